"""Locating from pairs' correlations alone, where no station has an arrival time of its own."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from volcfast._locate.inversion import Arrivals, Fit, invert
from volcfast._locate.quality import make_origin
from volcfast._locate.scene import MIN_STATIONS, Scene
from volcfast._locate.search import Search, pair_indices
from volcfast._locate.solution import Solution
from volcfast_kernels.onset_functions import nearby_peaks

_WIDTH = 2.0  # a pair's peak is looked for this many errors from where the search puts it
_WEAKEST_SHARE = 0.5  # a station is left out below this share of the best one's correlation


@dataclass(frozen=True, eq=False)
class Lags:
    """Correlation coefficients (pairs, lags) as `Search` takes them, and how far to trust them."""

    paths: np.ndarray
    correlations: np.ndarray
    rate: float
    error_s: float  # of one station's delay,
    error_share: float  # and more, as a share of its travel time
    chance: float  # the mean coefficient that unrelated signals can reach


def solve_lags(scene: Scene, lags: Lags, method: str) -> Solution | None:
    """Search the grid, then fit the delays at the peaks that the best node selects."""
    search = Search(scene.network, lags.paths, lags.correlations, lags.rate)
    fit, ambiguous = search.solve(partial(_fit_lags, scene, lags))
    if fit is None:
        return None
    kept = np.isin(lags.paths, fit.arrivals.paths)
    first, second = pair_indices(len(kept))
    heights = _peaks(scene, lags, fit.position)[-1][kept[first] & kept[second]]
    doubts = {"weak_correlation": heights.mean() < lags.chance, "ambiguous": ambiguous}
    origin = make_origin(scene, fit, method, doubts)
    time_ns = scene.time_ns(origin_from_triggers(scene, fit.position))
    return Solution(replace(origin, time_ns=time_ns), search, fit)


def origin_from_triggers(scene: Scene, position: np.ndarray) -> float:
    """The latest origin time from which P precedes most of the triggers."""
    implied = scene.triggers_s - scene.network.travel_times(scene.paths(shear=False), position)
    implied = np.sort(implied[~np.isnan(implied)])
    return min(float(implied[len(implied) // 4]), 0.0) if len(implied) else 0.0


def _peaks(scene: Scene, lags: Lags, position: np.ndarray) -> tuple[np.ndarray, ...]:
    """The paths' travel times and errors; how late each pair's peak is for them, and its height."""
    first, second = pair_indices(len(lags.paths))
    travel = scene.network.travel_times(lags.paths, position)
    errors = np.hypot(lags.error_s, lags.error_share * travel)
    centres = (travel[first] - travel[second]) * lags.rate + lags.correlations.shape[1] // 2
    widths = _WIDTH * lags.rate * np.hypot(errors[first], errors[second])
    peaks = np.empty((3, len(first)))
    nearby_peaks(lags.correlations, centres, widths, peaks)
    return travel, errors, (peaks[0] - centres) / lags.rate, peaks[1]


def _fit_lags(scene: Scene, lags: Lags, position: np.ndarray) -> Fit | None:
    """Invert the station times that reproduce the pairs' delays by least squares."""
    travel, errors, pair_excess, pair_heights = _peaks(scene, lags, position)
    first, second = pair_indices(len(travel))
    heights, excess = np.zeros((2, len(travel), len(travel)))
    heights[first, second] = heights[second, first] = pair_heights
    excess[first, second], excess[second, first] = pair_excess, -pair_excess
    weights = heights**2
    laplacian = np.diag(weights.sum(axis=1) + 1e-6) - weights
    times = travel + np.linalg.solve(laplacian, (weights * excess).sum(axis=1))

    strengths = heights.sum(axis=1)
    kept = strengths > _WEAKEST_SHARE * strengths.max()
    if np.count_nonzero(kept) < MIN_STATIONS:
        return None
    errors = errors[kept] * strengths.max() / strengths[kept]
    arrivals = Arrivals(lags.paths[kept], times[kept], errors)
    return invert(scene.network, arrivals, position, precision_s=lags.error_s)
