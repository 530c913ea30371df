"""Reprocessing an SDS archive, a day at a time."""
