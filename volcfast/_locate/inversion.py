"""From arrival times to a hypocentre and its covariance."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from volcfast._locate.network import Network
from volcfast_kernels.hypocentre import OUTLIER, Evidence, sample_posterior
from volcfast_kernels.simd import LANES

_PRIOR_COUNT = 3.0  # the stated errors weigh as much as this many residuals,
_PRIOR_SCALE = 0.5  # each this many stated errors in size
_POINTS = 512
_BALL_RADIUS = 3.8  # standard deviations
_INLIER = 3.0  # stated errors


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Times along some of a network's paths, with their likely errors. All are (arrivals,)."""

    paths: np.ndarray
    times_s: np.ndarray
    errors_s: np.ndarray


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior mean (3,) and covariance (3, 3) in km, and how the arrivals agree with it."""

    position: np.ndarray
    covariance: np.ndarray
    origin_s: float
    arrivals: Arrivals
    residuals_s: np.ndarray

    @property
    def inliers(self) -> np.ndarray:
        return np.abs(self.residuals_s) < _INLIER * self.arrivals.errors_s

    @property
    def stations(self) -> np.ndarray:
        """The stations that have an arrival which fits."""
        return np.array(sorted(set((self.arrivals.paths[self.inliers] // 2).tolist())), np.int64)


def invert(network: Network, arrivals: Arrivals, start: np.ndarray) -> Fit:
    """Fit a source near `start` (3,). Wrong arrivals lose their weight."""
    paths, errors = arrivals.paths, arrivals.errors_s
    times = arrivals.times_s - arrivals.times_s[0]
    evidence = Evidence(
        times.astype(np.float32),
        errors.astype(np.float32),
        network.bounds,
        _PRIOR_COUNT * _PRIOR_SCALE**2,
        (_PRIOR_COUNT + len(paths) - 1) / 2,
    )
    position, covariance = start.copy(), np.eye(3) * (errors.min() / network.slowness("P")) ** 2
    work, scratch = np.empty((4, _POINTS), np.float32), np.empty((len(paths), LANES), np.float32)
    sample_posterior(network.rays(paths), evidence, _ball(), position, covariance, work, scratch)
    implied = arrivals.times_s - network.travel_times(paths, position)
    origin = sorted(implied.tolist())[len(paths) // 2]
    weights = 1 / (errors**2 + (implied - origin) ** 2 / OUTLIER)
    origin = float(weights @ implied / weights.sum())
    return Fit(position, covariance, origin, arrivals, implied - origin)


@cache
def _ball() -> np.ndarray:
    """Evenly spread points (3, n) in a ball, in mirror pairs so that their mean is its centre."""
    ratio = 1.2207440846057596  # x**4 = x + 1: its powers make a low-discrepancy sequence
    cube = 2 * (np.outer(np.arange(2 * _POINTS), ratio ** -np.arange(1.0, 4.0)) + 0.5) % 2 - 1
    half = cube[np.linalg.norm(cube, axis=1) <= 1][: _POINTS // 2]
    return np.ascontiguousarray(_BALL_RADIUS * np.concatenate([half, -half]).T, np.float32)
