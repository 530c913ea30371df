"""Changing the sampling rate of an event-sized trace."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from volcfast_kernels.denoise.polyphase import resample_polyphase
from volcfast_kernels.simd.vectors import LANES

FINEST_RATIO = 1000  # the largest denominator of a ratio of two rates

_ZERO_CROSSINGS = 12  # on each side; flat to 0.8 of the lower Nyquist frequency
_KAISER_BETA = 7.0  # aliases are 70 dB down


def resample(samples: np.ndarray, from_rate: float, to_rate: float) -> np.ndarray:
    """Resample (n,) into float32, anti-aliased, with the first sample keeping its time."""
    down, up = _ratio(from_rate, to_rate)
    if down == up or not len(samples):
        return np.asarray(samples, np.float32)
    bank, reach = _filter_bank(down, up)
    padded = np.empty(len(samples) + bank.shape[1], np.float32)
    padded[:reach], padded[reach + len(samples) :] = samples[0], samples[-1]
    padded[reach : reach + len(samples)] = samples
    out = np.empty(-(-len(samples) * up // down), np.float32)
    resample_polyphase(padded, bank, down, out)
    return out


@lru_cache(maxsize=64)
def _ratio(from_rate: float, to_rate: float) -> tuple[int, int]:
    """In lowest terms. It is cached, as fractions cost more than resampling an event does."""
    return Fraction(from_rate / to_rate).limit_denominator(FINEST_RATIO).as_integer_ratio()


@lru_cache(maxsize=16)
def _filter_bank(down: int, up: int) -> tuple[np.ndarray, int]:
    """Kaiser-windowed sincs, one per output phase, and how many samples they reach back."""
    stretch = max(down / up, 1.0)
    reach = math.ceil(_ZERO_CROSSINGS * stretch)
    taps = LANES * math.ceil((2 * reach + 1) / LANES)
    offsets = np.arange(taps) - reach - np.arange(up)[:, None] / up
    inside = np.maximum(1 - (offsets / reach) ** 2, 0)
    bank = np.sinc(offsets / stretch) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
    return (bank / bank.sum(axis=1, keepdims=True)).astype(np.float32), reach
