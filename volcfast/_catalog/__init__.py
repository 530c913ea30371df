"""Catalogues: their store and their files."""
