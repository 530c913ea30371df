"""Filters, resampling and spectral noise reduction."""
