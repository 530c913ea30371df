"""Telling when a sensor or a digitiser has run out of range."""

import numpy as np

_REPEATS = 4  # of one extreme value, which a free waveform hardly ever repeats
_LEAST_RANGE = 200  # counts; a quieter signal repeats its extreme values by chance


def is_clipped(samples: np.ndarray) -> bool:
    """Whether raw samples, in any units, pile up at their highest or lowest value."""
    if len(samples) <= _REPEATS:
        return False
    extremes = samples.min(), samples.max()
    if all(np.count_nonzero(samples == extreme) < _REPEATS for extreme in extremes):
        return False
    steps = np.diff(np.unique(samples).astype(np.float64))  # the smallest stands for one count
    return bool(len(steps) and steps.sum() > _LEAST_RANGE * steps.min())
