"""The size and length of a burst."""
