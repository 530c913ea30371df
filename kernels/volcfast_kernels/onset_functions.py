"""Energy on a common time axis, onset functions made from it, and their peaks."""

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

FALL_BINS = 4


@kernel
def add_energy(samples: np.ndarray, first: float, step: float, bins: np.ndarray) -> None:
    """Add to each of the float64 `bins` the squares of the float32 `samples` inside it.

    Sample i covers [i, i + 1), and bin k covers [first + k * step, first + (k + 1) * step).
    A sample that straddles an edge is shared, so any rate and offset keep their timing.
    """
    taken, spent = 0, 0.0  # whole samples used, and the energy used of the next one
    for k in range(-1, len(bins)):
        edge = min(max(first + (k + 1) * step, 0.0), float(len(samples)))
        whole, energy = int(edge), -spent
        for i in range(taken, whole):
            energy += np.float64(samples[i]) ** 2
        spent = (edge - whole) * np.float64(samples[min(whole, len(samples) - 1)]) ** 2
        taken = whole
        if k >= 0:
            bins[k] += max(energy + spent, 0.0)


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
    """Weight the P rows, whose path is even, by their station's row of `marks` (stations, 2).

    The weight falls from 1 at the first mark to `floor` a few `width` away, and is 0 after the
    second. A mark that is NaN has no effect.
    """
    for row in range(len(paths)):
        if paths[row] % 2:
            continue
        trigger, latest = marks[paths[row] // 2, 0], marks[paths[row] // 2, 1]
        gain, centre = (0.0, 0.0) if math.isnan(trigger) else (1.0 - floor, trigger)
        for first in range(0, functions.shape[1], LANES):
            at, bins = row * functions.shape[1] + first, to_float32(lane_numbers() + first)
            away = (bins - centre) * (1.0 / width)
            weighted = load(functions, at) * (floor + gain / (1.0 + away * away))
            store(functions, at, where(bins > latest, 0.0, weighted))


@kernel
def stack_peak(functions: np.ndarray, shifts: np.ndarray, stack: np.ndarray) -> int:
    """The k that maximises the sum over rows of `functions[row, k + shifts[row]]`.

    Shifts are int64 and at least 0. `stack` is float32 work space as long as a row.
    """
    count = functions.shape[1]
    for k in range(count):
        stack[k] = 0.0
    for row in range(len(functions)):
        shifted = address(functions, row * count + shifts[row])
        for k in range(count - shifts[row]):
            stack[k] += shifted[k]
    best = 0
    for k in range(count):
        if stack[k] > stack[best]:
            best = k
    return best


@kernel
def nearby_peaks(
    functions: np.ndarray, centres: np.ndarray, widths: np.ndarray, peaks: np.ndarray
) -> None:
    """Each row's best local maximum within two widths of its centre, nearer ones preferred.

    `peaks` (3, rows) gets its position, refined by a parabola, its height, and how much lower
    the row is `FALL_BINS` later; or the centre and zeros where there is none.
    """
    for row in range(len(functions)):
        values, centre, width = functions[row], centres[row], widths[row]
        peaks[0, row], peaks[1, row], peaks[2, row], best = centre, 0.0, 0.0, 0.0
        first = max(math.ceil(centre - 2 * width), 1)
        for k in range(first, min(int(centre + 2 * width) + 1, len(values) - 1)):
            left, middle, right = values[k - 1], values[k], values[k + 1]
            if middle >= left and middle > right:
                merit = middle / (1.0 + 0.5 * ((k - centre) / width) ** 2)
                if merit > best:
                    best = merit
                    peaks[0, row] = k + 0.5 * (left - right) / (left - 2.0 * middle + right)
                    peaks[1, row] = middle
                    peaks[2, row] = max(middle - values[min(k + FALL_BINS, len(values) - 1)], 0.0)
