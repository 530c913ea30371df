"""Telling when a sensor or a digitiser has run out of range."""

import numpy as np

from volcfast._core.arrays import for_kernel
from volcfast_kernels.flaws.flat_tops import count_extremes

_REPEATS = 4  # of one extreme value, which a free waveform hardly ever repeats
_FLAT_TOPS = 2  # one may be two crests that happen to meet
_LEAST_RANGE = 200  # counts; a quieter signal repeats its extreme values by chance


def is_clipped(samples: np.ndarray) -> bool:
    """Whether raw samples, in any units, pile up or lie flat at an end of their range."""
    if len(samples) <= _REPEATS:
        return False
    repeats, flat_tops = count_extremes(for_kernel(samples))
    if repeats < _REPEATS and flat_tops < _FLAT_TOPS:
        return False
    steps = np.diff(np.unique(samples).astype(np.float64))  # the smallest stands for one count
    return bool(len(steps) and steps.sum() > _LEAST_RANGE * steps.min())
