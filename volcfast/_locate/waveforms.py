"""Locating from ML-weighted waveform correlations, which needs stations that are coherent."""

import math
from collections.abc import Sequence

import numpy as np

from volcfast._block import Block
from volcfast._correlate.gcc import gcc_correlations, gcc_delays
from volcfast._locate.lags import Lags, solve_lags
from volcfast._locate.scene import MIN_STATIONS, Scene
from volcfast._locate.solution import Solution

_OVERSAMPLING = 5.0  # lags per cycle of the band's high corner
_COHERENT = 0.75  # the plain correlation coefficient that every tested pair must reach
_CHANCE = 0.45  # the mean weighted coefficient that incoherent stations stay below
_ERROR_PERIODS = 0.05  # of a delay,
_ERROR_SHARE = 0.005  # and more, as a share of the travel time
_LONGEST_PERIODS = 200.0


def are_coherent(scene: Scene) -> bool:
    """Whether the first three stations to trigger recorded much the same waveform."""
    earliest = np.argsort(scene.triggers_s, kind="stable")[:MIN_STATIONS]
    signals, rate = aligned(scene, [scene.sensors[station].vertical[0] for station in earliest])
    return bool(gcc_delays(signals, rate, weighting="plain", threads=1).peaks.min() > _COHERENT)


def locate_waveforms(scene: Scene) -> Solution | None:
    """The delays are read as P waves, or as S waves if only that gives a sound solution."""
    signals, rate = aligned(scene, [sensor.vertical[0] for sensor in scene.sensors])
    max_lag_s = 1.1 * scene.crossing_s("S") + scene.scales.period_s
    correlations = gcc_correlations(signals, rate, weighting="ml", max_lag_s=max_lag_s, threads=1)
    error_s = _ERROR_PERIODS * scene.scales.period_s
    solutions = [
        solve_lags(
            scene, Lags(paths, correlations, rate, error_s, _ERROR_SHARE, _CHANCE), "waveform"
        )
        for paths in (scene.paths(shear=False), scene.paths(shear=False) + 1)
    ]
    return min(filter(None, solutions), key=_doubt, default=None)


def aligned(scene: Scene, channels: Sequence[Block]) -> tuple[np.ndarray, float]:
    """The event on some channels, (channels, n) on one time axis, and its sampling rate."""
    rate = _OVERSAMPLING * scene.scales.band[1]
    length_s = min(scene.duration_s, _LONGEST_PERIODS * scene.scales.period_s)
    count = math.ceil((max(length_s, scene.crossing_s("P")) + 2 * scene.lead_s) * rate)
    return np.array(
        [scene.resampled(block, -scene.lead_s, count, rate) for block in channels]
    ), rate


def _doubt(solution: Solution) -> tuple[int, float]:
    return len(solution.origin.flags), solution.origin.horizontal_error_km or 0.0
