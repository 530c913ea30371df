"""Power, peak and length of parts of a filtered trace. Bounds may lie outside it."""

import numpy as np

from volcfast_kernels.simd.jit import kernel, subroutine


@subroutine
def _mean_square(samples: np.ndarray, first: int, last: int) -> float:
    total = 0.0
    for at in range(first, last):
        total += np.float64(samples[at]) ** 2
    return total / max(last - first, 1)


@kernel
def summarise(samples: np.ndarray, first: int, last: int) -> tuple[float, float, int]:
    """Of samples [first, last): the mean square, the largest size, and where that first is.

    With no samples the first two are zero.
    """
    first, last = max(first, 0), min(last, len(samples))
    peak, where = np.float32(0), first
    for at in range(first, last):
        if abs(samples[at]) > peak:
            peak, where = abs(samples[at]), at
    return _mean_square(samples, first, last), float(peak), where


@kernel
def coda_end(samples: np.ndarray, first: int, width: int, floor: float) -> int:
    """Where the first block of `width` samples from `first` on has a mean square below `floor`,
    or -1 if none has."""
    for at in range(max(first, 0), len(samples) - width + 1, width):
        if _mean_square(samples, at, at + width) < floor:
            return at
    return -1
