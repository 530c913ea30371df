"""How far each STFT frame stands above the tracked noise, and the frames' summed spectra."""

import numpy as np

from volcfast_kernels.denoise.noise_tracker import NoiseTracker, compare_with_noise, learn_noise
from volcfast_kernels.fft.stft import Stft, analyse
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import LANES, address, round_up


@kernel
def frame_spectra(samples: np.ndarray, stft: Stft, powers: np.ndarray) -> None:
    """Fill `powers` (frames, bins). `samples` is readable to the end of a batch of frames."""
    for frame in range(len(powers)):
        if frame % LANES == 0:
            analyse(address(samples, frame * stft.hop), stft)
        for k in range(stft.bins):
            powers[frame, k] = stft.rows[frame % LANES, k]


@kernel
def frame_levels(
    samples: np.ndarray,
    stft: Stft,
    tracker: NoiseTracker,
    edges: np.ndarray,
    levels: np.ndarray,
    spectra: np.ndarray,
) -> None:
    """Fill `levels` (frames,) with the mean over bins of power over noise, and track the noise.

    The powers of the frames from `edges[g]` to `edges[g + 1]` are added to row g of `spectra`
    (groups, bins), in float64. `samples` is readable to the end of a batch of frames.
    """
    width, group = round_up(stft.bins), 0
    for frame in range(len(levels)):
        if frame % LANES == 0:
            analyse(address(samples, frame * stft.hop), stft)
        row = address(stft.rows, frame % LANES * width)
        while frame >= edges[group + 1]:
            group += 1
        sums = address(spectra, group * stft.bins)
        for k in range(stft.bins):
            sums[k] += row[k]
        levels[frame] = compare_with_noise(row, tracker, row)
        learn_noise(row, levels[frame], tracker)
