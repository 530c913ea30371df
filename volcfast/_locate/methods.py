"""The names of the location methods, in a module light enough for the command line."""

LOCATION_METHODS = ("auto", "onset", "envelope", "waveform", "picker", "three-station")
"""What `Locator(method=...)` takes."""

LEARNED_METHODS = ("arrivals", "lstm", "cnn")
"""What `volcfast train-locator --method` takes. The first is the default."""
