"""From arrival times to a hypocentre and its covariance."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from volcfast._locate.network import Network
from volcfast_kernels.hypocentre import OUTLIER, Evidence, sample_posterior
from volcfast_kernels.simd import LANES

_PRIOR_COUNT = 4.0  # the stated errors weigh as much as this many residuals,
_PRIOR_SCALE = 0.4  # each this many stated errors in size
_HIDDEN_ERROR = 0.8  # what the location absorbs of a model error, for each part left as residual
_UNIFORM_STRETCH = 0.15  # one velocity for a whole volcano is always a rough guess
_LAYERED_STRETCH = 0.003
_LEAST_ERROR = 0.05  # the least model error of one velocity, as a share of the travel times
_POINTS = 512
_BALL_RADIUS = 3.8  # standard deviations
_INLIER = 3.0  # stated errors


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Times along some of a network's paths, with their likely errors. Arrays are (arrivals,)."""

    paths: np.ndarray
    times_s: np.ndarray
    errors_s: np.ndarray
    sharpness: float = math.inf  # how far the P onset functions fall after a typical peak


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior mean (3,) and covariance (3, 3) in km, and how the arrivals agree with it."""

    position: np.ndarray
    covariance: np.ndarray
    origin_s: float
    arrivals: Arrivals
    residuals_s: np.ndarray

    @property
    def spread_km(self) -> float:
        """The root mean square horizontal error."""
        return math.sqrt(self.covariance[0, 0] + self.covariance[1, 1])

    @cached_property
    def inliers(self) -> np.ndarray:
        return np.abs(self.residuals_s) < _INLIER * self.arrivals.errors_s

    @property
    def stations(self) -> np.ndarray:
        """The stations that have an arrival which fits."""
        return np.array(sorted(set((self.arrivals.paths[self.inliers] // 2).tolist())), np.int64)


def invert(network: Network, arrivals: Arrivals, start: np.ndarray, *, precision_s: float) -> Fit:
    """Fit a source near `start` (3,). Wrong arrivals lose their weight.

    Residuals beyond `precision_s` are put down to the velocity model. Such errors are shared by
    neighbouring stations and do not average out, so they also widen the covariance directly.
    """
    paths, errors = arrivals.paths, arrivals.errors_s
    times = arrivals.times_s - arrivals.times_s[0]
    evidence = Evidence(
        times.astype(np.float32),
        errors.astype(np.float32),
        network.bounds,
        _UNIFORM_STRETCH if network.velocity.is_uniform else _LAYERED_STRETCH,
        _PRIOR_COUNT * _PRIOR_SCALE**2,
        (_PRIOR_COUNT + len(paths) - 1) / 2,
        network.softening_s,
    )
    position, covariance = start.copy(), np.eye(3) * (errors.min() / network.slowness("P")) ** 2
    work, scratch = np.empty((4, _POINTS), np.float32), np.empty((len(paths), LANES), np.float32)
    origin, stretch = sample_posterior(
        network.rays(paths), evidence, _ball(), position, covariance, work, scratch
    )
    residuals = times - origin - (1 + stretch) * scratch[:, 0]
    weights = 1 / (errors**2 + residuals**2 / OUTLIER)
    weights /= weights.sum()
    # A few stations leave no residuals, however wrong a single velocity is.
    least_s = _LEAST_ERROR * (weights @ scratch[:, 0]) if network.velocity.is_uniform else 0.0
    model_variance = max(weights @ residuals**2 - precision_s**2, least_s**2)
    covariance += np.eye(3) * model_variance * (_HIDDEN_ERROR / network.slowness("P")) ** 2
    return Fit(position, covariance, float(arrivals.times_s[0] + origin), arrivals, residuals)


@cache
def _ball() -> np.ndarray:
    """Evenly spread points (3, n) in a ball, in mirror pairs so that their mean is its centre."""
    ratio = 1.2207440846057596  # x**4 = x + 1: its powers make a low-discrepancy sequence
    cube = 2 * (np.outer(np.arange(2 * _POINTS), ratio ** -np.arange(1.0, 4.0)) + 0.5) % 2 - 1
    half = cube[np.linalg.norm(cube, axis=1) <= 1][: _POINTS // 2]
    return np.ascontiguousarray(_BALL_RADIUS * np.concatenate([half, -half]).T, np.float32)
