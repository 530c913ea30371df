"""Power spectra of one signal's overlapping frames, a frame per SIMD lane."""

import numpy as np

from volcfast_kernels.fft.batched import Plan
from volcfast_kernels.fft.butterfly import load_point
from volcfast_kernels.fft.stft import transform_frames
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import LANES, address, store


@kernel
def frame_powers(
    samples: np.ndarray,
    hop: int,
    taper: np.ndarray,
    plan: Plan,
    scratch: np.ndarray,
    powers: np.ndarray,
) -> None:
    """Fill `powers` (bins, frames) with the squared magnitudes of tapered frames `hop` apart.

    The number of frames and the taper's length, `2 * plan.size`, are multiples of `LANES`.
    `samples` reaches to the end of the last frame, and `scratch` holds `plan.size + 1` points.
    """
    lanes, frames = address(scratch, 0), powers.shape[1]
    for first in range(0, frames, LANES):
        transform_frames(address(samples, first * hop), hop, taper, plan, lanes)
        for k in range(plan.size + 1):
            real, imag = load_point(lanes, plan.slots[k])
            store(powers, k * frames + first, real * real + imag * imag)
