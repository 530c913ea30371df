"""The point where the sum of all pairs' correlations is greatest.

A grid fine enough for sharp correlations has millions of nodes. So a coarse cell is scored on
correlations that are max-pooled to the spread of lags inside it, the best cells are split in
eight, and so on until a cell spans less than one lag. Scoring is fastest where consecutive points
are neighbours, because their lags then come from a few vectors of each correlation.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from volcfast_kernels.locate.travel_time import Rays, time_points
from volcfast_kernels.simd.gather import gather_between_near, gather_near, permute
from volcfast_kernels.simd.jit import kernel, subroutine
from volcfast_kernels.simd.vector_math import exp2, log2
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_max,
    lane_numbers,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    sqrt,
    store,
    to_float32,
    to_int32,
    true_lanes,
    where,
)

BEAM = 128
"""Cells kept at each step."""

NEARNESS = 0.1
"""The power of the nearest arrival's weight by which a point's sum is multiplied."""

_BISECTIONS = 24  # the precision of a float32


class Pyramid(NamedTuple):
    """Pairs' correlations, then the same max-pooled to every second lag, every fourth, ...

    Pairs are in `np.triu_indices` order, and a positive lag means that the first is the later.
    """

    values: np.ndarray  # (pairs, starts[-1] + LANES) float32
    starts: np.ndarray  # (levels + 1,) int64: the column where each level begins, from LANES on
    lag_rate: float  # lags per second at level 0, whose middle column is lag zero


def level_starts(lags: int, top: int) -> np.ndarray:
    """A pyramid's `starts`, for levels 0 to `top`."""
    widths = [lags]
    for _ in range(top):
        widths.append(widths[-1] // 2 + 1)
    return np.cumsum([LANES, *widths], dtype=np.int64)


@kernel
def fill_pyramid(correlations: np.ndarray, pyramid: Pyramid) -> None:
    """Make every level from the positive part of float32 `correlations` (pairs, lags)."""
    starts, (pairs, lags), stride = pyramid.starts, correlations.shape, pyramid.values.shape[1]
    for pair in range(pairs):
        given = address(correlations, pair * lags)
        fine = address(pyramid.values, pair * stride + starts[0])
        for k in range(lags):
            fine[k] = max(given[k], np.float32(0))
    evens = (lane_numbers() * 2) & (LANES - 1)
    for level in range(1, len(starts) - 1):
        width, count = starts[level] - starts[level - 1], starts[level + 1] - starts[level]
        for pair in range(pairs):
            fine = address(pyramid.values, pair * stride + starts[level - 1])
            coarse = address(fine, width)
            for k in range(0, count, LANES // 2):  # a store's second half is overwritten
                sides = maximum(load(fine, 2 * k - 1), load(fine, 2 * k + 1))
                store(coarse, k, permute(maximum(load(fine, 2 * k), sides), evens))
            coarse[0] = max(fine[0], fine[1])
            coarse[count - 1] = max(fine[width - 2], fine[width - 1])


@kernel
def weigh_arrivals(
    rays: Rays, falloff: float, softening_s: float, points: np.ndarray, arrivals: np.ndarray
) -> None:
    """Fill `arrivals` (n // LANES, 2, paths, LANES) with times and weights from `points` (3, n).

    A weight falls as `(1 + time / softening_s) ** -falloff`, and is scaled to make the sum a
    matched filter that favours near sources a little: far ones fit coincidences too easily.
    """
    size = len(rays.paths) * LANES
    for vector in range(len(arrivals)):
        times = address(arrivals, 2 * size * vector)
        time_points(rays, points, vector * LANES, times)
        weights, norm, nearest = address(times, size), splat(0.0), splat(np.inf)
        for at in range(0, size, LANES):
            weight = splat(1.0)
            if falloff:
                away = log2(1.0 + maximum(load(times, at), 0.0) * (1.0 / softening_s))
                weight, nearest = exp2(away * -falloff), minimum(away, nearest)
            store(weights, at, weight)
            norm += weight * weight
        favour = exp2(nearest * (-NEARNESS * falloff)) if falloff else splat(1.0)
        scale = sqrt(favour / norm)
        for at in range(0, size, LANES):
            store(weights, at, load(weights, at) * scale)


@kernel
def sum_pairs(pyramid: Pyramid, level: int, arrivals: np.ndarray, scores: np.ndarray) -> None:
    """Sum one level's correlations into `scores` (n,), for points with these `arrivals`.

    Level 0 is interpolated, and the others are read at the nearest lag.
    """
    starts, shrink, size = pyramid.starts, 0.5**level, arrivals.shape[2] * LANES
    rate = np.float32(pyramid.lag_rate * shrink)
    zero_lag = np.float32((starts[1] - starts[0]) // 2 * shrink + (0.5 if level else 0.0))
    last = np.float32(starts[level + 1] - starts[level] - (1.0 if level else 1.01))
    for vector in range(len(arrivals)):
        times = address(arrivals, 2 * size * vector)
        weights = address(times, size)
        total, row = splat(0.0), address(pyramid.values, starts[level])
        for i in range(0, size - LANES, LANES):
            later, part = load(times, i) * rate + zero_lag, splat(0.0)
            for j in range(i + LANES, size, LANES):
                lag = minimum(maximum(later - load(times, j) * rate, 0.0), last)
                index = to_int32(lag)
                if level:
                    value = gather_near(row, index)
                else:
                    value = gather_between_near(row, index, lag - to_float32(index))
                part += load(weights, j) * value
                row = address(row, pyramid.values.shape[1])
            total += part * load(weights, i)
        store(scores, vector * LANES, total)


@subroutine
def _threshold(scores: np.ndarray) -> tuple[np.float32, np.float32]:
    """Two close scores: the `BEAM` best lie above the first, and no others above the second."""
    highest = splat(0.0)
    for first in range(0, len(scores), LANES):
        highest = maximum(load(scores, first), highest)
    low, high = np.float32(0.0), lane_max(highest)
    for _ in range(_BISECTIONS):
        middle, counts = np.float32(0.5) * (low + high), to_int32(splat(0.0))
        for first in range(0, len(scores), LANES):
            counts = where(load(scores, first) > middle, counts + 1, counts)
        count = lane_sum(counts)
        low, high = (middle, high) if count > BEAM else (low, middle)
        if count == BEAM:
            break
    return low - np.float32(1e-6), high


@kernel
def split_best(centres: np.ndarray, scores: np.ndarray, side: float, children: np.ndarray) -> None:
    """Split the `BEAM` best cubes of `centres` (3, n) in eight: `children` (3, 8 * BEAM).

    Scores below 0 are out, and at least `BEAM` must be in.
    """
    low, high = _threshold(scores)
    filled = 0
    for floor, ceiling in ((high, np.float32(np.inf)), (low, high)):  # the second takes ties
        for first in range(0, len(scores), LANES):
            chosen = true_lanes((load(scores, first) > floor) & (load(scores, first) <= ceiling))
            while chosen and filled < 8 * BEAM:
                parent = first + trailing_zeros(chosen)
                for axis in range(3):
                    centre, eight = (
                        centres[axis, parent],
                        address(children, axis * 8 * BEAM + filled),
                    )
                    for corner in range(8):
                        eight[corner] = centre + np.float32(
                            side * ((corner >> axis & 1) / 2 - 0.25)
                        )
                chosen, filled = chosen & (chosen - 1), filled + 8


@kernel
def rule_out_near(
    centres: np.ndarray, east: float, north: float, radius: float, scores: np.ndarray
) -> tuple[int, float]:
    """Set the scores within `radius` of an epicentre to -1. Returns the rest's count and best."""
    left, best = splat(0.0), splat(-1.0)
    for first in range(0, len(scores), LANES):
        x, y = load(centres, first) - east, load(centres, len(scores) + first) - north
        outside = x * x + y * y > radius * radius
        store(scores, first, where(outside, load(scores, first), -1.0))
        left, best = where(outside, left + 1.0, left), maximum(load(scores, first), best)
    return int(lane_sum(left)), lane_max(best)
