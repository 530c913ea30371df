"""Crests that have been cut off, even if a digitiser's filter has since made them ripple."""

import numpy as np

from volcfast_kernels.simd.jit import kernel, subroutine

EDGES = (0.05, 0.1, 0.15)
"""Shares of the range that count as its end. The harder the clipping, the higher it rings."""
SHORTEST_RUN = 3
FLATNESS = 2.5
"""How many times longer a run in the edge must be than a parabola's with the same flanks."""


@subroutine
def _count_flat(samples: np.ndarray, extreme: float, edge: float) -> int:
    count = run = 0
    for at in range(len(samples)):
        if abs(float(samples[at]) - extreme) <= edge:
            run += 1
            continue
        if SHORTEST_RUN <= run < at:
            rise = abs(float(samples[at - run]) - float(samples[at - run - 1]))
            fall = abs(float(samples[at]) - float(samples[at - 1]))
            count += run * min(rise, fall) > FLATNESS * 4 * edge
        run = 0
    return count


@kernel
def count_extremes(samples: np.ndarray) -> tuple[int, int]:
    """The most samples that equal one extreme, and the most flat tops and bottoms at any edge."""
    low = high = float(samples[0])
    for at in range(len(samples)):
        low, high = min(low, float(samples[at])), max(high, float(samples[at]))
    lowest = highest = flat = 0
    for at in range(len(samples)):
        lowest += samples[at] == low
        highest += samples[at] == high
    for share in EDGES:
        edge = share * (high - low)
        flat = max(flat, _count_flat(samples, low, edge) + _count_flat(samples, high, edge))
    return max(lowest, highest), flat
