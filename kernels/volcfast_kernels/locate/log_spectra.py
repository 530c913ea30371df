"""The published LSTM locator's features: log spectra, normalised along time."""

import math

import numpy as np

from volcfast_kernels.fft.batched import Plan
from volcfast_kernels.fft.spectrogram import frame_powers
from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vector_math import log2
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_numbers,
    lane_sum,
    load,
    splat,
    store,
    where,
)

POWER_FLOOR = 1e-12
"""Added to every power of a signal whose peak is 1, so that silence has a logarithm."""


@kernel
def log_spectra(
    signals: np.ndarray,
    hop: int,
    taper: np.ndarray,
    plan: Plan,
    scratch: np.ndarray,
    powers: np.ndarray,
    features: np.ndarray,
) -> None:
    """Fill `features` (frames, signals, bins) from the highest bins of each signal's frames.

    Each bin gets zero mean and unit variance over the frames, or is 0 if it never changes.
    The rows of `signals` and the other arguments are as `frame_powers` needs them.
    """
    frames, _, bins = features.shape
    width = powers.shape[1]
    for signal in range(len(signals)):
        frame_powers(signals[signal], hop, taper, plan, scratch, powers)
        for k in range(bins):
            row, total = address(powers, (len(powers) - bins + k) * width), splat(0.0)
            for first in range(0, width, LANES):
                store(row, first, log2(load(row, first) + POWER_FLOOR))
                total += where(lane_numbers() + first < frames, load(row, first), 0.0)
            mean, squares = lane_sum(total) / np.float32(frames), splat(0.0)
            for first in range(0, width, LANES):
                deviation = where(lane_numbers() + first < frames, load(row, first) - mean, 0.0)
                squares += deviation * deviation
            spread = math.sqrt(lane_sum(squares) / frames)
            scale = 1.0 / spread if spread > 1e-3 else 0.0
            for frame in range(frames):
                features[frame, signal, k] = (row[frame] - mean) * scale
