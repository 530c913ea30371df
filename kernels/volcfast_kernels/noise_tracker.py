"""A noise spectrum that learns from event-free frames and bins only.

A frame whose power stands above the noise is held out whole. A bin that has stood above it for a
while is held out alone, which protects narrow tremor. What is held out still creeps up, by about
half a decibel per thousand frames, so that a lasting change is accepted in the end.
"""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.jit import inline
from volcfast_kernels.simd import (
    LANES,
    address,
    lane_sum,
    load,
    maximum,
    minimum,
    splat,
    store,
    where,
)

_MEMORY = 300  # frames
_CREEP = 1e-4  # per frame
_FRAME_HOLD = 1.5  # recent frames' power over the noise
_BIN_HOLD = 2.2  # a bin's recent power over its noise
_DOUBT = 30.0  # over the frames averaged so far: added to _BIN_HOLD while the estimate is rough
_CLIP = 6.0  # noise exceeds this once in 400 values, and a burst must not linger in the averages
_RESTART_LEVEL = 0.4  # an early estimate that proves this far too high was made inside an event
_RESTART_FRAMES = 8.0  # what such an estimate then counts for
_SILENCE = 1e-6  # a frame this far below the noise is a dead stretch, and teaches nothing
FLOOR = 1e-35  # the least noise power, which float32 can still divide by


class NoiseTracker(NamedTuple):
    """Per-bin arrays are float32, and padded to a multiple of `LANES`."""

    power: np.ndarray
    recent: np.ndarray  # each bin's recent power over its noise
    weights: np.ndarray  # each bin's share in a frame's level; they sum to one
    counters: np.ndarray  # float64: frames averaged, frames seen, recent level


@inline
def compare_with_noise(powers: Any, tracker: NoiseTracker, ratios: Any) -> float:
    """Write a frame's `powers` over the noise to `ratios`, and return their mean: its level."""
    level = splat(0)
    for k in range(0, len(tracker.power), LANES):
        ratio = minimum(load(powers, k) / load(tracker.power, k), 1e30)
        store(ratios, k, ratio)
        level += ratio * load(tracker.weights, k)
    return lane_sum(level)


@inline
def learn_noise(ratios: Any, level: float, tracker: NoiseTracker) -> None:
    """Update the noise from what `compare_with_noise` gave for the next frame."""
    if level < _SILENCE:
        return
    counters = address(tracker.counters, 0)
    averaged, seen = counters[0], counters[1] + 1
    recent_level = counters[2] + 0.25 * (min(level, _CLIP) - counters[2])
    if recent_level < _RESTART_LEVEL and seen < 2 * _MEMORY:
        averaged = min(averaged, _RESTART_FRAMES)
    quiet = recent_level < _FRAME_HOLD
    if quiet:
        averaged = min(averaged + 1, _MEMORY)
    counters[0], counters[1], counters[2] = averaged, seen, recent_level

    hold, rate = (_BIN_HOLD + _DOUBT / averaged) * quiet, 1 / averaged
    for k in range(0, len(tracker.power), LANES):
        ratio, recent = minimum(load(ratios, k), _CLIP), load(tracker.recent, k)
        change = where(recent < hold, (ratio - 1) * rate, _CREEP)
        power = load(tracker.power, k)
        store(tracker.power, k, maximum(power + power * change, FLOOR))
        store(tracker.recent, k, recent + (ratio - recent) * 0.1)
