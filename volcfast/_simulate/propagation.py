"""From a source to a sensor: direct P and S, scattered coda, attenuation."""

import math
from typing import NamedTuple

import numpy as np

from volcfast._simulate import shapes
from volcfast._simulate.sites import Site, anti_alias

_CODA_BANDS_HZ = 2.0 ** np.arange(-0.5, 7, 1.5)
_LONGEST_RISE_S = 6.0


class Ray(NamedTuple):
    """The way from one source to one component of one station."""

    p_s: float  # travel times
    s_s: float
    site: Site
    horizontal: bool
    sharpness: float  # of the direct waves against the scattered ones


def propagate(
    wave: np.ndarray, ray: Ray, sampling_rate: float, lead_s: float, rng: np.random.Generator
) -> np.ndarray:
    """The counts that a source's wave causes, from `lead_s` before P until the coda has died.

    The path's response is a pulse for each direct wave, plus noise under the envelope of the
    scattered ones. Every filter but the digitiser's is causal, so motion starts at the P time.
    """
    p_size = shapes.log_uniform(rng, 0.35, 1.2) * (0.35 if ray.horizontal else 1)
    s_size = shapes.log_uniform(rng, 0.7, 1.6) * (1.7 if ray.horizontal else 1)
    coda = _coda(ray, p_size, s_size, sampling_rate, lead_s, rng)
    count = shapes.transform_length(len(wave) + len(coda))
    frequencies = np.fft.rfftfreq(count, 1 / sampling_rate)

    response = np.fft.rfft(coda, count)
    direct = 0.35 * ray.sharpness / max(ray.site.scattering, 1)
    for size, delay_s in ((p_size, lead_s), (s_size, lead_s + ray.s_s - ray.p_s)):
        response += direct * size * np.exp(-2j * np.pi * delay_s * frequencies)

    # Long paths run through deeper rock, which absorbs less per second.
    absorption = np.exp(-np.pi * 0.008 * ray.p_s**0.55 * frequencies)
    response *= shapes.causal(absorption * ray.site.gain(frequencies)) * anti_alias(frequencies)
    spreading = 1 / (ray.p_s + 0.25)
    return spreading * np.fft.irfft(np.fft.rfft(wave, count) * response)


def _coda(
    ray: Ray, p_size: float, s_size: float, rate: float, lead_s: float, rng: np.random.Generator
) -> np.ndarray:
    """The scattered part of the path's response, with the same energy at any sampling rate."""
    s_lag_s = ray.s_s - ray.p_s
    count = shapes.transform_length(round((lead_s + s_lag_s + 4 * _decay_s(ray, 1.0)) * rate))
    since_p = np.arange(count, dtype=np.float32) / rate - lead_s
    s_head_start = math.exp(s_lag_s / _decay_s(ray, 3.0))  # the fading is counted from P
    envelope = np.hypot(
        p_size * _scattered(since_p, ray, ray.p_s),
        s_size * s_head_start * _scattered(since_p - s_lag_s, ray, ray.s_s),
    )
    coda = envelope * _fading_noise(np.maximum(since_p, 0), ray, rate, rng)
    return coda.astype(float) * min(ray.site.scattering, 1) / math.sqrt(rate)


def _scattered(since_s: np.ndarray, ray: Ray, travel_s: float) -> np.ndarray:
    """The envelope that follows a direct wave. It broadens with distance and scattering, until in
    the loose layers of a volcano energy diffuses and peaks seconds after the first arrival."""
    since_s, scattering = np.maximum(since_s, 0), max(ray.site.scattering, 0.1)
    spread_s = (0.4 + 0.6 * travel_s**0.85) * math.sqrt(scattering)
    rise_s = min(0.06 * min(spread_s, 3.0) * scattering / ray.sharpness**2, _LONGEST_RISE_S)
    return -np.expm1(-since_s / rise_s) / (1 + since_s / spread_s)


def _decay_s(ray: Ray, frequency_hz: float) -> float:
    """The time in which absorption takes the coda down by a factor e."""
    quality = (ray.site.coda_q + 4 * ray.p_s) * frequency_hz**0.6
    return quality / (np.pi * frequency_hz)


def _fading_noise(
    since_s: np.ndarray, ray: Ray, sampling_rate: float, rng: np.random.Generator
) -> np.ndarray:
    """White noise whose high frequencies die first."""
    frequencies = np.fft.rfftfreq(len(since_s), 1 / sampling_rate)
    spectrum = shapes.random_spectrum(rng, len(frequencies))
    centres = _CODA_BANDS_HZ[sampling_rate / 2 > _CODA_BANDS_HZ]
    noise = np.zeros(len(since_s), np.float32)
    for centre, only_this in zip(centres, np.eye(len(centres)), strict=True):
        share = np.interp(frequencies, centres, only_this).astype(np.float32)
        fading = np.exp(-since_s / _decay_s(ray, float(centre)))
        noise += np.fft.irfft(spectrum * share, norm="ortho") * fading
    return noise
