"""One module for each way of locating that needs no training."""
