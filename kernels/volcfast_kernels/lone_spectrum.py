"""The FFT magnitudes of one long signal, whose interleaved subsequences fill the SIMD lanes."""

import math

import numpy as np

from volcfast_kernels.butterfly import load_point
from volcfast_kernels.fft import Plan, forward_real
from volcfast_kernels.jit import kernel
from volcfast_kernels.simd import LANES, address, lane_sum


@kernel
def lone_magnitudes(
    padded: np.ndarray, plan: Plan, twiddles: np.ndarray, roots: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the first magnitudes of a real signal's FFT, over the largest.

    The signal has n = 2 * plan.size * LANES samples. `padded` holds them and room for one more
    point, and is overwritten. Point k of `twiddles` is exp(-2 pi i k lane / n), and point j of
    `roots` is exp(-2 pi i j lane / LANES).
    """
    lanes, span, largest = address(padded, 0), 2 * plan.size, np.float32(0)
    forward_real(lanes, plan)
    for k in range(plan.size + 1):
        real, imag = load_point(lanes, plan.slots[k])
        cos, sin = load_point(twiddles, k)
        real, imag = real * cos - imag * sin, real * sin + imag * cos
        for j in range(LANES):
            index = min(k + j * span, (LANES - j) * span - k)  # upper bins mirror the lower ones
            if index < len(out):
                cos, sin = load_point(roots, j)
                x, y = lane_sum(real * cos - imag * sin), lane_sum(real * sin + imag * cos)
                out[index] = math.sqrt(x * x + y * y)
                largest = max(largest, out[index])
    if largest > 0:
        for index in range(len(out)):
            out[index] /= largest
