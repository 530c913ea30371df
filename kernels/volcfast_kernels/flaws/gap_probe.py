"""One quick look through samples for any sign of a gap."""

import numpy as np

from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import address

_PIECE = 4096  # samples, which stay in the L1 cache between the two tests


@kernel
def may_hold_gaps(samples: np.ndarray, marker: int, spacing: int, zeros: int) -> bool:
    """Whether a sample is NaN, infinite or at most `marker`, or `zeros` probes in a row are zero.

    Every `spacing`-th sample is a probe.
    """
    lowest, probe, run = samples.dtype.type(marker), 0, 0
    for first in range(0, len(samples), _PIECE):
        count, piece, doubts = min(_PIECE, len(samples) - first), address(samples, first), False
        for i in range(count):
            # A sample less itself is zero unless it is NaN or infinite, for integers too.
            doubts |= (piece[i] <= lowest) | (piece[i] - piece[i] != 0)
        while probe < first + count and run < zeros:
            run = run + 1 if piece[probe - first] == 0 else 0
            probe += spacing
        if doubts or run == zeros:
            return True
    return False
