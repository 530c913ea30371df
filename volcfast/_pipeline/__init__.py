"""The one stateful core behind files, archives and live data: blocks in, events out."""
