"""The FFT magnitudes of one long signal."""

import numpy as np

from volcfast_kernels.fft.lone_fft import LonePlan, transform
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_max,
    lane_numbers,
    load,
    maximum,
    splat,
    sqrt,
    store,
    where,
)


@kernel
def unit_magnitudes(
    samples: np.ndarray, plan: LonePlan, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the first FFT magnitudes of float32 samples, over the largest of those.

    The samples are padded to `plan.size`. `scratch` holds twice that, and `lone_fft`'s scratch.
    """
    real, imag = address(scratch, 0), address(scratch, plan.size)
    for at in range(0, plan.size, LANES):
        store(real, at, splat(0))
        store(imag, at, splat(0))
    for at in range(len(samples)):
        real[at] = samples[at]
    transform(real, imag, plan, address(scratch, 2 * plan.size))
    largest = splat(0)
    for at in range(0, len(out), LANES):
        magnitudes = sqrt(load(real, at) * load(real, at) + load(imag, at) * load(imag, at))
        store(real, at, magnitudes)
        largest = maximum(where(lane_numbers() < len(out) - at, magnitudes, 0.0), largest)
    divisor = lane_max(largest) or np.float32(1)
    for at in range(len(out)):
        out[at] = real[at] / divisor
