"""Onset functions, which peak where the energy rises."""

import math

import numpy as np

from volcfast_kernels.simd.jit import kernel
from volcfast_kernels.simd.vector_math import log2
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane_numbers,
    load,
    maximum,
    minimum,
    store,
    to_float32,
    to_float64,
    where,
)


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
    `sums` is (n + 1,) float64 work space. `ratios` is (rows, n - long - short) float32, a multiple
    of LANES, for the bins from `long` on. It is 0 where the energy falls or data are lacking.
    """
    count, size = ratios.shape[1], energy.shape[1]
    for row in range(len(energy)):
        start, stop, total = spans[row, 0], spans[row, 1], 0.0
        given, running = address(energy, row * size), address(sums, 0)
        for k in range(size):
            running[k] = total
            total += given[k] if start <= k < stop else 0.0
        running[size] = total
        # 80 dB under the mean: digital silence and rounding then make no infinite ratio.
        floor = 1e-8 * total / max(stop - start, 1) + 1e-300
        for first in range(0, count, LANES):
            bins, now = lane_numbers() + (long + first), load(sums, long + first)
            known = to_float64(minimum(bins - start, long))
            before = now - load(sums, first) + known * floor
            ratio = to_float32((load(sums, long + first + short) - now) * known / (before * short))
            inside = (bins >= start + 2 * short) & (bins <= stop - short)
            logs = log2(maximum(where(inside, ratio, 1.0), 1.0)) * math.log(2.0)
            store(ratios, row * count + first, logs)


@kernel
def shear_rises(
    energy: np.ndarray,
    p_bins: np.ndarray,
    short: int,
    long: int,
    work: np.ndarray,
    rises: np.ndarray,
) -> None:
    """Where the energy rises again after each row's P wave, and comes near to its greatest.

    Each of float32 `rises` (rows, n) is the log of the mean energy in the `short` bins from k on,
    over that in the `long` before which follow P. It is scaled by the amplitude there, over the
    greatest from P until twice as long after it and `long` more: the growth of P's own coda is
    as steep as S, but far weaker. It is 0 within `short // 2` bins of P.

    `energy` (rows, n) and the work space (3, n + 1) are float64. `p_bins` (rows,) lie in [0, n].
    """
    count = energy.shape[1]
    sums, after, top = address(work, 0), address(work, count + 1), address(work, 2 * count + 2)
    for row in range(len(energy)):
        p, last, highest = p_bins[row], count - short, 0.0
        sums[p] = 0.0
        for k in range(p, count):
            sums[k + 1] = sums[k] + energy[row, k]
        for k in range(p, last + 1):
            after[k] = (sums[k + short] - sums[k]) / short
            top[k] = highest = max(highest, after[k])
        for k in range(count):
            rises[row, k] = 0.0
        for k in range(p + short // 2, last + 1):
            first = max(k - long, p)
            before = (sums[k] - sums[first]) / (k - first)
            if after[k] > before > 0:
                share = after[k] / top[min(2 * k - p + long, last)]
                rises[row, k] = math.log(after[k] / before) * math.sqrt(share)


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
