"""Station files, and looking a station up by its code and time."""
