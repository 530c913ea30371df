"""The spectra and random curves that simulated signals are made from."""

import zlib

import numpy as np


def generator(*keys: int | str) -> np.random.Generator:
    """A random stream that depends on the keys alone, so that one draw never shifts another."""
    return np.random.default_rng(
        [zlib.crc32(k.encode()) if isinstance(k, str) else k for k in keys]
    )


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def wander(rng: np.random.Generator, times_s: np.ndarray, period_s: float) -> np.ndarray:
    """A random curve of about unit variance that forgets its past in `period_s`."""
    knots = np.arange(times_s[0], times_s[-1] + 2 * period_s, period_s)
    return np.interp(times_s, knots, 1.2 * rng.standard_normal(len(knots)))


def transform_length(count: int) -> int:
    """A quick FFT length of at least `count`: 4 to 8 times a power of two."""
    step = 1 << max(count.bit_length() - 3, 1)
    return -(-count // step) * step


def low_pass(frequencies: np.ndarray, corner_hz: float, order: float) -> np.ndarray:
    """The gain of a Butterworth low-pass."""
    return 1 / np.sqrt(1 + (frequencies / corner_hz) ** (2 * order))


def high_pass(frequencies: np.ndarray, corner_hz: float, order: float) -> np.ndarray:
    """The gain of a Butterworth high-pass."""
    return (frequencies / corner_hz) ** order * low_pass(frequencies, corner_hz, order)


def peak(frequencies: np.ndarray, centre_hz: float, quality: float) -> np.ndarray:
    """The gain of a resonator, 1 at its centre."""
    ratio = frequencies / centre_hz
    return ratio / np.hypot(ratio, quality * (1 - ratio**2))


def causal(gain: np.ndarray) -> np.ndarray:
    """The minimum-phase response with a given gain, so that nothing precedes an arrival."""
    cepstrum = np.fft.irfft(np.log(gain + 1e-5 * gain.max()))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def random_spectrum(rng: np.random.Generator, bins: int) -> np.ndarray:
    """The complex64 spectrum of unit white noise, for `irfft(..., norm="ortho")`."""
    return rng.standard_normal(2 * bins, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def running_rms(samples: np.ndarray, width: int) -> np.ndarray:
    """The RMS of every `width` consecutive samples."""
    energy = np.concatenate([[0.0], np.cumsum(np.square(samples, dtype=np.float64))])
    return np.sqrt((energy[width:] - energy[:-width]) / width)
