"""Locating an impulsive event from onset functions: the log of a forward STA over a backward LTA."""

import math
from dataclasses import dataclass, replace

import numpy as np

from volcfast._correlate.gcc import gcc_correlations
from volcfast._locate.inversion import Arrivals, Fit, invert
from volcfast._locate.quality import make_origin, picks_of
from volcfast._locate.scene import MIN_STATIONS, Scales, Scene
from volcfast._locate.search import Search, pair_indices
from volcfast._locate.solution import Solution
from volcfast_kernels.onset_functions import log_energy_ratios, nearby_peaks, stack_peak

_SHORT_PERIODS = 1.0
_SHORT_BINS = 6
_LONG_BINS = 48
_NOISE_RATIO = 0.5
_UNTRIGGERED = 0.5
_FOCUS = 3.0
_MODEL_ERROR = 0.03
_PICK_ERROR = 0.3
_MIN_HEIGHT = 0.3
_WIDTH = 3.0
_SHEAR = 0.5
_POWER = 1.0


@dataclass(frozen=True, eq=False)
class Onsets:
    """Functions (paths, bins) that peak at arrivals and are near 0 elsewhere."""

    paths: np.ndarray
    functions: np.ndarray
    start_s: float
    rate: float


def history_s(scales: Scales) -> float:
    """The data that an onset function needs before its first value."""
    return _LONG_BINS / _SHORT_BINS * _SHORT_PERIODS * scales.period_s + scales.settling_s


def locate_onsets(scene: Scene) -> Solution | None:
    return solve(scene, onset_functions(scene), "onset")


def onset_functions(scene: Scene) -> Onsets:
    paths = scene.paths(shear=_SHEAR > 0)
    rate = _SHORT_BINS / (_SHORT_PERIODS * scene.scales.period_s)
    lead = scene.lead_s
    crossing = scene.crossing_s("S" if (paths & 1).any() else "P")
    count = 16 * math.ceil((2 * lead + crossing) * rate / 16)
    start = -lead - _LONG_BINS / rate
    energy, spans = scene.energy(paths, start, _LONG_BINS + count + _SHORT_BINS, rate)
    ratios = np.empty((len(paths), count), np.float32)
    log_energy_ratios(energy, spans, _SHORT_BINS, _LONG_BINS, np.empty(energy.shape[1] + 1), ratios)
    functions = np.maximum(ratios - np.float32(_NOISE_RATIO), 0)
    triggers = (scene.triggers_s[paths // 2] + lead) * rate
    near = 1 / (1 + ((np.arange(count) - triggers[:, None]) / (_FOCUS * _SHORT_BINS)) ** 2)
    focus = _UNTRIGGERED + (1 - _UNTRIGGERED) * np.nan_to_num(near)
    focus[paths & 1 == 1] = _SHEAR
    return Onsets(paths, (functions * focus).astype(np.float32), -lead, rate)


def solve(scene: Scene, onsets: Onsets, method: str) -> Solution | None:
    correlations = gcc_correlations(onsets.functions, onsets.rate, weighting="plain", threads=1)
    sizes = onsets.functions.std(axis=1) ** _POWER
    first, second = pair_indices(len(sizes))
    correlations *= (sizes[first] * sizes[second])[:, None]
    search = Search(scene.network, onsets.paths, correlations, onsets.rate)
    best = search.best()
    fit = _refine(scene, onsets, best.position)
    if fit is None:
        return None
    origin = make_origin(scene, fit, method, {"ambiguous": search.has_rival(best, fit)})
    return Solution(replace(origin, picks=picks_of(scene, fit)), search)


def _refine(scene: Scene, onsets: Onsets, position: np.ndarray) -> Fit | None:
    travel = scene.network.travel_times(onsets.paths, position)
    shifts = (travel - travel.min()) * onsets.rate
    stack = np.empty(onsets.functions.shape[1], np.float32)
    centres = shifts + stack_peak(onsets.functions, np.rint(shifts).astype(np.int64), stack)
    errors = np.hypot(
        _PICK_ERROR * scene.scales.period_s * (1 + (onsets.paths & 1)), _MODEL_ERROR * travel
    )
    peaks = np.empty((2, len(travel)))
    nearby_peaks(onsets.functions, centres, _WIDTH * errors * onsets.rate, peaks)
    found = peaks[1] > _MIN_HEIGHT
    if len(set((onsets.paths[found] // 2).tolist())) < MIN_STATIONS:
        return None
    times = onsets.start_s + peaks[0] / onsets.rate
    return invert(
        scene.network, Arrivals(onsets.paths[found], times[found], errors[found]), position
    )
