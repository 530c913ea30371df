"""Plain correlations between the few short rows of one event."""

import numpy as np

from volcfast._correlate.signals import standardize_into
from volcfast_kernels.fft.frame_plan import frame_plan, frame_size
from volcfast_kernels.locate.pair_correlation import correlate_pairs


def correlate_rows(rows: np.ndarray, max_lag: int, *, normalised: bool) -> np.ndarray:
    """Float32 (pairs, 2 * max_lag + 1) from float32 (rows, n), as `Search` takes them.

    They are correlation coefficients if `normalised`, and otherwise covariances.
    """
    count, length = rows.shape
    max_lag = min(max_lag, length - 1)
    size = frame_size(length + max_lag + 1)
    frames = np.zeros((count + 1, size), np.float32)
    norms = standardize_into(rows, frames, (size - length) // 2)
    scales = np.ones(count) if normalised else norms * length**-0.5
    correlations = np.empty((count * (count - 1) // 2, 2 * max_lag + 1), np.float32)
    correlate_pairs(frames, scales, frame_plan(size), correlations)
    return correlations
