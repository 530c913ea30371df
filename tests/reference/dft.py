import numpy as np


def dft(x):
    """The definition, along the first axis, in float64."""
    k = np.arange(len(x))
    return np.exp(-2j * np.pi * (np.outer(k, k) % len(x)) / len(x)) @ x
