"""The classical baseline: pick P and S on each station alone, then invert the times."""

import math
from functools import partial

import numpy as np

from volcfast._earth.ground import MIN_STATIONS
from volcfast._locate.inversion import Arrivals, invert
from volcfast._locate.methods.onsets import onset_functions
from volcfast._locate.quality import make_origin, picks_of
from volcfast._locate.scene import Scene
from volcfast._locate.search import Search, pair_indices
from volcfast._locate.solution import Solution

_MIN_HEIGHT = 0.7  # of the onset function
_AIC_PERIODS = 4.0  # on each side of the onset function's peak
_ERROR_PERIODS = (0.5, 1.5)  # of a P and an S pick
_LAGS_PER_ERROR = 4


def locate_picks(scene: Scene) -> Solution | None:
    """Start from the node where most pairs of picks agree, so that a wrong pick cannot mislead."""
    arrivals = _pick_arrivals(scene)
    if arrivals.station_count < MIN_STATIONS:
        return None
    # In place of correlations, each pair gets one peak at the delay between its picks.
    first, second = pair_indices(len(arrivals.paths))
    delays = arrivals.times_s[first] - arrivals.times_s[second]
    widths = 2 * np.hypot(arrivals.errors_s[first], arrivals.errors_s[second])
    rate = _LAGS_PER_ERROR / widths.min()
    reach = math.ceil((np.abs(delays).max() + 4 * widths.max()) * rate)
    misfits = (np.arange(-reach, reach + 1) / rate - delays[:, None]) / widths[:, None]
    agreement = (1 / (1 + misfits**2)).astype(np.float32)
    search = Search(scene.network, arrivals.paths, agreement, rate)
    precision_s = arrivals.errors_s.min()
    fit, ambiguous = search.solve(partial(invert, scene.network, arrivals, precision_s=precision_s))
    if fit is None:
        return None
    origin = make_origin(scene, fit, "picker", {"ambiguous": ambiguous}, picks_of(scene, fit))
    return Solution(origin, search, fit)


def _pick_arrivals(scene: Scene) -> Arrivals:
    """P at each vertical's strongest onset, and S at the horizontals' strongest one after it."""
    onsets, period_s = onset_functions(scene), scene.scales.period_s
    times = onsets.start_s + np.arange(onsets.functions.shape[1]) / onsets.rate
    picks: dict[int, float] = {}
    for path, function in zip(onsets.paths.tolist(), onsets.functions, strict=True):
        earliest = picks.get(path - 1, math.inf) + 2 * period_s if path % 2 else -math.inf
        heights = np.where(times > earliest, function, 0)
        if heights.max() > _MIN_HEIGHT:
            peak_s, reach_s = float(times[heights.argmax()]), _AIC_PERIODS * period_s
            start_s = max(peak_s - reach_s, earliest - period_s)
            picks[path] = _akaike_onset(scene, path, start_s, peak_s + reach_s / 2)
    errors = [_ERROR_PERIODS[path % 2] * period_s for path in picks]
    return Arrivals(
        np.array(list(picks), np.int64), np.array(list(picks.values())), np.array(errors)
    )


def _akaike_onset(scene: Scene, path: int, start_s: float, end_s: float) -> float:
    """The time that best splits a stretch into two of constant variance."""
    rate = scene.main_channel(path).sampling_rate
    count = max(round((end_s - start_s) * rate), 8)
    energy = scene.energy(np.array([path]), start_s, count, rate)[0][0]
    sums, before = np.cumsum(energy / energy.max() + 1e-12), np.arange(3, count - 2)
    after, split = count - before, sums[before - 1]
    criterion = before * np.log(split / before) + after * np.log((sums[-1] - split) / after)
    return start_s + float(before[criterion.argmin()]) / rate
