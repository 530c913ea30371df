"""The same clip as another volcano, instrument and analyst might have given it."""

import numpy as np
from scipy import fft

from volcfast._classify.features.conditioning import Signal
from volcfast._simulate import shapes
from volcfast._simulate.shapes import log_uniform
from volcfast_export.starter.clips import CONDITIONING, NOISE, RATE, Clip
from volcfast_export.starter.cuts import CUTS, draw_span_s

_MOST_STRETCH = 1.2
_PEAK_OVER_NOISE_DB = (12.0, 50.0)  # the event's peak over the added noise's RMS, in the band
_LEAST_CONTRAST = 9.0
_SPLIT_SHARE = 0.5  # of regional earthquakes
_SECOND = round(RATE)


def vary(clip: Clip, noise: Clip | None, rng: np.random.Generator) -> Signal | None:
    """A clip recut, stretched, recoloured and laid over noise. None if that loses the event."""
    if clip.label == NOISE:
        samples = _background(clip, round(log_uniform(rng, 8, 160) * RATE), rng)
    else:
        samples = _recut(clip, rng)
    samples = _recoloured(samples, log_uniform(rng, 1 / _MOST_STRETCH, _MOST_STRETCH), rng)
    if clip.label != NOISE and rng.random() < 0.08:  # as analogue telemetry clips
        limit = np.abs(samples).max() * rng.uniform(0.15, 0.7)
        samples = np.clip(samples, -limit, limit)
    filtered = CONDITIONING.filter(samples, RATE)
    if noise is not None:
        added = CONDITIONING.filter(_background(noise, len(filtered), rng), RATE)
        level = np.abs(filtered).max() * 10 ** (-rng.uniform(*_PEAK_OVER_NOISE_DB) / 20)
        filtered += added * np.float32(level / added.std())
    signal = CONDITIONING.anchor(filtered)
    steady = clip.label in (NOISE, "TR")
    return signal if signal and (steady or signal.contrast >= _LEAST_CONTRAST) else None


def _recut(clip: Clip, rng: np.random.Generator) -> np.ndarray:
    first_s, last_s = draw_span_s(CUTS[rng.integers(len(CUTS))], clip.label, clip.duration_s, rng)
    if clip.kind == "regional" and rng.random() < _SPLIT_SHARE:
        first_s, last_s = _one_phase_s(clip, last_s, rng)
    first, last = (max(round((clip.onset_s + each) * RATE), 0) for each in (first_s, last_s))
    last = max(last, first + 4 * _SECOND)
    if (missing := last - len(clip.samples)) > 0 and clip.label in ("VT", "LP"):
        return np.concatenate([clip.samples, _sequel(clip, missing, rng)])[first:]
    return clip.samples[first:last]


def _one_phase_s(clip: Clip, last_s: float, rng: np.random.Generator) -> tuple[float, float]:
    """The span of P alone or of S alone, as when the detector takes them for two events."""
    if rng.random() < 0.7:
        return -rng.uniform(2, 8), rng.uniform(16, 35)
    peak_s = np.abs(CONDITIONING.filter(clip.samples, RATE)).argmax() / RATE - clip.onset_s
    return peak_s - rng.uniform(2, 8), max(last_s, peak_s + 30)


def _sequel(clip: Clip, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coda dying into noise, after a file's end. Otherwise its length would give its site away."""
    lead = clip.samples[: max(round(clip.onset_s * RATE) - _SECOND // 2, 2 * _SECOND)]
    tail = clip.samples[-3 * _SECOND :]
    decay = (len(clip.samples) - clip.onset_s * RATE) * rng.uniform(0.3, 0.8)
    fading = np.exp(-np.arange(count) / decay)
    quiet = _noise_like(lead, count, rng) * min(tail.std() / (lead.std() + 1e-12), 1)
    sequel = _noise_like(tail, count, rng) * fading + quiet * np.sqrt(1 - fading**2)
    return sequel + clip.samples[-1] - sequel[0]


def _background(noise: Clip, count: int, rng: np.random.Generator) -> np.ndarray:
    """A clip's noise, and often with it what few clips have: an island's surf, or a river."""
    samples = _noise_like(noise.samples, count, rng)
    if rng.random() < 0.5:
        return samples
    frequencies = fft.rfftfreq(shapes.transform_length(count), 1 / RATE)
    if rng.random() < 0.65:
        gain = shapes.low_pass(frequencies, log_uniform(rng, 0.4, 1.8), rng.uniform(1.5, 5))
    else:
        gain = shapes.peak(frequencies, log_uniform(rng, 1.5, 8), rng.uniform(0.7, 2.5))
    roar = fft.irfft(gain * shapes.random_spectrum(rng, len(gain)))[:count]
    own, its = (CONDITIONING.filter(each, RATE).std() for each in (samples, roar))
    return samples + roar * (own / its * log_uniform(rng, 0.5, 8))


def _noise_like(samples: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A stretch of the samples, or, if they are too few, noise with their spectrum."""
    if count <= len(samples):
        first = rng.integers(len(samples) - count + 1)
        return samples[first : first + count]
    size, taper = shapes.transform_length(count), np.hanning(len(samples))
    sizes = np.abs(fft.rfft((samples - samples.mean()) * taper, size)) / np.linalg.norm(taper)
    return fft.irfft(sizes * shapes.random_spectrum(rng, len(sizes)), norm="ortho")[:count]


def _recoloured(samples: np.ndarray, stretch: float, rng: np.random.Generator) -> np.ndarray:
    """Slower or faster, through another site and instrument."""
    # Both ends are brought to zero, or the transform would see a step at each.
    level = samples - np.linspace(samples[0], samples[-1], len(samples))
    size = shapes.transform_length(len(samples) + 4 * _SECOND)
    stretched = 2 * fft.next_fast_len(round(size * stretch / 2), real=True)
    response = shapes.causal(_draw_gain(fft.rfftfreq(size, 1 / RATE), rng))
    return fft.irfft(fft.rfft(level, size) * response, stretched)[
        : len(samples) * stretched // size
    ]


def _draw_gain(frequencies: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gain = np.hypot(frequencies, 1) ** rng.normal(0, 0.3)
    for _ in range(rng.integers(3)):
        resonance = shapes.peak(frequencies, log_uniform(rng, 1, 14), rng.uniform(1.5, 6))
        gain *= (1 + rng.uniform(0, 1.5) * resonance) ** rng.choice((-1, 1))
    sensor = rng.random()
    if sensor < 0.25:  # a geophone
        gain *= shapes.high_pass(frequencies, rng.uniform(0.8, 2), 2)
    elif sensor < 0.5:  # a broadband sensor in place of one
        gain /= np.maximum(shapes.high_pass(frequencies, 1.0, 2), 0.2)
    if rng.random() < 0.15:  # sampled slowly, or filtered by whoever made the data set
        gain *= shapes.low_pass(frequencies, rng.uniform(8, 13), rng.uniform(4, 10))
    return gain
