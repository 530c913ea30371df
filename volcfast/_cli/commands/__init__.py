"""One module per command, each defining `command`. Heavy imports wait until it runs."""
