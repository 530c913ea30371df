"""Locating an impulsive event from onset functions: log(forward STA / backward LTA).

Raw waveforms differ between stations kilometres apart, but the times at which they start do not.
"""

import math
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from volcfast._locate.correlation import correlate_rows
from volcfast._locate.inversion import Arrivals, Fit, invert
from volcfast._locate.quality import make_origin, picks_of
from volcfast._locate.scales import Scales
from volcfast._locate.scene import MIN_STATIONS, Scene
from volcfast._locate.search import Search
from volcfast._locate.solution import Solution
from volcfast_kernels.onset_functions import focus_onsets, log_energy_ratios
from volcfast_kernels.peak_picking import onset_peaks

_BINS_PER_PERIOD = 4
_SHORT_BINS = 6  # the STA
_LONG_BINS = 56  # the LTA
_P_LEAKAGE = 0.4  # the share of the vertical's function that is taken off the horizontals'
_AWAY_FROM_TRIGGER = 0.7  # the weight of an onset that is not the one that was detected
_TRIGGER_BINS = 18.0  # how far off a trigger may be
_SLACK = 0.5  # how far it may be outside the times that a source allows, as a share of the lead
_FALLOFF = 1.25  # onsets are expected to weaken as this power of the travel time

_MIN_HEIGHT = 0.7  # noise alone often reaches it
_WIDTH_PERIODS = 1.0  # how far from its predicted time a pick is looked for,
_WIDTH_SHARE = 0.04  # and more, as a share of its travel time
_SHARP_ERROR_PERIODS = 0.15
_SOFT_ERROR_PERIODS = 1.0  # added for a peak that hardly falls, as an emergent onset gives
_PRECISION_PERIODS = 0.06  # residuals up to this size are put down to picking alone
_UNIFORM_ERROR = 0.03  # of a travel time: one velocity for a whole volcano is always rough
_LAYERED_ERROR = 0.003
_MIN_EXPLAINED = 0.3  # the share of the triggers that must be this source's P or S


class Onsets(NamedTuple):
    """Float32 functions (paths, bins) that peak at arrivals and are near 0 elsewhere."""

    paths: np.ndarray
    functions: np.ndarray
    start_s: float
    rate: float
    energy: np.ndarray  # what they were made from, in the same bins


def onset_margins_s(scales: Scales, crossing_s: float) -> tuple[float, float]:
    """The data wanted before and after a detection, where P crosses the network in `crossing_s`."""
    lead_s, bin_s = scales.lead_s(crossing_s), scales.period_s / _BINS_PER_PERIOD
    return lead_s + _LONG_BINS * bin_s + scales.settling_s, lead_s + crossing_s


def locate_onsets(scene: Scene) -> Solution | None:
    """Search the grid, then fit the times of the peaks that the best node selects."""
    onsets = focused(scene, onset_functions(scene))
    search = search_onsets(scene, onsets)
    fit, ambiguous = search.solve(partial(fit_onsets, scene, onsets))
    if fit is None:
        return None
    doubts = {"ambiguous": ambiguous, "other_event": _explained(scene, fit) < _MIN_EXPLAINED}
    return Solution(make_origin(scene, fit, "onset", doubts, picks_of(scene, fit)), search, fit)


def onset_functions(scene: Scene) -> Onsets:
    """P on the verticals and S on any horizontals, for as long as the event can be arriving."""
    paths, shear = scene.layout.paths, scene.layout.shear_rows
    rate = _BINS_PER_PERIOD / scene.scales.period_s
    span_s = 2 * scene.lead_s + scene.network.crossing_s["S" if len(shear) else "P"]
    count = 16 * math.ceil(span_s * rate / 16)  # whole vectors on any CPU
    start_s = -scene.lead_s - _LONG_BINS / rate
    energy, spans = scene.energy(paths, start_s, _LONG_BINS + count + _SHORT_BINS, rate)
    functions, sums = np.empty((len(paths), count), np.float32), np.empty(energy.shape[1] + 1)
    log_energy_ratios(energy, spans, _SHORT_BINS, _LONG_BINS, sums, functions)
    if len(shear):
        functions[shear] = np.maximum(functions[shear] - _P_LEAKAGE * functions[shear - 1], 0)
    return Onsets(paths, functions, -scene.lead_s, rate, energy[:, _LONG_BINS:-_SHORT_BINS])


def focused(scene: Scene, onsets: Onsets) -> Onsets:
    """Favour the detected P onsets, and drop those so late that they must be another event's."""
    functions, marks = onsets.functions.copy(), trigger_marks(scene, onsets)
    focus_onsets(functions, onsets.paths, marks, _TRIGGER_BINS, _AWAY_FROM_TRIGGER)
    return onsets._replace(functions=functions)


def trigger_marks(scene: Scene, onsets: Onsets) -> np.ndarray:
    """(2, stations): the bins of each station's trigger and of its latest possible P, or NaN."""
    stations = range(len(scene.network.stations))
    triggers = np.array([scene.triggers_s.get(station, math.nan) for station in stations])
    # No P comes later than a wave sent on from another station; the median outvotes false triggers.
    relayed = triggers + scene.network.delays_s
    relayed.sort()
    latest = relayed[:, len(scene.triggers_s) // 2] + _SLACK * scene.lead_s
    return (np.array([triggers, latest]) - onsets.start_s) * onsets.rate


def search_onsets(scene: Scene, onsets: Onsets) -> Search:
    """The correlations on the grid, where each node expects its nearest stations to be clearest.

    They are not normalised, so a station counts by the strength of its onsets.
    """
    correlations = correlate_rows(onsets.functions, onsets.functions.shape[1], normalised=False)
    return Search(scene.network, onsets.paths, correlations, onsets.rate, falloff=_FALLOFF)


def fit_onsets(scene: Scene, onsets: Onsets, position: np.ndarray) -> Fit | None:
    """Invert the picks for a source near `position`, if three stations have any."""
    arrivals = pick_onsets(scene, onsets, position)
    if arrivals.station_count < MIN_STATIONS:
        return None
    precision_s = _PRECISION_PERIODS * scene.scales.period_s
    return invert(scene.network, arrivals, position, precision_s=precision_s)


def pick_onsets(scene: Scene, onsets: Onsets, position: np.ndarray) -> Arrivals:
    """The peaks near a source's arrival times, at the origin time that lines them up best."""
    paths, functions, start_s, rate, _ = onsets
    travel, period_s = scene.network.travel_times(paths, position), scene.scales.period_s
    widths = np.hypot(_WIDTH_PERIODS * period_s, _WIDTH_SHARE * travel)
    stack, peaks = np.empty(functions.shape[1], np.float32), np.empty((len(paths), 3))
    onset_peaks(functions, rate, travel, widths, stack, peaks)
    share = _UNIFORM_ERROR if scene.network.velocity.is_uniform else _LAYERED_ERROR
    found, times, errors, p_falls = [], [], [], []
    for path, travel_s, peak in zip(paths.tolist(), travel.tolist(), peaks.tolist(), strict=True):
        at, height, fall = peak
        if height > _MIN_HEIGHT:
            picking_s = period_s * (_SHARP_ERROR_PERIODS + _SOFT_ERROR_PERIODS * math.exp(-fall))
            found.append(path)
            times.append(start_s + at / rate)
            errors.append(math.hypot(picking_s, share * travel_s))
            if path % 2 == 0:
                p_falls.append(fall)
    sharpness = median(p_falls or [0.0])
    return Arrivals(np.array(found, np.int64), np.array(times), np.array(errors), sharpness)


def _explained(scene: Scene, fit: Fit) -> float:
    """The share of the triggers that fall between a source's P and S, give or take."""
    every_path = np.arange(2 * len(scene.network.stations))
    travel, slack_s = (
        scene.network.travel_times(every_path, fit.position).tolist(),
        _SLACK * scene.lead_s,
    )
    between = [
        travel[2 * station] - slack_s < time_s - fit.origin_s < travel[2 * station + 1] + slack_s
        for station, time_s in scene.triggers_s.items()
    ]
    return sum(between) / len(between) if between else 1.0
