"""Locating emergent events and tremor from the delays between envelopes, at the S velocity."""

import math
from dataclasses import replace
from functools import cache
from statistics import median

import numpy as np

from volcfast._core.event import Origin
from volcfast._earth.ground import MIN_STATIONS
from volcfast._locate.correlation import correlate_rows
from volcfast._locate.lags import Lags, solve_lags
from volcfast._locate.scene import Scene
from volcfast._locate.solution import Solution
from volcfast_kernels.locate.envelopes import detrended_envelopes
from volcfast_kernels.simd.vectors import LANES

_SMOOTHING_PERIODS = 5.0
_SMOOTHING_BINS = 6  # the same length, which sets the rate
_TREND_BINS = 160  # slower changes say nothing about a delay, and would swamp those that do
_WINDOW_BINS = 220  # a sliding window is at least this long,
_WINDOW_CROSSINGS = 6.0  # and this many times the largest delay
_LONGEST_WINDOWS = 10  # an episode's own origin comes from this many windows at its start
_LEAST_LENGTH = 0.7  # of the median: a stump of data would line itself up with the others' peaks
_LAG_CROSSINGS = 1.5  # the longest delay that is looked at
_ERROR = 0.2  # of a delay, in smoothing lengths
_ERROR_SHARE = 0.08  # and more, as a share of the travel time
_CHANCE = 2.5  # standard deviations of the correlation of unrelated envelopes,
_MOST_CHANCE = 0.8  # or this coefficient, however short they are


def locate_envelopes(scene: Scene) -> Solution | None:
    """One origin for the whole event."""
    end_s = min(scene.duration_s, _LONGEST_WINDOWS * _window_s(scene))
    return _locate_between(
        scene, -scene.lead_s, max(end_s, scene.network.crossing_s["S"]) + scene.lead_s
    )


def track_envelopes(scene: Scene) -> tuple[Origin, ...]:
    """An origin for each half-overlapping window, timed at its middle; none if under two fit."""
    length = _window_s(scene)
    starts = np.arange(0.0, scene.duration_s - length + 1e-6, length / 2).tolist()
    return tuple(
        replace(solution.origin, time_ns=scene.time_ns(start + length / 2))
        for start in (starts if len(starts) > 1 else ())
        if (solution := _locate_between(scene, start, start + length))
    )


def _rate(scene: Scene) -> float:
    return _SMOOTHING_BINS / (_SMOOTHING_PERIODS * scene.scales.period_s)


def _window_s(scene: Scene) -> float:
    return max(_WINDOW_BINS / _rate(scene), _WINDOW_CROSSINGS * scene.network.crossing_s["S"])


def _locate_between(scene: Scene, start_s: float, end_s: float) -> Solution | None:
    rate, paths = _rate(scene), scene.layout.p_paths
    energy, spans = scene.energy(paths, start_s, math.ceil((end_s - start_s) * rate), rate)
    lengths = spans[:, 1] - spans[:, 0]
    usual = median(lengths.tolist())
    whole = (lengths > max(_LEAST_LENGTH * usual, 2 * _SMOOTHING_BINS)).nonzero()[0]
    if len(whole) < MIN_STATIONS:
        return None
    max_lag = int(_LAG_CROSSINGS * scene.network.crossing_s["S"] * rate) + _SMOOTHING_BINS
    lags = Lags(
        paths[whole] + 1,  # the verticals' energy, along the paths of S
        correlate_rows(_envelopes(energy[whole], spans[whole]), max_lag, normalised=True),
        rate,
        _ERROR * _SMOOTHING_BINS / rate,
        _ERROR_SHARE,
        min(_CHANCE * math.sqrt(_SMOOTHING_BINS / usual), _MOST_CHANCE),
    )
    return solve_lags(scene, lags, "envelope")


def _envelopes(energy: np.ndarray, spans: np.ndarray) -> np.ndarray:
    smoothing, trend = _taper(_SMOOTHING_BINS), _taper(_TREND_BINS)
    work = np.empty((3, energy.shape[1] + len(trend) + 2 * LANES), np.float32)
    envelopes = np.zeros(energy.shape, np.float32)
    detrended_envelopes(energy, spans, smoothing, trend, work, envelopes)
    return envelopes


@cache
def _taper(width: int) -> np.ndarray:
    """A Hann average that is `width` wide at half its height."""
    taper = np.hanning(2 * width + 1)
    return (taper / taper.sum()).astype(np.float32)
