"""What another instrument would have recorded, by division and multiplication of spectra."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from volcfast._core.block import Block
from volcfast._core.event import WOOD_ANDERSON_GAIN
from volcfast._earth.stations.responses import ACCELERATION, Response

LOWEST_HZ = 0.3
"""Below this a Wood-Anderson amplitude is mostly the ocean's microseism."""

_PERIOD_S, _DAMPING = 0.8, 0.7  # IASPEI's standard
_WATER_LEVEL = 1e-3  # of a sensor's greatest response: it is not divided by less
_LONGEST_CACHED = 1 << 14  # samples
_QUIETEST_M_S, _LOUDEST_M_S = 1e-12, 1e-2  # far outside the noise of any site

_Band = tuple[float, float]
_Instrument = Callable[[np.ndarray, _Band], np.ndarray]  # its output per m/s, by frequency


def wood_anderson_mm(
    trace: Block, response: Response, margins: tuple[int, int], lowest_hz: float = LOWEST_HZ
) -> np.ndarray:
    """The trace of a Wood-Anderson seismometer. `margins` samples at its ends are spoilt."""
    return _simulate(trace, response, margins, _wood_anderson, (lowest_hz, math.inf))


def displacement_m(
    trace: Block, response: Response, margins: tuple[int, int], band: _Band
) -> np.ndarray:
    """The ground's displacement in a band. `margins` samples at its ends are spoilt."""
    return _simulate(trace, response, margins, _displacement, band)


def is_believable(amplitude: float, response: Response, band: _Band) -> bool:
    """Whether the ground can have such noise. It cannot if a gain of 1 only stands in for a real
    one, or if the data are no longer in counts."""
    return _QUIETEST_M_S < amplitude / _central_gain(response, band) < _LOUDEST_M_S


@lru_cache(maxsize=1024)
def _central_gain(response: Response, band: _Band) -> float:
    centre = np.array([math.sqrt(band[0] * band[1])])
    return float(abs(response.to_velocity(centre)[0])) or math.nan


def _simulate(
    trace: Block, response: Response, margins: tuple[int, int], wanted: _Instrument, band: _Band
) -> np.ndarray:
    count, (before, after) = len(trace.samples), margins
    size = _padded(count + max(margins))
    padded = np.zeros(size, np.float32)
    samples = padded[:count]
    np.subtract(trace.samples, trace.samples.mean(dtype=np.float64), samples, casting="unsafe")
    samples[:before] *= _ramp(before)
    samples[count - after :] *= _ramp(after)[::-1]
    transfer = _cached_transfer if size <= _LONGEST_CACHED else _transfer
    spectrum = np.fft.rfft(padded)
    spectrum *= transfer(response, wanted, band, trace.sampling_rate, size)
    return np.fft.irfft(spectrum)[:count]


def _padded(count: int) -> int:
    """The next of 4, 5 or 6 times a power of two: quick, and few enough to cache."""
    unit = 1 << max(count.bit_length() - 3, 1)
    return next(unit * factor for factor in (4, 5, 6, 8) if unit * factor >= count)


@lru_cache(maxsize=64)
def _ramp(length: int) -> np.ndarray:
    return np.sin(np.pi / 2 * np.arange(length, dtype=np.float32) / max(length, 1)) ** 2


def _transfer(
    response: Response, wanted: _Instrument, band: _Band, rate: float, size: int
) -> np.ndarray:
    frequencies = np.arange(1, size // 2 + 1) * rate / size
    recorded = response.to_velocity(frequencies)
    flat = abs(recorded) / (frequencies if response.motion == ACCELERATION else 1)
    with np.errstate(all="ignore"):
        ratio = wanted(frequencies, band) / recorded
        ratio *= np.minimum(flat / (_WATER_LEVEL * flat.max()), 1)
    return np.append(0, np.nan_to_num(ratio)).astype(np.complex64)


_cached_transfer = lru_cache(maxsize=512)(_transfer)


def _wood_anderson(frequencies: np.ndarray, band: _Band) -> np.ndarray:
    s, corner = 2j * np.pi * frequencies, 2 * np.pi / _PERIOD_S
    pendulum = s / (s**2 + 2 * _DAMPING * corner * s + corner**2)
    return 1e3 * WOOD_ANDERSON_GAIN * pendulum * _pass(frequencies, band)


def _displacement(frequencies: np.ndarray, band: _Band) -> np.ndarray:
    return _pass(frequencies, band) / (2j * np.pi * frequencies)


def _pass(frequencies: np.ndarray, band: _Band) -> np.ndarray:
    """The gain of four-pole Butterworth corners, without their delay."""
    return ((1 + (band[0] / frequencies) ** 8) * (1 + (frequencies / band[1]) ** 8)) ** -0.5
