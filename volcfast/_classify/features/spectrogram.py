"""The Hann spectrogram of one event."""

from functools import lru_cache

import numpy as np

from volcfast_kernels.fft.batched import make_plan
from volcfast_kernels.fft.butterfly import POINT
from volcfast_kernels.fft.spectrogram import frame_powers
from volcfast_kernels.simd.vectors import LANES


def spectrogram(samples: np.ndarray, frame: int, hop: int) -> np.ndarray:
    """Squared FFT magnitudes, (frame // 2 + 1, frames) float32, of every whole frame.

    `frame` is a power of two from 16 up. A shorter signal is padded to one frame.
    """
    if frame < 16 or frame & (frame - 1) or hop < 1:
        raise ValueError(f"cannot take frames of {frame} samples, {hop} apart")
    frames = max(len(samples) - frame, 0) // hop + 1
    powers = np.empty((frame // 2 + 1, -(-frames // LANES) * LANES), np.float32)
    padded = np.zeros(powers.shape[1] * hop + frame, np.float32)
    padded[: len(samples)] = samples
    scratch = np.empty(len(powers) * POINT, np.float32)
    frame_powers(padded, hop, hann(frame), make_plan(frame // 2), scratch, powers)
    return powers[:, :frames]


@lru_cache(maxsize=16)
def hann(frame: int) -> np.ndarray:
    """The periodic Hann taper, float32."""
    return np.hanning(frame + 1)[:-1].astype(np.float32)
