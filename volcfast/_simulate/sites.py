"""What a station adds: the ground beneath it, its instrument and its noise."""

from dataclasses import dataclass

import numpy as np

from volcfast._simulate import shapes
from volcfast._simulate.shapes import log_uniform

NOISE_COUNTS = 100.0
"""The RMS of an average site's noise in 1-15 Hz."""

_NOISE_BAND = np.linspace(1, 15, 141)
_CHUNK, _FADE = 1 << 16, 1 << 11  # noise is made in chunks that fade into each other


@dataclass(frozen=True)
class Site:
    """A station's properties. The defaults are a broadband sensor on plain rock."""

    resonances: tuple[tuple[float, float, float], ...] = ()  # Hz, quality, added gain
    kappa_s: float = 0.01  # near-surface attenuation, exp(-pi kappa f)
    coda_q: float = 30.0  # at 1 Hz
    scattering: float = 1.0  # 0 leaves only the direct waves; at 10 they drown in a spindle
    band_hz: tuple[float, float] = (0.03, np.inf)  # the instrument's corners
    noise_counts: float = NOISE_COUNTS
    noise_slope: float = -0.3  # amplitude goes as frequency to this power
    microseism: float = 3.0  # RMS, relative to `noise_counts`, before the instrument
    hum: tuple[float, float] = (0.0, 0.0)  # Hz, and RMS relative to `noise_counts`
    gustiness: float = 0.0  # the spread of the noise level's logarithm from minute to minute
    offset_counts: int = 0
    clip_counts: int = 2**23 - 1

    def gain(self, frequencies: np.ndarray) -> np.ndarray:
        """The amplitude response of ground and instrument to a wave from below."""
        ground = self._amplification(frequencies) * np.exp(-np.pi * self.kappa_s * frequencies)
        return ground * self._instrument(frequencies)

    def noise(self, count: int, sampling_rate: float, rng: np.random.Generator) -> np.ndarray:
        """`count` float32 samples of background noise."""
        size = min(shapes.transform_length(count + 2 * _FADE), _CHUNK)
        frequencies = np.fft.rfftfreq(size, 1 / sampling_rate)
        gain = self._noise_density(frequencies) * np.sqrt(sampling_rate / 2)
        gain = (gain * anti_alias(frequencies)).astype(np.float32)
        hum_bin = round(self.hum[0] * size / sampling_rate)
        fade_in = np.sin(np.linspace(0, np.pi / 2, _FADE, dtype=np.float32))
        noise = np.zeros(count + _FADE + size, np.float32)
        for first in range(0, count + _FADE, size - _FADE):
            spectrum = shapes.random_spectrum(rng, len(gain)) * gain
            if 0 < hum_bin < 0.9 * len(gain):
                spectrum[hum_bin] += self.hum[1] * self.noise_counts * np.sqrt(size / 2)
            chunk = np.fft.irfft(spectrum, norm="ortho")
            chunk[:_FADE] *= fade_in
            chunk[-_FADE:] *= fade_in[::-1]
            noise[first : first + size] += chunk
        noise = noise[_FADE : _FADE + count]
        if self.gustiness and count:
            noise *= self._gusts(count, sampling_rate, rng)
        return noise

    def digitise(self, samples: np.ndarray) -> np.ndarray:
        """Clipped int32 counts."""
        clipped = np.clip(samples + self.offset_counts, -self.clip_counts, self.clip_counts)
        return np.rint(clipped, out=clipped).astype(np.int32)

    def _amplification(self, frequencies: np.ndarray) -> np.ndarray:
        peaks = (gain * shapes.peak(frequencies, hz, q) for hz, q, gain in self.resonances)
        return sum(peaks, np.ones(len(frequencies)))

    def _instrument(self, frequencies: np.ndarray) -> np.ndarray:
        low, high = self.band_hz
        return shapes.high_pass(frequencies, low, 2) * shapes.low_pass(frequencies, high, 4)

    def _noise_density(self, frequencies: np.ndarray) -> np.ndarray:
        """Counts per root hertz."""

        def ambient(f: np.ndarray) -> np.ndarray:
            return np.hypot(f, 0.5) ** self.noise_slope * np.sqrt(self._amplification(f))

        in_band = np.sqrt(np.trapezoid(ambient(_NOISE_BAND) ** 2, _NOISE_BAND))
        ocean = 3.4 * self.microseism * shapes.peak(frequencies, 0.2, 1.5) ** 2  # unit RMS at 3.4
        ground = np.hypot(ambient(frequencies) / in_band, ocean) * self._instrument(frequencies)
        return self.noise_counts * np.hypot(ground, 0.01)  # the electronics' own noise

    def _gusts(self, count: int, sampling_rate: float, rng: np.random.Generator) -> np.ndarray:
        step = 16  # samples that share a level, which changes far more slowly
        times = np.arange(0, count, step) / sampling_rate
        levels = np.exp(self.gustiness * shapes.wander(rng, times, 60.0), dtype=np.float32)
        return np.repeat(levels, step)[:count]


def anti_alias(frequencies: np.ndarray) -> np.ndarray:
    """A digitiser's gain: it falls to zero over the last fifth of the frequencies."""
    return np.sin(np.pi / 2 * np.minimum(5 * (1 - frequencies / frequencies[-1]), 1)) ** 2


def ordinary_site(rng: np.random.Generator) -> Site:
    """A station of a well-kept network."""
    return Site(
        resonances=((log_uniform(rng, 2, 12), rng.uniform(1.5, 4), rng.uniform(0, 1.2)),),
        kappa_s=rng.uniform(0.005, 0.02),
        coda_q=log_uniform(rng, 18, 35),
        noise_counts=NOISE_COUNTS * log_uniform(rng, 0.7, 1.4),
        noise_slope=rng.uniform(-0.7, 0),
        microseism=log_uniform(rng, 2, 6),
        hum=(rng.uniform(6, 30), rng.uniform(0, 0.3)),
        gustiness=0.1,
        offset_counts=int(rng.integers(-5000, 5000)),
    )


def any_site(rng: np.random.Generator) -> Site:
    """A station from the whole range met on volcanoes, for training."""
    low = rng.uniform(0.7, 2) if rng.random() < 0.5 else 0.03  # short-period or broadband
    high = rng.uniform(9, 25) if rng.random() < 0.35 else np.inf
    return Site(
        resonances=tuple(
            (log_uniform(rng, 1.2, 18), rng.uniform(1.5, 8), log_uniform(rng, 0.3, 3))
            for _ in range(rng.integers(0, 4))
        ),
        kappa_s=log_uniform(rng, 0.005, 0.06),
        coda_q=log_uniform(rng, 18, 120),
        scattering=log_uniform(rng, 0.4, 16),
        band_hz=(low, high),
        noise_counts=NOISE_COUNTS * log_uniform(rng, 0.5, 2),
        noise_slope=rng.uniform(-1.5, 0.4),
        microseism=log_uniform(rng, 0.5, 30),
        hum=(rng.uniform(3, 30), log_uniform(rng, 0.1, 1.5) * (rng.random() < 0.3)),
        gustiness=rng.uniform(0, 0.25),
        offset_counts=int(rng.integers(-500, 500)),
        clip_counts=int(log_uniform(rng, 2000, 20000)) if rng.random() < 0.15 else 2**23 - 1,
    )
