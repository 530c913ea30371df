"""Plain correlations of every pair of a few short rows, without the set-up that `gcc` needs."""

import numpy as np

from volcfast_kernels.fft.frame_fft import correlate, transform
from volcfast_kernels.fft.frame_plan import FramePlan
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import address


@kernel
def correlate_pairs(
    frames: np.ndarray, scales: np.ndarray, plan: FramePlan, correlations: np.ndarray
) -> None:
    """Fill `correlations` (pairs, 2 * max_lag + 1), multiplied by both rows' `scales` (rows,).

    `frames` (rows + 1, 2 * plan.bins) holds the rows, padded with at least `max_lag` zeros, and
    one row of work space. It is overwritten.
    """
    rows, size, width = len(scales), 2 * plan.bins, correlations.shape[1]
    for row in range(rows):
        transform(address(frames, row * size), plan)
    lags, out = address(frames, rows * size), address(correlations, 0)
    wanted = address(lags, plan.bins - width // 2)
    for first in range(rows):
        for second in range(first + 1, rows):
            correlate(address(frames, first * size), address(frames, second * size), lags, plan)
            scale = np.float32(scales[first] * scales[second] / plan.bins)
            for k in range(width):
                out[k] = wanted[k] * scale
            out = address(out, width)
