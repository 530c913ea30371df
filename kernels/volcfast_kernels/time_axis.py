"""Bringing channels of any rate and start onto one time axis."""

import numpy as np

from volcfast_kernels.jit import kernel
from volcfast_kernels.simd import address


@kernel
def add_energy(samples: np.ndarray, first: float, step: float, bins: np.ndarray) -> None:
    """Add to each of the float64 `bins` the squares of the float32 `samples` inside it.

    Sample i covers [i, i + 1), and bin k covers [first + k * step, first + (k + 1) * step).
    A sample that straddles an edge is shared, so any rate and offset keep their timing.
    """
    taken, spent = 0, 0.0  # whole samples used, and the energy used of the next one
    for k in range(-1, len(bins)):
        edge = min(max(first + (k + 1) * step, 0.0), float(len(samples)))
        whole, energy = int(edge), -spent
        for i in range(taken, whole):
            energy += np.float64(samples[i]) ** 2
        spent = (edge - whole) * np.float64(samples[min(whole, len(samples) - 1)]) ** 2
        taken = whole
        if k >= 0:
            bins[k] += max(energy + spent, 0.0)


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
