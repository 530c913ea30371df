"""How far each STFT frame stands above the tracked noise, and its amplitudes."""

import numpy as np

from volcfast_kernels.denoise.noise_tracker import NoiseTracker, compare_with_noise, learn_noise
from volcfast_kernels.fft.stft import Stft, analyse
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vectors import LANES, address, lane_sum, load, round_up, splat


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
    bands: np.ndarray,
    levels: np.ndarray,
    band_powers: np.ndarray,
) -> None:
    """Fill `levels` (frames,) with the mean over bins of power over noise, and track the noise.

    `band_powers` (frames, bands) gets each frame's powers summed with the weights in `bands`
    (bands, padded bins). `samples` is readable to the end of a batch of frames.
    """
    width = round_up(stft.bins)
    for frame in range(len(levels)):
        if frame % LANES == 0:
            analyse(address(samples, frame * stft.hop), stft)
        row = address(stft.rows, frame % LANES * width)
        for band in range(len(bands)):
            total = splat(0)
            for k in range(0, width, LANES):
                total += load(row, k) * load(bands, band * width + k)
            band_powers[frame, band] = lane_sum(total)
        levels[frame] = compare_with_noise(row, tracker, row)
        learn_noise(row, levels[frame], tracker)
