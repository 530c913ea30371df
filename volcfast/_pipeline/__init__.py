"""The one stateful core behind files, archives and live data."""
