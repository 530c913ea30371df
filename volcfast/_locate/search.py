"""Summing pairs' correlations over the travel-time grid."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volcfast._locate.inversion import Fit
from volcfast._locate.network import Network
from volcfast_kernels.grid_search import BEAM, Pyramid, descend, fill_pyramid, score_points
from volcfast_kernels.simd import LANES

_MAP_SIDE = 128
_RIVAL_SIGMAS = 4.0
_RIVAL_SHARE = 0.9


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
    zero in the middle and a positive lag where the pair's first is the later.
    """

    def __init__(
        self, network: Network, paths: np.ndarray, correlations: np.ndarray, lag_rate: float
    ) -> None:
        self.network, self.paths, self._rays = network, paths, network.rays(paths)
        self._nodes, self._cell = network.grid
        self._slowness = network.slowness("S" if (paths & 1).any() else "P")
        self._scratch = np.empty((len(paths), LANES), np.float32)
        pairs, lags = correlations.shape
        top = self._level(self._cell, lag_rate)
        starts = _level_starts(lags, top)
        self._pyramid = Pyramid(np.empty((pairs, starts[-1]), np.float32), starts, float(lag_rate))
        np.maximum(correlations, 0, out=self._pyramid.values[:, :lags])
        fill_pyramid(self._pyramid)
        self._scores = self._score(self._nodes, top)

    def best(self) -> Peak:
        """Where the sum is greatest."""
        return self._descend(self._scores)

    def has_rival(self, best: Peak, fit: Fit) -> bool:
        """Whether a peak well outside a fit's error region is nearly as high as the best."""
        radius_km = _RIVAL_SIGMAS * math.sqrt(fit.covariance[0, 0] + fit.covariance[1, 1])
        east, north = self._nodes[:2] - fit.position[:2, None].astype(np.float32)
        outside = east * east + north * north > (radius_km + self._cell) ** 2
        if np.count_nonzero(outside) < BEAM:
            return False
        rival = self._descend(np.where(outside, self._scores, np.float32(-1)))
        apart = math.dist(rival.position[:2], fit.position[:2]) > radius_km
        return apart and rival.score > _RIVAL_SHARE * best.score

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
        return max(round(math.log2(cell_km * self._slowness * lag_rate)), 0)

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
