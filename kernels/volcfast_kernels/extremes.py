"""Finding the peak of a correlation function, on its samples and between them."""

from functools import lru_cache
from typing import Any

import numpy as np

from volcfast_kernels.jit import inline, subroutine
from volcfast_kernels.simd import (
    LANES,
    address,
    aligned_zeros,
    any_lane,
    lane_max,
    load,
    maximum,
    minimum,
    splat,
    store,
)

REACH = 16
"""How far past either end of a range the functions here may read."""

FINE_POINTS = 32
_TAPS = 17
_KAISER_BETA = 7.0


@subroutine
def value_range(values: Any, first: int, last: int) -> tuple[float, float]:
    """The lowest and highest of `values[first:last]`, and zero if that is lower or higher."""
    low = high = other_low = other_high = splat(0)  # two chains hide the latency
    paired = first + (last - first) // (2 * LANES) * (2 * LANES)
    for i in range(first, paired, 2 * LANES):
        x, y = load(values, i), load(values, i + LANES)
        low, high = minimum(low, x), maximum(high, x)
        other_low, other_high = minimum(other_low, y), maximum(other_high, y)
    lowest, highest = -lane_max(-minimum(low, other_low)), lane_max(maximum(high, other_high))
    for i in range(paired, last):
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    return lowest, highest


@subroutine
def position_of(values: Any, first: int, last: int, wanted: float) -> int:
    """The first index of `values[first:last]` that holds `wanted`, or `last`."""
    while first < last and not any_lane(load(values, first) == wanted):
        first += LANES
    while first < last and values[first] != wanted:
        first += 1
    return min(first, last)


@lru_cache(maxsize=8)
def interpolator(steps: int) -> np.ndarray:
    """Windowed sincs for `interpolate`, at `steps` points per sample."""
    offsets = (np.arange(FINE_POINTS) - FINE_POINTS // 2) / steps
    distances = offsets - (np.arange(_TAPS) - _TAPS // 2)[:, None]
    inside = np.maximum(1 - (distances / (_TAPS / 2)) ** 2, 0)
    taps = aligned_zeros(distances.shape)
    window = np.i0(_KAISER_BETA * np.sqrt(inside)) / np.i0(_KAISER_BETA) * (inside > 0)
    taps[:] = np.sinc(distances) * window
    return taps


def interpolation_error(frequencies: np.ndarray) -> np.ndarray:
    """The relative error of `interpolate` for sinusoids, in cycles per sample, at its worst."""
    half_way = interpolator(2)[:, FINE_POINTS // 2 + 1]
    gain = np.zeros(len(frequencies))
    for tap, weight in enumerate(half_way):
        gain += weight * np.cos(2 * np.pi * frequencies * (tap - _TAPS // 2 - 0.5))
    return np.where(np.abs(frequencies) < 0.5, np.abs(1 - gain), 1.0)


@inline
def interpolate(values: Any, index: int, taps: Any, fine: Any) -> None:
    """Fill `fine` with the function around `values[index]`, which goes in its middle."""
    nearby = address(values, index - _TAPS // 2)
    for point in range(0, FINE_POINTS, LANES):
        total = splat(0)
        for tap in range(_TAPS):
            total += load(taps, tap * FINE_POINTS + point) * nearby[tap]
        store(fine, point, total)
