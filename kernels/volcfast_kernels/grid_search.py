"""The point where the sum of all pairs' correlations is greatest.

A grid fine enough for sharp correlations has millions of nodes. So a coarse cell is scored on
correlations that are max-pooled to the spread of lags inside it, the best cells are split in
eight, and so on until a cell spans less than one lag.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.gather import gather, gather_between
from volcfast_kernels.jit import inline, kernel, subroutine
from volcfast_kernels.simd import (
    LANES,
    address,
    lane_max,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    to_float32,
    to_int32,
    where,
)
from volcfast_kernels.travel_time import Rays, time_points
from volcfast_kernels.vector_math import exp2, log2

BEAM = 128
"""Cells kept at each step."""

NEARNESS = 0.1
"""The power of the nearest arrival's weight by which a point's sum is multiplied."""

_FINAL_STEPS = 2  # halvings after a cell has shrunk to one lag
_BISECTIONS = 24  # the precision of a float32


class Pyramid(NamedTuple):
    """Pairs' correlations, then the same max-pooled to every second lag, every fourth, ...

    Pairs are in `np.triu_indices` order, and a positive lag means that the first is the later.
    """

    values: np.ndarray  # (pairs, starts[-1]) float32
    starts: np.ndarray  # (levels + 1,) int64: the column where each level begins
    lag_rate: float  # lags per second at level 0, whose middle column is lag zero
    falloff: float  # an arrival's weight falls as this power of its softened travel time
    softening_s: float  # added to travel times, so that the weight stays finite at a station


@kernel
def fill_pyramid(pyramid: Pyramid) -> None:
    """Make every level from level 0."""
    starts = pyramid.starts
    for pair in range(len(pyramid.values)):
        for level in range(1, len(starts) - 1):
            fine = address(pyramid.values, pair * starts[-1] + starts[level - 1])
            coarse = address(pyramid.values, pair * starts[-1] + starts[level])
            last, count = starts[level] - starts[level - 1] - 1, starts[level + 1] - starts[level]
            coarse[0] = max(fine[0], fine[1])
            for k in range(1, count - 1):
                coarse[k] = max(max(fine[2 * k - 1], fine[2 * k]), fine[2 * k + 1])
            coarse[count - 1] = max(fine[last - 1], fine[last])


@inline
def _weigh_arrivals(pyramid: Pyramid, times: Any, arrivals: int, weights: Any) -> Any:
    """Store each arrival's weight, and return the factor that makes the sum a matched filter.

    The factor also favours near sources a little: far ones fit chance coincidences too easily.
    """
    norm, nearest = splat(0.0), splat(np.inf)
    for at in range(0, arrivals * LANES, LANES):
        away = log2(1.0 + maximum(load(times, at), 0.0) * (1.0 / pyramid.softening_s))
        weight = exp2(away * -pyramid.falloff)
        store(weights, at, weight)
        norm, nearest = norm + weight * weight, minimum(away, nearest)
    return exp2(nearest * (-NEARNESS * pyramid.falloff)) / norm


@kernel
def score_points(
    pyramid: Pyramid,
    level: int,
    rays: Rays,
    points: np.ndarray,
    scratch: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Sum one level's correlations at `points` (3, n) into `scores` (n,), n a multiple of LANES.

    Level 0 is interpolated, and the others are read at the nearest lag. `scratch` is
    (2 * arrivals, LANES) float32.
    """
    arrivals, starts, shrink = len(rays.tables), pyramid.starts, 0.5**level
    times, weights = address(scratch, 0), address(scratch, arrivals * LANES)
    rate = np.float32(pyramid.lag_rate * shrink)
    zero_lag = np.float32(starts[1] // 2 * shrink + (0.5 if level else 0.0))
    last = np.float32(starts[level + 1] - starts[level] - (1.0 if level else 1.01))
    for first in range(0, len(scores), LANES):
        time_points(rays, points, first, times)
        factor = _weigh_arrivals(pyramid, times, arrivals, weights)
        total, row = splat(0.0), address(pyramid.values, starts[level])
        for i in range(0, (arrivals - 1) * LANES, LANES):
            later, part = load(times, i) * rate + zero_lag, splat(0.0)
            for j in range(i + LANES, arrivals * LANES, LANES):
                lag = minimum(maximum(later - load(times, j) * rate, 0.0), last)
                index = to_int32(lag)
                if level:
                    part += load(weights, j) * gather(row, index)
                else:
                    part += load(weights, j) * gather_between(row, index, lag - to_float32(index))
                row = address(row, starts[-1])
            total += part * load(weights, i)
        store(scores, first, total * factor)


@subroutine
def _keep_best(points: np.ndarray, scores: np.ndarray, kept: np.ndarray) -> None:
    """Copy the `BEAM` best of `points` (3, n) into `kept` (3, BEAM). Scores below 0 are out."""
    highest = splat(0.0)
    for first in range(0, len(scores), LANES):
        highest = maximum(load(scores, first), highest)
    low, high = np.float32(0.0), lane_max(highest)
    for _ in range(_BISECTIONS):
        middle, count = np.float32(0.5) * (low + high), splat(0.0)
        for first in range(0, len(scores), LANES):
            count += where(load(scores, first) > middle, splat(1.0), 0.0)
        low, high = (middle, high) if lane_sum(count) > BEAM else (low, middle)
        if lane_sum(count) == BEAM:
            break
    filled = 0
    for floor, ceiling in ((high, np.float32(np.inf)), (low - np.float32(1e-6), high)):
        for point in range(len(scores)):
            if filled < BEAM and floor < scores[point] <= ceiling:
                for axis in range(3):
                    kept[axis, filled] = points[axis, point]
                filled += 1


@kernel
def descend(
    pyramid: Pyramid,
    rays: Rays,
    nodes: np.ndarray,
    node_scores: np.ndarray,
    cell: float,
    work: np.ndarray,
    kept: np.ndarray,
    scratch: np.ndarray,
) -> tuple[float, float, float, float]:
    """From cubes of side `cell` at `nodes`, scored on the top level, to (east, north, depth, sum).

    Correlations must not be negative, and at least `BEAM` nodes must score 0 or more.
    Float32 work space: `work` (4, 8 * BEAM), `kept` (3, BEAM), `scratch` as above.
    """
    children, scores = work[:3], work[3]
    _keep_best(nodes, node_scores, kept)
    for level in range(len(pyramid.starts) - 3, -1 - _FINAL_STEPS, -1):
        cell *= 0.5
        for axis in range(3):
            for corner in range(8):
                shift = np.float32(cell * ((corner >> axis & 1) - 0.5))
                for first in range(0, BEAM, LANES):
                    parents = load(kept, axis * BEAM + first)
                    store(children, (axis * 8 + corner) * BEAM + first, parents + shift)
        score_points(pyramid, max(level, 0), rays, children, scratch, scores)
        _keep_best(children, scores, kept)
    best = 0
    for point in range(len(scores)):
        if scores[point] > scores[best]:
            best = point
    return children[0, best], children[1, best], children[2, best], scores[best]
