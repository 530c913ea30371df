"""Listing and decoding miniSEED records."""
