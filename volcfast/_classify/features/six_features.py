"""The six features of the published support vector machines."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from volcfast._classify.features.conditioning import Conditioning, Signal
from volcfast_kernels.classify.event_features import measure_event, scratch_size
from volcfast_kernels.fft import lone_fft
from volcfast_kernels.fft.batched import good_size
from volcfast_kernels.simd.vectors import LANES, aligned_zeros

NAMES = ("maximum", "mean", "median", "peak frequency", "wavelet share", "circular moment")

_AMPLITUDES, _FREQUENCY = slice(0, 3), 3  # places in `NAMES`
_WAVELET_BAND_HZ = (1.5625, 3.125)
_PUBLISHED_LEVEL = 4  # that band, at 50 Hz
# The Daubechies wavelet with four vanishing moments; the paper does not say which it used.
_SMOOTH = np.array(
    [
        *(0.2303778133088964, 0.7148465705529154, 0.6308807679298587, -0.0279837694168599),
        *(-0.1870348117190931, 0.0308413818355607, 0.0328830116668852, -0.0105974017850690),
    ]
)
_DETAIL = _SMOOTH[::-1] * np.array([1, -1] * 4)


def six_features(signals: Sequence[Signal], conditioning: Conditioning) -> np.ndarray:
    """The features in the order of `NAMES`, (signals, 6).

    The three amplitudes are in the input's units under the published conditioning, and otherwise
    in units of the event's RMS, so that gain does not matter.
    """
    wavelet, step = _wavelet(conditioning)
    events = [signal.event for signal in signals]
    plans = [_spectrum_plan(len(event)) for event in events]
    longest = max(plan.size for _, plan in plans)
    scratch = aligned_zeros(scratch_size(longest, len(wavelet)))
    features, units = np.empty((len(signals), len(NAMES))), []
    for signal, event, (size, plan), row in zip(signals, events, plans, features, strict=True):
        rms = measure_event(event, size, plan, wavelet, step, scratch, row)
        units.append(signal.peak if conditioning.published else 1 / rms)
    features[:, _AMPLITUDES] *= np.array(units)[:, None]
    features[:, _FREQUENCY] *= conditioning.sampling_rate
    return features


@lru_cache(maxsize=4096)
def _spectrum_plan(count: int) -> tuple[int, lone_fft.LonePlan]:
    """The length to which an event is padded, and a plan for a multiple of it."""
    size = good_size(count)
    multiple = max(math.lcm(size, lone_fft.SIZE_STEP), lone_fft.SMALLEST_SIZE)
    return size, lone_fft.lone_plan(multiple)


@lru_cache(maxsize=16)
def _wavelet(conditioning: Conditioning) -> tuple[np.ndarray, int]:
    """One filter, last tap first, and one decimation, which do the work of all the levels."""
    level, taps = _wavelet_level(conditioning), _DETAIL
    for _ in range(level - 1):
        spread = np.zeros(2 * len(taps) - 1)
        spread[::2] = taps
        taps = np.convolve(spread, _SMOOTH)
    return np.pad(taps, (0, -len(taps) % LANES))[::-1].astype(np.float32), 2**level


def _wavelet_level(conditioning: Conditioning) -> int:
    """The level nearest the paper's band, or the paper's level for a model of other frequencies."""
    low, high = conditioning.band
    if low <= _WAVELET_BAND_HZ[0] and high >= _WAVELET_BAND_HZ[1]:
        return round(math.log2(conditioning.sampling_rate / _WAVELET_BAND_HZ[1]))
    return _PUBLISHED_LEVEL
