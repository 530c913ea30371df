"""The serving half of each classification method."""
