"""Onset functions, which peak where the energy rises."""

import math

import numpy as np

from volcfast_kernels.jit import kernel
from volcfast_kernels.simd import (
    LANES,
    address,
    lane_numbers,
    load,
    maximum,
    store,
    to_float32,
    where,
)
from volcfast_kernels.vector_math import log2


@kernel
def log_energy_ratios(
    energy: np.ndarray,
    spans: np.ndarray,
    short: int,
    long: int,
    sums: np.ndarray,
    ratios: np.ndarray,
) -> None:
    """The log of the mean energy in the `short` bins from k on over that in the `long` before.

    `energy` is (rows, n) float64 with data in the bins [spans[row, 0], spans[row, 1]), and
    `sums` is (n + 1,) float64 work space. `ratios` is (rows, m) float32 for the bins from `long`
    on, with m a multiple of LANES. It is 0 where the energy falls or data are lacking.
    """
    count = ratios.shape[1]
    for row in range(len(energy)):
        start, stop = spans[row, 0], spans[row, 1]
        sums[start] = 0.0
        for k in range(start, stop):
            sums[k + 1] = sums[k] + energy[row, k]
        # 80 dB under the mean: digital silence and rounding then make no infinite ratio.
        floor = 1e-8 * sums[max(start, stop)] / max(stop - start, 1) + 1e-300
        out = address(ratios, row * count)
        for k in range(count):
            out[k] = 1.0
        for k in range(max(long, start + 2 * short), min(long + count, stop - short + 1)):
            back = max(k - long, start)
            before = (sums[k] - sums[back]) + floor * (k - back)
            out[k - long] = (sums[k + short] - sums[k]) * (k - back) / (short * before)
        for k in range(0, count, LANES):
            store(out, k, log2(maximum(load(out, k), 1.0)) * math.log(2.0))


@kernel
def focus_onsets(
    functions: np.ndarray, paths: np.ndarray, marks: np.ndarray, width: float, floor: float
) -> None:
    """Weight the P rows, whose path is even, by their station's column of `marks` (2, stations).

    The weight falls from 1 at the first mark to `floor` a few `width` away, and is 0 after the
    second. A mark that is NaN has no effect.
    """
    for row in range(len(paths)):
        if paths[row] % 2:
            continue
        trigger, latest = marks[0, paths[row] // 2], marks[1, paths[row] // 2]
        gain, centre = (0.0, 0.0) if math.isnan(trigger) else (1.0 - floor, trigger)
        for first in range(0, functions.shape[1], LANES):
            at, bins = row * functions.shape[1] + first, to_float32(lane_numbers() + first)
            away = (bins - centre) * (1.0 / width)
            weighted = load(functions, at) * (floor + gain / (1.0 + away * away))
            store(functions, at, where(bins > latest, 0.0, weighted))
