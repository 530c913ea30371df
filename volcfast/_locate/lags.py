"""Locating from pairs' correlations alone, where no station has an arrival time of its own."""

from dataclasses import dataclass, replace

import numpy as np

from volcfast._locate.inversion import Arrivals, invert
from volcfast._locate.quality import make_origin
from volcfast._locate.scene import MIN_STATIONS, Scene
from volcfast._locate.search import Peak, Search, pair_indices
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
    best = search.best()
    arrivals, strength = _relative_arrivals(scene, lags, best)
    if len(arrivals.paths) < MIN_STATIONS:
        return None
    fit = invert(scene.network, arrivals, best.position)
    fit = replace(fit, origin_s=origin_from_triggers(scene, fit.position))
    doubts = {"weak_correlation": strength < lags.chance, "ambiguous": search.has_rival(best, fit)}
    return Solution(make_origin(scene, fit, method, doubts), search)


def origin_from_triggers(scene: Scene, position: np.ndarray) -> float:
    """The latest origin time from which P precedes most of the triggers."""
    implied = scene.triggers_s - scene.network.travel_times(scene.paths(shear=False), position)
    implied = np.sort(implied[~np.isnan(implied)])
    return min(float(implied[len(implied) // 4]), 0.0) if len(implied) else 0.0


def _relative_arrivals(scene: Scene, lags: Lags, best: Peak) -> tuple[Arrivals, float]:
    """Times that reproduce the pairs' delays by least squares, and the pairs' mean coefficient."""
    count = len(lags.paths)
    first, second = pair_indices(count)
    travel = scene.network.travel_times(lags.paths, best.position)
    errors = np.hypot(lags.error_s, lags.error_share * travel)
    centres = (travel[first] - travel[second]) * lags.rate + lags.correlations.shape[1] // 2
    widths = _WIDTH * lags.rate * np.hypot(errors[first], errors[second])
    peaks = np.empty((2, len(first)))
    nearby_peaks(lags.correlations, centres, widths, peaks)

    heights, excess = np.zeros((2, count, count))
    heights[first, second] = heights[second, first] = peaks[1]
    excess[first, second] = (peaks[0] - centres) / lags.rate
    weights = heights**2
    laplacian = np.diag(weights.sum(axis=1) + 1e-6) - weights
    times = travel + np.linalg.solve(laplacian, (weights * (excess - excess.T)).sum(axis=1))

    strengths = heights.sum(axis=1)
    kept = strengths > _WEAKEST_SHARE * strengths.max()
    errors = errors[kept] * strengths.max() / strengths[kept]
    strength = heights[kept][:, kept].sum() / max(kept.sum() * (kept.sum() - 1), 1)
    return Arrivals(lags.paths[kept], times[kept], errors), float(strength)
