"""The denoisers' gains, as functions of `ratio`: a bin's power over the noise power."""

import math
from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import inline
from volcfast_kernels.simd.vector_math import power
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

FILTER_ONLY, SUBTRACTION, WIENER, MODIFIED_SUBTRACTION, MODIFIED_WIENER, SMOOTHED_WIENER = range(6)

GUARD = 16  # values kept on each side of a row, for smoothing across bins
_FLOOR = 0.01  # the share of a bin that subtraction leaves at least
_KNEE = 1 / (1 - _FLOOR)  # the ratio below which the floor applies
_ALPHA, _BETA = 1.5, 2.5
_NOISE_MOMENT = math.gamma(1 + _ALPHA / 2)  # E|N|^alpha of Gaussian noise with unit power
_OVERSUBTRACTION = 1.6
_SATURATED = 1e8  # a ratio whose gain is 1, and whose powers still fit in float32


@inline
def _polynomial(coefficients: tuple, x: Any) -> Any:
    value = splat(coefficients[0])
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


def _iterated_wiener(gamma: float, delta: float, degree: int) -> Any:
    """Two iterations: the signal power comes from subtraction, then from the first output.

    They add up to one smooth function on each side of the knee, which is fitted here so that no
    powers are needed: by a parabola below, and by a quotient of polynomials of `degree` above.
    The fits are good to 4e-5.
    """

    def exact(ratio: np.ndarray) -> np.ndarray:
        signal = np.maximum(ratio - 1, _FLOOR * ratio)
        for _ in range(2):
            gain = (signal / (signal + gamma)) ** delta
            signal = gain**2 * ratio
        return gain

    nodes = (1 - np.cos(np.pi * (np.arange(64) + 0.5) / 64)) / 2  # Chebyshev's, in (0, 1)
    below = tuple(np.polyfit(_KNEE * nodes, exact(_KNEE * nodes), 2).astype(np.float32))
    # Solve numerator - gain * denominator = 0, where the denominator's first coefficient is 1.
    ratios = _KNEE / nodes
    terms = np.vander(ratios - 1, degree + 1) / ratios[:, None] ** degree
    scaled = exact(ratios)[:, None] * terms
    fitted = np.linalg.lstsq(np.hstack([terms, -scaled[:, 1:]]), scaled[:, 0])[0]
    numerator, denominator = map(
        tuple, np.insert(fitted, degree + 1, 1).astype("f4").reshape(2, -1)
    )

    @inline
    def gain(ratio: Any) -> Any:
        excess = minimum(ratio - 1, _SATURATED)
        above = _polynomial(numerator, excess) / _polynomial(denominator, excess)
        return where(ratio > _KNEE, above, _polynomial(below, ratio))

    return gain


_wiener = _iterated_wiener(gamma=1.0, delta=1.0, degree=2)
_modified_wiener = _iterated_wiener(gamma=1.5, delta=0.86, degree=3)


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
def smoothed_wiener(ratios: Any, bins: int, width: int, gains: Any) -> None:
    """A Wiener gain on the ratio averaged over neighbours, since one bin's ratio is mostly chance.

    A wide average across bins follows an onset at once; a narrow one over past frames keeps
    spectral lines. `ratios` points into the first of three rows, each `width` long between two
    guards: one frame's ratios, scratch, and the rule's memory.
    """
    narrow, past = address(ratios, width + 2 * GUARD), address(ratios, 2 * (width + 2 * GUARD))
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
def apply_published_rule(rule: int, values: Any, count: int) -> None:
    """Replace `count` vectors of ratios by their gains. These rules treat each value alone."""
    for k in range(0, count * LANES, LANES):
        ratio = load(values, k)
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
        store(values, k, gain)
