"""Other ways in which the same event might have been recorded and cut."""

import numpy as np

from volcfast._classify.features.conditioning import MIN_SAMPLES, Conditioning, Signal
from volcfast._core.block import Block

_STRETCHES = (0.9, 0.95, 1.0, 1.0, 1.05, 1.1)  # few, so that the resampler's filters are reused
_MAX_TILT = 0.3
_NOISE_RANGE_DB = (-50.0, -20.0)  # RMS, relative to the event's peak


def augment(
    trace: Block, signal: Signal, conditioning: Conditioning, rng: np.random.Generator
) -> Signal:
    """A variant of `signal`, which came from `trace`: recut, stretched, tilted and noisier."""
    rate = trace.sampling_rate * rng.choice(_STRETCHES)
    samples = conditioning.filter(_recut(trace, signal, conditioning, rng), rate)
    if len(samples) < MIN_SAMPLES:
        return signal
    samples = _tilted(samples, rng.uniform(-_MAX_TILT, _MAX_TILT))
    if rng.random() < 0.5:
        level = signal.peak * 10 ** (rng.uniform(*_NOISE_RANGE_DB) / 20)
        samples += level * _noise(len(samples), conditioning, rng)
    return conditioning.anchor(samples) or signal


def _recut(
    trace: Block, signal: Signal, conditioning: Conditioning, rng: np.random.Generator
) -> np.ndarray:
    """Half of the time, lose some of the lead-in; half of the time, some of the tail and coda."""
    scale = trace.sampling_rate / conditioning.sampling_rate
    onset, duration = scale * signal.surroundings[0], scale * len(signal.event)
    reach = scale * conditioning.window_length
    first, last = max(onset - reach, 0), min(onset + 2 * reach, len(trace.samples))
    if rng.random() < 0.5:
        first = rng.uniform(first, onset)
    if rng.random() < 0.5:
        last = rng.uniform(min(onset + 0.6 * duration, last), last)
    return trace.samples[int(first) : int(last) + 1]


def _tilted(samples: np.ndarray, tilt: float) -> np.ndarray:
    """Favour high or low frequencies, as another site or path would."""
    return np.convolve(samples, np.array([1, tilt], np.float32))[:-1]


def _noise(count: int, conditioning: Conditioning, rng: np.random.Generator) -> np.ndarray:
    """Unit-RMS noise in the band, of a random colour from white to brown."""
    spectrum = np.fft.rfft(rng.standard_normal(1 << count.bit_length()))
    coloured = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** rng.random())
    noise = conditioning.filter(coloured[:count], conditioning.sampling_rate)
    return noise / noise.std()
