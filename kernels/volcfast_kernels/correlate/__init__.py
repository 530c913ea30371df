"""Cross-correlation of stations, of events and of templates with data."""
