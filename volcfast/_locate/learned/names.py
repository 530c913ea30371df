"""The names of the learned locators, in a module light enough for the command line."""

LEARNED_METHODS = ("arrivals", "lstm", "cnn")
"""What `volcfast train-locator --method` takes. The first is the default."""
