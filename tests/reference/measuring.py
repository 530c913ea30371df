"""Slow, obvious versions of the measuring kernels."""

import numpy as np


def summarise(x, first, last):
    first = max(first, 0)
    part = x[first : max(last, 0)].astype(float)
    if not len(part):
        return 0, 0, first
    return np.mean(part**2), np.abs(part).max(), first + np.abs(part).argmax()


def coda_end(x, first, width, floor):
    blocks = ((at, x[at : at + width].astype(float)) for at in range(max(first, 0), len(x), width))
    return next((at for at, b in blocks if len(b) == width and np.mean(b**2) < floor), -1)
