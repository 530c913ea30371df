"""From arrival times to a hypocentre and its covariance."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from volcfast._earth.network import Network
from volcfast_kernels.locate.hypocentre import Evidence, sample_posterior
from volcfast_kernels.simd.vectors import LANES

_PRIOR_COUNT = 4.0  # the stated errors weigh as much as this many residuals,
_PRIOR_SCALE = 0.4  # each this many stated errors in size
_UNIFORM_STRETCH = 0.15  # one velocity for a whole volcano is always a rough guess
_LAYERED_STRETCH = 0.005
_UNIFORM_ERROR, _LAYERED_ERROR = 0.08, 0.015  # the least, as shares of the travel times
_POINTS = 512
_BALL_RADIUS = 3.8  # standard deviations
_IDENTITY = np.eye(3)


class Arrivals(NamedTuple):
    """Times along some of a network's paths, with their likely errors. Arrays are (arrivals,)."""

    paths: np.ndarray
    times_s: np.ndarray
    errors_s: np.ndarray
    sharpness: float = math.inf  # how far the P onset functions fall after a typical peak
    height: float = math.inf  # and how high that peak is

    @property
    def station_count(self) -> int:
        return len({path // 2 for path in self.paths.tolist()})


class Fit(NamedTuple):
    """The posterior mean (3,) and covariance (3, 3) in km, and how the arrivals agree with it."""

    position: np.ndarray
    covariance: np.ndarray
    origin_s: float
    arrivals: Arrivals
    residuals_s: np.ndarray
    stretch: float  # the factor by which the model's travel times were too short
    rms_s: float  # of the residuals, each weighted as in the fit
    model_km: float  # the part of the error, in any direction, that the velocities cause

    @property
    def spread_km(self) -> float:
        """The root mean square horizontal error."""
        return math.sqrt(self.covariance[0, 0] + self.covariance[1, 1])

    def distance_km(self, other: "Fit") -> float:
        """Between the two epicentres."""
        return math.dist(self.position[:2].tolist(), other.position[:2].tolist())


def invert(network: Network, arrivals: Arrivals, start: np.ndarray, *, precision_s: float) -> Fit:
    """Fit a source near `start` (3,). Wrong arrivals lose their weight.

    Residuals beyond `precision_s` are put down to the velocity model, and so is any stretch of its
    times. Such errors are shared by neighbouring stations and do not average out, so they also
    widen the covariance directly.
    """
    paths, errors, speed = arrivals.paths, arrivals.errors_s, 1 / network.slowness["P"]
    uniform = network.velocity.is_uniform
    evidence = Evidence(
        arrivals.times_s.astype(np.float32),
        errors.astype(np.float32),
        network.bounds,
        _UNIFORM_STRETCH if uniform else _LAYERED_STRETCH,
        _PRIOR_COUNT * _PRIOR_SCALE**2,
        (_PRIOR_COUNT + len(paths) - 1) / 2,
        network.softening_s,
    )
    position, covariance = start.copy(), _IDENTITY * (min(errors.tolist()) * speed) ** 2
    work, scratch = np.empty((4, _POINTS), np.float32), np.empty((len(paths), LANES), np.float32)
    residuals = np.empty(len(paths))
    origin_s, stretch, travel_s, variance = sample_posterior(
        network.rays(paths), evidence, _ball(), position, covariance, residuals, work, scratch
    )
    # A few stations leave no residuals, however wrong the velocities are.
    share = math.hypot(_UNIFORM_ERROR if uniform else _LAYERED_ERROR, stretch - 1)
    model_km = speed * math.sqrt(max(variance - precision_s**2, 0) + (share * travel_s) ** 2)
    covariance += _IDENTITY * model_km**2
    return Fit(
        position, covariance, origin_s, arrivals, residuals, stretch, math.sqrt(variance), model_km
    )


@cache
def _ball() -> np.ndarray:
    """Evenly spread points (3, n) in a ball, in mirror pairs so that their mean is its centre."""
    ratio = 1.2207440846057596  # x**4 = x + 1: its powers make a low-discrepancy sequence
    cube = 2 * (np.outer(np.arange(2 * _POINTS), ratio ** -np.arange(1.0, 4.0)) + 0.5) % 2 - 1
    half = cube[np.linalg.norm(cube, axis=1) <= 1][: _POINTS // 2]
    return np.ascontiguousarray(_BALL_RADIUS * np.concatenate([half, -half]).T, np.float32)
