"""Smooth envelopes without their slow trend."""

import math
from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import kernel, subroutine
from volcfast_kernels.simd.vectors import LANES, address, load, splat, store


@subroutine
def _smooth(values: Any, count: int, taper: np.ndarray, padded: Any, out: Any) -> None:
    """A centred average of values that are mirrored at their ends. `out` gets whole vectors."""
    reach, period = len(taper) // 2, 2 * (count - 1)
    phase = -reach % period
    for k in range(count + 2 * reach + 2 * LANES):
        padded[k] = values[min(phase, period - phase)]
        phase = phase + 1 if phase + 1 < period else 0
    for first in range(0, count, 2 * LANES):
        left = right = splat(0.0)  # two sums, so that neither waits for its last addition
        for tap in range(len(taper)):
            left += load(padded, first + tap) * taper[tap]
            right += load(padded, first + LANES + tap) * taper[tap]
        store(out, first, left)
        store(out, first + LANES, right)


@kernel
def detrended_envelopes(
    energy: np.ndarray,
    spans: np.ndarray,
    smoothing: np.ndarray,
    trend: np.ndarray,
    work: np.ndarray,
    envelopes: np.ndarray,
) -> None:
    """The root of the smoothed energy, scaled to a peak near 1, less its own slower average.

    `energy` is (rows, n) float64 with data in at least two bins [spans[row, 0], spans[row, 1]),
    and only those of `envelopes` (rows, n) are written. `smoothing` and the longer `trend` are
    tapers of odd length. `work` is (3, n + len(trend) + 2 * LANES). All these are float32.
    """
    size = work.shape[1]
    amplitude, padded, slow = address(work, 0), address(work, size), address(work, 2 * size)
    for row in range(len(energy)):
        start, count = row * energy.shape[1] + spans[row, 0], spans[row, 1] - spans[row, 0]
        given, out, peak = address(energy, start), address(envelopes, start), 1e-300
        for k in range(count):
            peak = max(given[k], peak)
        for k in range(count):
            amplitude[k] = given[k] / peak
        _smooth(amplitude, count, smoothing, padded, amplitude)
        for k in range(count):
            amplitude[k] = math.sqrt(amplitude[k])
        _smooth(amplitude, count, trend, padded, slow)
        for k in range(count):
            out[k] = amplitude[k] - slow[k]
