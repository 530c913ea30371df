"""The values of a band-limited function between its samples, by a windowed sinc."""

from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import inline
from volcfast_kernels.simd.vectors import LANES, lane_sum, load, splat

TAPS = 16
_KAISER_BETA = 8.0


def sinc_table(phases: int) -> np.ndarray:
    """The weights (phases, TAPS) for that many evenly spaced points per sample."""
    distances = _distances(phases)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (2 * distances / TAPS) ** 2)) / np.i0(_KAISER_BETA)
    return (np.sinc(distances) * window).astype(np.float32)


@inline
def value_at(samples: Any, sincs: np.ndarray, point: int) -> float:
    """The function at index `point / len(sincs)`. It reads `TAPS // 2` samples to each side."""
    index, phase = divmod(point, len(sincs))
    start, total = index + 1 - TAPS // 2, splat(0)
    for tap in range(0, TAPS, LANES):
        total += load(samples, start + tap) * load(sincs, phase * TAPS + tap)
    return lane_sum(total)


def interpolation_error(frequencies: np.ndarray) -> np.ndarray:
    """The relative error of `value_at` for sinusoids of these cycles per sample.

    It is taken half-way between samples; elsewhere it is at most 1e-4 more.
    """
    gain = np.zeros(len(frequencies))
    for weight, distance in zip(sinc_table(2)[1], _distances(2)[1], strict=True):
        gain += weight * np.cos(2 * np.pi * frequencies * distance)
    return np.where(np.abs(frequencies) < 0.5, np.abs(1 - gain), 1.0)


def _distances(phases: int) -> np.ndarray:
    return np.arange(phases)[:, None] / phases - np.arange(1 - TAPS // 2, 1 + TAPS // 2)
