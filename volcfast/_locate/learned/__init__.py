"""Serving the locators that `volcfast train-locator` makes."""
