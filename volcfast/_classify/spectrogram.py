"""The spectrum and the Hann spectrogram of one event."""

from functools import lru_cache

import numpy as np

from volcfast_kernels.butterfly import POINT
from volcfast_kernels.fft import Plan, good_size, make_plan
from volcfast_kernels.lone_spectrum import lone_magnitudes
from volcfast_kernels.simd import LANES
from volcfast_kernels.spectrogram import frame_powers

_WIDEST_POINT = 32  # floats, on any CPU, so that a model's bins do not depend on the machine


def spectrum_size(count: int) -> int:
    """The length to which `unit_magnitudes` pads `count` samples."""
    return _WIDEST_POINT * good_size(-(-count // _WIDEST_POINT))


def unit_magnitudes(samples: np.ndarray, bins: int) -> np.ndarray:
    """At most the first `bins` magnitudes of the FFT, as float32 with a largest value of 1."""
    size, *tables = _spectrum_tables(len(samples))
    padded = np.zeros(size + POINT, np.float32)
    padded[: len(samples)] = samples
    magnitudes = np.empty(min(bins, size // 2 + 1), np.float32)
    lone_magnitudes(padded, *tables, magnitudes)
    return magnitudes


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
    frame_powers(padded, hop, _hann(frame), make_plan(frame // 2), scratch, powers)
    return powers[:, :frames]


@lru_cache(maxsize=16)
def _spectrum_tables(count: int) -> tuple[int, Plan, np.ndarray, np.ndarray]:
    def points(rows: int, period: int) -> np.ndarray:
        angles = -2 * np.pi / period * np.outer(np.arange(rows), np.arange(LANES))
        return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)

    size = spectrum_size(count)
    return size, make_plan(size // POINT), points(size // POINT + 1, size), points(LANES, LANES)


@lru_cache(maxsize=16)
def _hann(frame: int) -> np.ndarray:
    return np.hanning(frame + 1)[:-1].astype(np.float32)
