"""Catalogues: their files, their store, and comparing two of them."""
