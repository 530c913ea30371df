"""Summing pairs' correlations over the travel-time grid."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volcfast._locate.inversion import Fit
from volcfast._locate.network import Network
from volcfast_kernels.grid_search import BEAM, Pyramid, descend, fill_pyramid, score_points
from volcfast_kernels.simd import LANES

_MAP_SIDE = 128
_POOLING = 0.5  # the spread of lags inside a cell, in times that a wave takes to cross it
_RIVAL_SHARE = 0.85  # of the best sum
_RIVAL_SIGMAS = 3.0  # nearer than this, a second peak is within the error anyway


class Peak(NamedTuple):
    position: np.ndarray  # (3,): km east, north and below sea level
    score: float


class Surface(NamedTuple):
    """A map of the summed correlations at one depth. Arrays are (rows, columns)."""

    latitudes: np.ndarray
    longitudes: np.ndarray
    fit: np.ndarray  # from 0 at the worst point to 1 at the best
    depth_km: float


class Search:
    """One event's correlations, ready to be searched.

    `correlations` is (pairs, lags) for the pairs of `paths` in `np.triu_indices` order, with lag
    zero in the middle and a positive lag where the pair's first is the later. With a `falloff`,
    a node weights each path by that negative power of its travel time.
    """

    def __init__(
        self,
        network: Network,
        paths: np.ndarray,
        correlations: np.ndarray,
        lag_rate: float,
        *,
        falloff: float = 0.0,
    ) -> None:
        self.network, self._rays = network, network.rays(paths)
        self._nodes, self._cell = network.grid
        self._slowness = network.slowness("S" if (paths & 1).any() else "P")
        self._scratch = np.empty((2 * len(paths), LANES), np.float32)
        pairs, lags = correlations.shape
        top = self._level(self._cell, lag_rate)
        starts = _level_starts(lags, top)
        values = np.empty((pairs, starts[-1]), np.float32)
        np.maximum(correlations, 0, out=values[:, :lags])
        self._pyramid = Pyramid(values, starts, float(lag_rate), falloff, network.softening_s)
        fill_pyramid(self._pyramid)
        self._scores = self._score(self._nodes, top)

    def best(self) -> Peak:
        """Where the sum is greatest."""
        return self._descend(self._scores)

    def best_of(self, places: np.ndarray) -> np.ndarray:
        """The one of `places` (n, 3) where the sum is greatest, kept inside the grid."""
        places = np.clip(places, *self.network.bounds)
        points = np.zeros((3, LANES * math.ceil(len(places) / LANES)), np.float32)
        points[:, : len(places)] = places.T
        scores = self._score(points, min(1, len(self._pyramid.starts) - 2))
        return places[scores[: len(places)].argmax()]

    def solve(self, refine: Callable[[np.ndarray], Fit | None]) -> tuple[Fit | None, bool]:
        """Refine the best peak, and say whether one nearly as high refines to somewhere else."""
        best = self.best()
        if (fit := refine(best.position)) is None:
            return None, False
        radius_km = max(_RIVAL_SIGMAS * fit.spread_km, self._cell)
        east, north = self._nodes[:2] - fit.position[:2, None].astype(np.float32)
        outside = east * east + north * north > (radius_km + self._cell) ** 2
        scores = np.where(outside, self._scores, np.float32(-1))
        if scores.max() < _RIVAL_SHARE * best.score or np.count_nonzero(outside) < BEAM:
            return fit, False
        rival = self._descend(scores)
        other = refine(rival.position) if rival.score > _RIVAL_SHARE * best.score else None
        return fit, bool(other and math.dist(other.position[:2], fit.position[:2]) > radius_km)

    def surface(self, depth_km: float) -> Surface:
        """The sum over the whole grid at one depth."""
        low, high = self.network.bounds[:, :2]
        east, north = np.meshgrid(*np.linspace(low, high, _MAP_SIDE).T)
        points = np.array([east.ravel(), north.ravel(), np.full(east.size, depth_km)], np.float32)
        level = self._level((high - low).max() / _MAP_SIDE, self._pyramid.lag_rate)
        fit = self._score(points, level).reshape(east.shape)
        fit = (fit - fit.min()) / (np.ptp(fit) or 1)
        return Surface(*self.network.frame.to_degrees(east, north), fit, depth_km)

    def _level(self, cell_km: float, lag_rate: float) -> int:
        """The pyramid level whose step matches the spread of lags in a cell."""
        return max(round(math.log2(_POOLING * cell_km * self._slowness * lag_rate)), 0)

    def _score(self, points: np.ndarray, level: int) -> np.ndarray:
        scores = np.empty(points.shape[1], np.float32)
        score_points(self._pyramid, level, self._rays, points, self._scratch, scores)
        return scores

    def _descend(self, scores: np.ndarray) -> Peak:
        work, kept = np.empty((4, 8 * BEAM), np.float32), np.empty((3, BEAM), np.float32)
        *position, score = descend(
            self._pyramid, self._rays, self._nodes, scores, self._cell, work, kept, self._scratch
        )
        low, high = self.network.bounds
        return Peak(np.minimum(np.maximum(position, low), high), score)


@lru_cache(maxsize=64)
def pair_indices(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and second member of every pair, in the order that correlations are kept."""
    first, second = np.triu_indices(count, 1)
    return first, second


@lru_cache(maxsize=64)
def _level_starts(lags: int, top: int) -> np.ndarray:
    widths = [lags]
    for _ in range(top):
        widths.append(widths[-1] // 2 + 1)
    return np.cumsum([0, *widths], dtype=np.int64)
