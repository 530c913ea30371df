"""Locating from pairs' correlations alone, where no station has an arrival time of its own."""

from functools import partial
from typing import NamedTuple

import numpy as np

from volcfast._earth.ground import MIN_STATIONS
from volcfast._locate.inversion import Arrivals, Fit, invert
from volcfast._locate.quality import make_origin
from volcfast._locate.scene import Scene
from volcfast._locate.search import Search
from volcfast._locate.solution import Solution
from volcfast_kernels.locate.peak_picking import pair_peaks, share_lateness

_WIDTH = 2.0  # a pair's peak is looked for this many errors from where the search puts it
_WEAKEST_SHARE = 0.5  # a station is left out below this share of the best one's correlation


class Lags(NamedTuple):
    """Correlation coefficients (pairs, lags) as `Search` takes them, and how far to trust them."""

    paths: np.ndarray
    correlations: np.ndarray
    rate: float
    error_s: float  # of one station's delay,
    error_share: float  # and more, as a share of its travel time
    chance: float  # the mean coefficient that unrelated signals can reach


class _Peaks(NamedTuple):
    """What a trial source predicts for each path, and the pairs' peaks that are near to it."""

    travel_s: np.ndarray  # (paths,)
    errors_s: np.ndarray  # (paths,)
    lateness_s: np.ndarray  # (paths, paths): how much more the peak delays the row's path
    heights: np.ndarray  # (paths, paths)


def solve_lags(scene: Scene, lags: Lags, method: str) -> Solution | None:
    """Search the grid, then fit the delays at the peaks that the best node selects."""
    search = Search(scene.network, lags.paths, lags.correlations, lags.rate)
    fit, ambiguous = search.solve(partial(_fit_lags, scene, lags))
    if fit is None:
        return None
    kept = lags.paths.searchsorted(fit.arrivals.paths)
    heights = _peaks(scene, lags, fit.position).heights[kept][:, kept]
    mean_height = heights.sum() / (len(kept) * (len(kept) - 1))
    doubts = {"weak_correlation": mean_height < lags.chance, "ambiguous": ambiguous}
    fit = fit._replace(origin_s=origin_from_triggers(scene, fit.position))
    return Solution(make_origin(scene, fit, method, doubts), search, fit)


def origin_from_triggers(scene: Scene, position: np.ndarray) -> float:
    """The latest origin time from which P precedes most of the triggers."""
    travel = scene.network.travel_times(scene.layout.p_paths, position).tolist()
    implied = sorted(time_s - travel[station] for station, time_s in scene.triggers_s.items())
    return min(implied[len(implied) // 4], 0.0) if implied else 0.0


def _peaks(scene: Scene, lags: Lags, position: np.ndarray) -> _Peaks:
    travel = scene.network.travel_times(lags.paths, position)
    errors = np.hypot(lags.error_s, lags.error_share * travel)
    lateness, heights = np.zeros((len(travel), len(travel))), np.zeros((len(travel), len(travel)))
    pair_peaks(lags.correlations, lags.rate, travel, _WIDTH * errors, lateness, heights)
    return _Peaks(travel, errors, lateness, heights)


def _fit_lags(scene: Scene, lags: Lags, position: np.ndarray) -> Fit | None:
    """Invert the station times that reproduce the pairs' delays by least squares."""
    travel, errors, lateness, heights = _peaks(scene, lags, position)
    shares = np.empty(len(travel))
    share_lateness(lateness, heights, np.empty_like(heights), shares)
    times = travel + shares

    strengths = heights.sum(axis=1)
    strongest = strengths.max()
    kept = strengths > _WEAKEST_SHARE * strongest
    if np.count_nonzero(kept) < MIN_STATIONS:
        return None
    arrivals = Arrivals(lags.paths[kept], times[kept], errors[kept] * strongest / strengths[kept])
    return invert(scene.network, arrivals, position, precision_s=lags.error_s)
