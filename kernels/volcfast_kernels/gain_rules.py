"""The denoisers' gains, as functions of `ratio`: a bin's power over the noise power."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from volcfast_kernels.jit import inline
from volcfast_kernels.simd import LANES, address, load, maximum, minimum, splat, sqrt, store, where
from volcfast_kernels.vector_math import power

FILTER_ONLY, SUBTRACTION, WIENER, MODIFIED_SUBTRACTION, MODIFIED_WIENER, SMOOTHED_WIENER = range(6)

GUARD = 16  # values kept on each side of a row, for smoothing across bins
_FLOOR = 0.01  # the share of a bin that subtraction leaves at least
_KNEE = 1 / (1 - _FLOOR)  # the ratio below which the floor applies
_ALPHA, _BETA = 1.5, 2.5
_NOISE_MOMENT = math.gamma(1 + _ALPHA / 2)  # E|N|^alpha of Gaussian noise with unit power
_OVERSUBTRACTION = 1.6


def _fit(function: Callable[..., np.ndarray], low: float, high: float, degree: int) -> tuple:
    """The coefficients, highest first, of a polynomial through a function's Chebyshev points."""
    x = low + (high - low) * (1 + np.polynomial.chebyshev.chebpts1(degree + 1)) / 2
    return tuple(np.polyfit(x, function(x), degree).astype(np.float32))


def _iterated_wiener(gamma: float, delta: float) -> Any:
    """Two iterations: the signal power comes from subtraction, then from the first output.

    They add up to one smooth function on each side of the knee. Polynomials follow it to 3e-5, at
    a third of the cost of its powers.
    """

    def exact(ratio: np.ndarray) -> np.ndarray:
        signal = np.maximum(ratio - 1, _FLOOR * ratio)
        for _ in range(2):
            gain = (signal / (signal + gamma)) ** delta
            signal = gain**2 * ratio
        return gain

    below = _fit(exact, 0, _KNEE, 2)
    above = _fit(lambda shifted: exact(1 / (0.5 - shifted)), _FLOOR - 0.5, 0.5, 10)

    @inline
    def gain(ratio: Any) -> Any:
        shifted, value = 0.5 - 1 / ratio, splat(0)
        for coefficient in above:
            value = value * shifted + coefficient
        return where(ratio > _KNEE, value, (ratio * below[0] + below[1]) * ratio + below[2])

    return gain


_wiener = _iterated_wiener(gamma=1.0, delta=1.0)
_modified_wiener = _iterated_wiener(gamma=1.5, delta=0.86)


@inline
def _subtraction(ratio: Any) -> Any:
    return sqrt(maximum(1 - 1 / ratio, _FLOOR))


@inline
def _modified_subtraction(ratio: Any) -> Any:
    kept = 1 - power(ratio, -_ALPHA / 2) * (_BETA * _NOISE_MOMENT)
    return power(maximum(kept, _FLOOR), 1 / _ALPHA)


@inline
def _repeat_edges(row: Any, bins: int) -> None:
    for k in range(0, GUARD, LANES):
        store(row, k - GUARD, splat(row[0]))
        store(row, bins + k, splat(row[bins - 1]))


@inline
def _smoothed_wiener(
    ratios: Any, bins: int, width: int, narrow: Any, past: Any, gains: Any
) -> None:
    """A Wiener gain on the ratio averaged over neighbours, since one bin's ratio is mostly chance.

    A wide average across bins follows an onset at once; a narrow one over past frames keeps
    spectral lines.
    """
    _repeat_edges(ratios, bins)
    for k in range(0, width, LANES):
        store(narrow, k, (load(ratios, k - 1) + load(ratios, k + 1)) * 0.25 + load(ratios, k) * 0.5)
    _repeat_edges(narrow, bins)
    for k in range(0, width, LANES):
        wide = load(narrow, k) * 0.25
        wide += (load(narrow, k - 2) + load(narrow, k + 2)) * 0.2
        wide += (load(narrow, k - 4) + load(narrow, k + 4)) * 0.125
        wide += (load(narrow, k - 6) + load(narrow, k + 6)) * 0.05
        # The cap makes the memory of a huge burst fade within a few frames.
        remembered = minimum(load(past, k), 100.0) * 0.65 + load(narrow, k) * 0.15 + wide * 0.2
        store(past, k, remembered)
        store(gains, k, maximum(1 - _OVERSUBTRACTION / (wide * 0.45 + remembered * 0.55), 0.0))


@inline
def apply_rule(rule: int, bins: int, width: int, ratios: Any, response: Any, gains: Any) -> None:
    """Set one frame's `gains`. The published rules' are multiplied by the low-pass `response`.

    `ratios` points into the first of three rows, each `width` long between two guards. The other
    two are the smoothed rule's scratch and its memory.
    """
    if rule == SMOOTHED_WIENER:
        narrow, past = address(ratios, width + 2 * GUARD), address(ratios, 2 * (width + 2 * GUARD))
        _smoothed_wiener(ratios, bins, width, narrow, past, gains)
        return
    for k in range(0, width, LANES):
        ratio = load(ratios, k)
        if rule == MODIFIED_WIENER:
            gain = _modified_wiener(ratio)
        elif rule == WIENER:
            gain = _wiener(ratio)
        elif rule == MODIFIED_SUBTRACTION:
            gain = _modified_subtraction(ratio)
        elif rule == SUBTRACTION:
            gain = _subtraction(ratio)
        else:
            gain = splat(1)
        store(gains, k, gain * load(response, k))
