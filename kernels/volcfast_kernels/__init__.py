"""Numba kernels behind volcfast: arrays in, arrays out. Internal; use `volcfast`."""
