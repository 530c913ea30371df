"""Bringing a channel of any rate and start onto another time axis."""

import numpy as np

from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import address


@kernel
def interpolate(samples: np.ndarray, first: float, step: float, out: np.ndarray) -> None:
    """Set `out[k]` to the straight line through `samples` at `first + k * step`, or 0 outside."""
    values, last = address(samples, 0), len(samples) - 1
    for k in range(len(out)):
        position = first + k * step
        if 0 <= position <= last:
            below = int(position)
            rise = values[min(below + 1, last)] - values[below]
            out[k] = values[below] + np.float32(position - below) * rise
        else:
            out[k] = 0.0
