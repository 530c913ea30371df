"""The posterior of a hypocentre given arrival times, by adaptive quadrature.

Fixed points that fill a ball are stretched to the current covariance, weighted by their
likelihood, and give the next mean and covariance. Unlike a linearised inversion, this stays
right at the surface, outside the network and where the stations stand in a line.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.locate.travel_time import Rays, time_arrivals, time_points
from volcfast_kernels.simd.jit import kernel, subroutine
from volcfast_kernels.simd.vector_math import exp2, log2
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane,
    lane_max,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

OUTLIER = 4.0
"""The squared, normalised residual at which an arrival has lost half of its weight."""

NEARNESS = 3.0
"""The prior is uniform in the logarithm of a source's distance, since far ones go undetected."""

_ROUNDS = 12
_MEMORY = 0.03  # the share of the last covariance that is kept, so that it cannot collapse
_SETTLED = 0.15  # the change, in standard deviations, at which the rounds stop
_IMPOSSIBLE = -1e30


class Evidence(NamedTuple):
    """Arrival times and what is known beforehand.

    The likelihood is `(prior_misfit + misfit) ** -exponent`: a Gaussian whose unknown scale has
    been integrated out. The misfit sums `OUTLIER * log(1 + (residual / error)**2 / OUTLIER)`.
    The prior is `(shortest travel time + softening_s) ** -NEARNESS` inside the bounds.
    """

    times: np.ndarray  # (arrivals,) float32, in seconds after a rough origin time
    errors: np.ndarray  # (arrivals,) float32
    bounds: np.ndarray  # (2, 3) float64: the lowest and highest east, north and depth
    stretch_error: float  # the likely share by which all travel times are too short or long
    prior_misfit: float
    exponent: float
    softening_s: float


@subroutine
def _fit_times(evidence: Evidence, travel: Any) -> tuple[Any, Any, Any]:
    """Each lane's best origin time and stretch, which three reweightings find, and its misfit."""
    origin, stretch, zero = splat(0.0), splat(0.0), splat(0.0)
    stiffness = np.float32(evidence.stretch_error**-2)
    for reweighting in range(3):
        sum_w = sum_t = sum_tt = sum_r = sum_tr = zero
        for arrival in range(len(evidence.times)):
            time = load(travel, arrival * LANES)
            implied = evidence.times[arrival] - time
            variance = splat(evidence.errors[arrival] * evidence.errors[arrival])
            if reweighting:
                residual = implied - origin - stretch * time
                variance += residual * residual * (1.0 / OUTLIER)
            weight, time = 1.0 / variance, time - load(travel, 0)  # centred, to spare precision
            sum_w, sum_t, sum_r = sum_w + weight, sum_t + weight * time, sum_r + weight * implied
            sum_tt, sum_tr = sum_tt + weight * time * time, sum_tr + weight * time * implied
        mean_t, mean_r = sum_t / sum_w, sum_r / sum_w
        stretch = (sum_tr - mean_t * sum_r) / (sum_tt - mean_t * sum_t + stiffness)
        origin = mean_r - stretch * (mean_t + load(travel, 0))
    logs = zero
    for arrival in range(len(evidence.times)):
        residual = (
            evidence.times[arrival] - load(travel, arrival * LANES) * (1.0 + stretch) - origin
        )
        normalised = residual * (1.0 / evidence.errors[arrival])
        logs += log2(1.0 + normalised * normalised * (1.0 / OUTLIER))
    return origin, stretch, logs * (OUTLIER * math.log(2.0)) + stretch * stretch * stiffness


@subroutine
def _weigh(rays: Rays, evidence: Evidence, points: np.ndarray, weights: Any, travel: Any) -> None:
    """Each point's likelihood relative to the best, and next to none outside the bounds."""
    count, best = points.shape[1], splat(_IMPOSSIBLE)
    for first in range(0, count, LANES):
        time_points(rays, points, first, travel)
        score = log2(_fit_times(evidence, travel)[2] + evidence.prior_misfit) * -evidence.exponent
        nearest = load(travel, 0)
        for arrival in range(1, len(evidence.times)):
            nearest = minimum(load(travel, arrival * LANES), nearest)
        score -= log2(maximum(nearest, 0.0) + evidence.softening_s) * NEARNESS
        for axis in range(3):
            at = load(points, axis * count + first)
            inside = (at >= evidence.bounds[0, axis]) & (at <= evidence.bounds[1, axis])
            score = where(inside, score, _IMPOSSIBLE)
        store(weights, first, score)
        best = maximum(score, best)
    highest = lane_max(best)
    for first in range(0, count, LANES):
        store(weights, first, exp2(maximum(load(weights, first) - highest, -60.0)))


@subroutine
def _stretch(ball: np.ndarray, mean: np.ndarray, covariance: np.ndarray, points: Any) -> None:
    """Map the ball through the covariance's Cholesky factor."""
    xx = math.sqrt(covariance[0, 0])
    yx, zx = covariance[1, 0] / xx, covariance[2, 0] / xx
    yy = math.sqrt(covariance[1, 1] - yx * yx)
    zy = (covariance[2, 1] - yx * zx) / yy
    zz = math.sqrt(covariance[2, 2] - zx * zx - zy * zy)
    count = ball.shape[1]
    for first in range(0, count, LANES):
        u, v, w = load(ball, first), load(ball, count + first), load(ball, 2 * count + first)
        store(points, first, u * xx + mean[0])
        store(points, count + first, u * yx + v * yy + mean[1])
        store(points, 2 * count + first, u * zx + v * zy + w * zz + mean[2])


@subroutine
def _update(points: np.ndarray, weights: Any, mean: np.ndarray, covariance: np.ndarray) -> float:
    """Take the weighted moments, and return the largest change in standard deviations."""
    count, sums, change = points.shape[1], splat(0.0), 0.0
    for first in range(0, count, LANES):
        sums += load(weights, first)
    total = lane_sum(sums)
    for i in range(3):
        along, sums = address(points, i * count), splat(0.0)
        for first in range(0, count, LANES):
            sums += load(weights, first) * (load(along, first) - mean[i])
        shift = lane_sum(sums) / total
        mean[i] += shift
        change = max(change, abs(shift) / math.sqrt(covariance[i, i]))
        for j in range(i + 1):
            across, sums = address(points, j * count), splat(0.0)
            for first in range(0, count, LANES):
                spread = (load(along, first) - mean[i]) * (load(across, first) - mean[j])
                sums += load(weights, first) * spread
            moment = (1.0 - _MEMORY) * lane_sum(sums) / total + _MEMORY * covariance[i, j]
            if i == j:
                change = max(change, abs(math.sqrt(moment / covariance[i, i]) - 1.0))
            covariance[i, j] = covariance[j, i] = moment
    return change


@kernel
def sample_posterior(
    rays: Rays,
    evidence: Evidence,
    ball: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    residuals: np.ndarray,
    work: np.ndarray,
    scratch: np.ndarray,
) -> tuple[float, float, float, float]:
    """Refine a first `mean` (3,) and `covariance` (3, 3) in place, and fill `residuals`.

    Returns the origin time, the factor on all travel times, and the mean travel time and the mean
    squared residual, in which wrong arrivals count for little.

    `ball` (3, n) fills a ball whose radius is a few standard deviations, with n a multiple of
    LANES. Float32 work space: `work` (4, n) and `scratch` (arrivals, LANES).
    """
    points, weights = work[:3], address(work, 3 * ball.shape[1])
    for _round in range(_ROUNDS):
        _stretch(ball, mean, covariance, address(points, 0))
        _weigh(rays, evidence, points, weights, address(scratch, 0))
        if _update(points, weights, mean, covariance) < _SETTLED:
            break
    time_arrivals(rays, splat(mean[0]), splat(mean[1]), splat(mean[2]), address(scratch, 0))
    origins, stretches, _ = _fit_times(evidence, address(scratch, 0))
    origin, factor = lane(origins, 0), 1.0 + lane(stretches, 0)
    total = travel = squares = 0.0
    for arrival in range(len(residuals)):
        residual = residuals[arrival] = (
            evidence.times[arrival] - origin - factor * scratch[arrival, 0]
        )
        weight = 1.0 / (evidence.errors[arrival] ** 2 + residual * residual / OUTLIER)
        total += weight
        travel += weight * scratch[arrival, 0]
        squares += weight * residual * residual
    return origin, factor, travel / total, squares / total
