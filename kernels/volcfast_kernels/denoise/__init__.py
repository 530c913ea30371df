"""Filters, resampling and spectral gains."""
