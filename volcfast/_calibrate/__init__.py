"""Fitting a site's corrections to a reference catalogue."""
