"""Locating emergent events and tremor from the delays between envelopes, at the S velocity."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from volcfast._correlate.gcc import gcc_correlations
from volcfast._event import Origin
from volcfast._locate.lags import Lags, solve_lags
from volcfast._locate.scene import MIN_STATIONS, Scene
from volcfast._locate.solution import Solution

_SMOOTHING_PERIODS = 5.0
_SMOOTHING_BINS = 6  # the same length, which sets the rate
_TREND_BINS = 160  # slower changes say nothing about a delay, and would swamp those that do
_WINDOW_BINS = 220  # a sliding window is at least this long,
_WINDOW_CROSSINGS = 6.0  # and this many times the largest delay
_LONGEST_WINDOWS = 10  # an episode's own origin comes from this many windows at its start
_ERROR = 0.2  # of a delay, in smoothing lengths
_ERROR_SHARE = 0.08  # and more, as a share of the travel time
_CHANCE = 2.5  # standard deviations of the correlation of unrelated envelopes


def locate_envelopes(scene: Scene) -> Solution | None:
    """One origin for the whole event."""
    end_s = min(scene.duration_s, _LONGEST_WINDOWS * _window_s(scene))
    return _locate_between(scene, -scene.lead_s, max(end_s, scene.crossing_s("S")) + scene.lead_s)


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
    return max(_WINDOW_BINS / _rate(scene), _WINDOW_CROSSINGS * scene.crossing_s("S"))


def _locate_between(scene: Scene, start_s: float, end_s: float) -> Solution | None:
    rate, paths = _rate(scene), scene.paths(shear=False)
    energy, spans = scene.energy(paths, start_s, math.ceil((end_s - start_s) * rate), rate)
    lengths = spans[:, 1] - spans[:, 0]
    # A channel cut much shorter than the others would line its stump up with their peaks.
    whole = np.flatnonzero(lengths > max(0.7 * np.median(lengths), 2 * _SMOOTHING_BINS))
    if len(whole) < MIN_STATIONS:
        return None
    envelopes = np.zeros((len(whole), energy.shape[1]), np.float32)
    for envelope, row in zip(envelopes, whole, strict=True):
        span = slice(*spans[row])
        amplitude = np.sqrt(_smooth(energy[row, span] / (energy[row].max() or 1), _SMOOTHING_BINS))
        envelope[span] = amplitude - _smooth(amplitude, _TREND_BINS)
    max_lag_s = 1.5 * scene.crossing_s("S") + _SMOOTHING_BINS / rate
    lags = Lags(
        paths[whole] + 1,
        gcc_correlations(envelopes, rate, weighting="plain", max_lag_s=max_lag_s, threads=1),
        rate,
        _ERROR * _SMOOTHING_BINS / rate,
        _ERROR_SHARE,
        min(_CHANCE * math.sqrt(_SMOOTHING_BINS / np.median(lengths)), 0.8),
    )
    return solve_lags(scene, lags, "envelope")


def _smooth(values: np.ndarray, width: int) -> np.ndarray:
    """A centred Hann average whose half-height width is `width`, mirrored at the ends."""
    if len(values) > width:  # the usual case, in which np.pad would take longer than all the rest
        padded = np.concatenate([values[width:0:-1], values, values[-2 : -width - 2 : -1]])
    else:
        padded = np.pad(values, width, "reflect")
    return np.convolve(padded, _taper(width), "valid")


@cache
def _taper(width: int) -> np.ndarray:
    taper = np.hanning(2 * width + 1)
    return taper / taper.sum()
