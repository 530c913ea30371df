"""Kinds of seismic source, and the wave that each sends out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volcfast._simulate import shapes
from volcfast._simulate.shapes import log_uniform, wander

_Rng = np.random.Generator


@dataclass(frozen=True)
class Source:
    """One true event. Two sources with the same seed and place are repeats of each other.

    Attributes:
        kind: A key of `KINDS`.
        time_ns: The origin time.
        depth_km: Below sea level.
        snr_db: The loudest second of the median station's vertical, over the RMS that an average
            site's noise has in 1-15 Hz.
        duration_s: How long the source acts. Ringing and coda come after it.
        frequency_hz: A quake's corner, a resonator's fundamental, or a band's centre.
        breadth: The size of a resonator's broad skirt of higher frequencies, against its peak.
    """

    kind: str
    time_ns: int
    latitude: float
    longitude: float
    depth_km: float
    snr_db: float
    duration_s: float
    frequency_hz: float
    seed: int
    breadth: float = 0.0

    @property
    def label(self) -> str:
        """The class: LP, VT, TR or OT."""
        return KINDS[self.kind].label

    def wave(self, sampling_rate: float) -> np.ndarray:
        """The radiated velocity from the origin time on, at an arbitrary scale."""
        kind = KINDS[self.kind]
        count = round((self.duration_s + kind.ringing_s) * sampling_rate)
        times = np.arange(shapes.transform_length(count)) / sampling_rate
        return kind.emit(self, times, shapes.generator(self.seed, "source"))


def _frequencies(times: np.ndarray) -> np.ndarray:
    return np.fft.rfftfreq(len(times), times[1])


def _filtered(samples: np.ndarray, gain: np.ndarray) -> np.ndarray:
    return np.fft.irfft(np.fft.rfft(samples) * shapes.causal(gain))


def _rupture(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """Brune's pulse: the velocity spectrum peaks at the corner frequency."""
    ratio = 1j * _frequencies(times) / source.frequency_hz
    return np.fft.irfft(ratio / (1 + ratio) ** 2)


def _resonator_gain(source: Source, times: np.ndarray, rng: _Rng, quality: float) -> np.ndarray:
    """A fluid-filled crack: a fundamental and a few weaker, unevenly spaced overtones."""
    frequencies, fundamental = _frequencies(times), source.frequency_hz
    gain = shapes.peak(frequencies, fundamental, quality)
    for ratio in 1 + np.cumsum(rng.uniform(0.25, 0.9, rng.integers(1, 5))):
        gain += rng.uniform(0.2, 1) / ratio * shapes.peak(frequencies, fundamental * ratio, quality)
    corner = min(fundamental * rng.uniform(1.5, 4), max(7.0, 1.5 * fundamental))
    skirt = source.breadth / np.sqrt(quality) * shapes.peak(frequencies, 2 * fundamental, 0.7)
    return gain * shapes.low_pass(frequencies, corner, rng.uniform(0.5, 2.5)) + skirt


def _long_period(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """A resonator rung by a pressure transient, sometimes with a brittle start."""
    quality = min(log_uniform(rng, 1.5, 30), 15 * source.frequency_hz)
    gain = _resonator_gain(source, times, rng, quality)
    brittle = shapes.peak(_frequencies(times), rng.uniform(5, 12), 1) * log_uniform(rng, 0.003, 0.1)
    progress = times / source.duration_s
    push = rng.standard_normal(len(times)) * np.exp(-3 * progress) * -np.expm1(-10 * progress)
    return _filtered(push, gain + brittle / np.sqrt(quality))


def _sustained(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """The envelope of tremor: it swells, wavers and fades."""
    duration = source.duration_s
    rise = min(log_uniform(rng, 1.5, 25), 0.3 * duration)
    fall = rng.uniform(0.1, 0.6) * min(duration, 100)
    edges = np.clip(np.minimum(times / rise, (duration - times) / fall), 0, 1)
    slow, fast = wander(rng, times, rng.uniform(8, 30)), wander(rng, times, rng.uniform(1, 4))
    sag = rng.uniform(0, 1.2) * times / duration
    return edges * np.exp(rng.uniform(0.1, 0.35) * slow + rng.uniform(0.1, 0.4) * fast - sag)


def _broadband_tremor(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """A resonator driven without pause by turbulent flow."""
    gain = _resonator_gain(source, times, rng, log_uniform(rng, 1, 12))
    return _filtered(rng.standard_normal(len(times)) * _sustained(source, times, rng), gain)


def _spasmodic_tremor(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """Tremor that opens with a burst, and goes on at a lower level with smaller ones."""
    starts = np.append(0, rng.uniform(0, source.duration_s, rng.integers(0, 12)))
    sizes = np.append(log_uniform(rng, 0.7, 5), rng.uniform(0.2, 1.5, len(starts) - 1))
    ages = np.maximum(times - starts[:, None], 0) / log_uniform(rng, 1.5, 8)
    bursts = sizes @ (ages * np.exp(1 - ages)) * (times < source.duration_s)
    drive = np.hypot(bursts, _sustained(source, times, rng))
    gain = _resonator_gain(source, times, rng, log_uniform(rng, 1, 8))
    return _filtered(rng.standard_normal(len(times)) * drive, gain)


def _harmonic_tremor(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """A self-sustained oscillation whose fundamental and overtones glide together."""
    glide = rng.normal(0, 0.25) * (np.minimum(times / source.duration_s, 1) - 0.5)
    jitter = 0.04 * wander(rng, times, 15) + rng.uniform(0.005, 0.04) * wander(rng, times, 1)
    pitch = source.frequency_hz * np.exp(glide + jitter)
    phase = 2 * np.pi * np.cumsum(pitch) * times[1]
    wave, slope = np.zeros(len(times)), rng.uniform(0.7, 2)
    for harmonic in range(1, rng.integers(3, 8)):
        strength = rng.uniform(0.4, 1) / harmonic**slope
        wave += strength * (harmonic * pitch < 0.45 / times[1]) * np.sin(harmonic * phase)
    return wave * _sustained(source, times, rng)


def _rockfall(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """Countless impacts under a spindle-shaped envelope."""
    progress = np.minimum(times / source.duration_s, 1)
    spindle = np.sin(np.pi * progress ** rng.uniform(0.4, 0.9)) ** 2
    impacts = spindle * np.exp(rng.uniform(0.2, 0.7) * wander(rng, times, rng.uniform(0.4, 3)))
    gain = shapes.peak(_frequencies(times), source.frequency_hz, rng.uniform(0.6, 1.5))
    return _filtered(rng.standard_normal(len(times)) * impacts, gain)


def _avalanche(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """A mass that falls in surges. Its spectrum is broad, and shifts as the debris breaks up."""
    frequencies, wave = _frequencies(times), np.zeros(len(times))
    for surge in range(rng.integers(1, 4)):
        start, length = (rng.uniform(0, 0.5), rng.uniform(0.15, 0.5)) if surge else (0, 1)
        progress = np.clip((times / source.duration_s - start) / length, 0, 1)
        rise, crest = rng.uniform(1, 3), rng.uniform(0.15, 0.55)
        fall = rise * (1 - crest) / crest
        envelope = (progress / crest) ** rise * ((1 - progress) / (1 - crest)) ** fall
        envelope *= np.exp(rng.uniform(0.1, 0.45) * wander(rng, times, log_uniform(rng, 0.7, 6)))
        centre_hz = source.frequency_hz * log_uniform(rng, 0.75, 1.35)
        gain = shapes.peak(frequencies, centre_hz, rng.uniform(0.5, 1.3))
        impacts = rng.standard_normal(len(times)) * envelope * log_uniform(rng, 0.4, 1.2)
        wave += _filtered(impacts, gain * shapes.high_pass(frequencies, centre_hz / 3, 1))
    return wave


def _glitch(source: Source, times: np.ndarray, rng: _Rng) -> np.ndarray:
    """A fault of one instrument: spikes, an offset, a kick to the mass, or radio static."""
    during = times < source.duration_s
    fault = rng.choice(["spikes", "offset", "kick", "static"])
    if fault == "spikes":
        wave = np.zeros(len(times))
        wave[rng.integers(0, during.sum(), rng.integers(0, 4))] = rng.uniform(-1, 1)
        wave[0] = 1
        return wave
    if fault == "kick":
        angle = 2 * np.pi * source.frequency_hz * times
        return np.exp(-rng.uniform(0.5, 1) * angle) * np.sin(angle)
    return during * (rng.standard_normal(len(times)) if fault == "static" else 1.0)


class Kind(NamedTuple):
    """A kind of source, with the usual range of each of its properties."""

    label: str
    emit: Callable[[Source, np.ndarray, _Rng], np.ndarray]
    frequency_hz: tuple[float, float]
    duration_s: tuple[float, float]
    burial_km: tuple[float, float]  # below the stations
    ringing_s: float  # the longest that the wave outlasts the source
    sharpness: float  # of the direct waves against the scattered ones; shallow sources have little


KINDS = {
    "vt": Kind("VT", _rupture, (6, 30), (0.05, 0.1), (1, 8), 2, 1.0),
    "lp": Kind("LP", _long_period, (0.9, 4), (0.1, 4), (0.3, 4), 25, 0.5),
    "tremor": Kind("TR", _broadband_tremor, (0.9, 4), (45, 240), (0.2, 2), 10, 0.5),
    "spasmodic": Kind("TR", _spasmodic_tremor, (0.9, 3), (90, 400), (0.2, 2), 10, 0.5),
    "harmonic": Kind("TR", _harmonic_tremor, (0.8, 3.5), (45, 240), (0.2, 2), 0, 0.5),
    "regional": Kind("OT", _rupture, (1.5, 10), (0.1, 0.5), (8, 60), 4, 0.7),
    "rockfall": Kind("OT", _rockfall, (4, 14), (15, 90), (0.01, 0.02), 2, 0.2),
    "avalanche": Kind("OT", _avalanche, (2.5, 9), (18, 240), (0.01, 0.02), 2, 0.2),
    "glitch": Kind("OT", _glitch, (0.5, 2), (0.1, 8), (0.01, 0.02), 4, 1.0),
}
