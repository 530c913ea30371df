"""The six features of the published support vector machines."""

import math

import numpy as np

from volcfast._classify.conditioning import Conditioning, Signal
from volcfast_kernels.fft import good_size

NAMES = ("maximum", "mean", "median", "peak frequency", "wavelet share", "circular moment")

_WAVELET_BAND_HZ = (1.5625, 3.125)
_PUBLISHED_LEVEL = 4  # that band, at 50 Hz
# The Daubechies wavelet with four vanishing moments; the paper does not say which it used.
_SMOOTH = np.array(
    [
        *(0.2303778133088964, 0.7148465705529154, 0.6308807679298587, -0.0279837694168599),
        *(-0.1870348117190931, 0.0308413818355607, 0.0328830116668852, -0.0105974017850690),
    ],
    np.float32,
)
_DETAIL = _SMOOTH[::-1] * np.array([1, -1] * 4, np.float32)


def six_features(signal: Signal, conditioning: Conditioning) -> np.ndarray:
    """The features in the order of `NAMES`, (6,).

    The three amplitudes are in the input's units under the published conditioning, and otherwise
    in units of the event's RMS, so that gain does not matter.
    """
    event = signal.event
    energy = max(float(event @ event), 1e-30)
    unit = signal.peak if conditioning.published else math.sqrt(len(event) / energy)
    amplitudes = np.sort(np.abs(event))
    median = (amplitudes[len(event) // 2] + amplitudes[(len(event) - 1) // 2]) / 2
    size = good_size(len(event))
    spectrum = np.fft.rfft(event, size)
    return np.array(
        [
            unit * float(amplitudes[-1]),
            unit * float(amplitudes.sum()) / len(event),
            unit * float(median),
            _mean_of_highest_peaks(np.abs(spectrum)) * conditioning.sampling_rate / size,
            _detail_energy(event, wavelet_level(conditioning)) / energy,
            _circular_moment(event, np.fft.irfft(spectrum * np.complex64(-1j), size)),
        ]
    )


def wavelet_level(conditioning: Conditioning) -> int:
    """The level nearest the paper's band, or the paper's level for a model of other frequencies."""
    low, high = conditioning.band
    if low <= _WAVELET_BAND_HZ[0] and high >= _WAVELET_BAND_HZ[1]:
        return round(math.log2(conditioning.sampling_rate / _WAVELET_BAND_HZ[1]))
    return _PUBLISHED_LEVEL


def _mean_of_highest_peaks(magnitudes: np.ndarray) -> float:
    """The mean bin of the five highest local maxima."""
    inner = magnitudes[1:-1]
    peaks = np.flatnonzero((inner > magnitudes[:-2]) & (inner >= magnitudes[2:]))
    highest = peaks[np.argsort(inner[peaks])[-5:]] + 1
    return float(highest.sum()) / max(len(highest), 1)


def _detail_energy(samples: np.ndarray, level: int) -> float:
    """The transform is orthogonal, so the other levels are not needed for the total."""
    for _ in range(level - 1):
        samples = np.convolve(samples, _SMOOTH)[1::2]
    detail = np.convolve(samples, _DETAIL)[1::2]
    return float(detail @ detail)


def _circular_moment(samples: np.ndarray, hilbert: np.ndarray) -> float:
    """The length of the mean unit vector of the instantaneous phase."""
    quadrature = hilbert[: len(samples)]
    weights = 1 / np.sqrt(samples * samples + quadrature * quadrature + np.float32(1e-30))
    return math.hypot(samples @ weights, quadrature @ weights) / len(samples)
