"""Arrival times from the peaks that a trial source selects in onset functions or correlations."""

import math
from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import kernel, subroutine
from volcfast_kernels.simd.vectors import address

FALL_BINS = 4
"""How soon after an onset's peak its fall is measured."""

_ANCHOR = 1e-6  # pins down the common shift that differences leave free


@subroutine
def _nearby_peak(
    values: Any, count: int, centre: float, width: float
) -> tuple[float, float, float]:
    """The best local maximum within two widths of a centre, nearer ones preferred.

    Returns its position, refined by a parabola, its height, and how much lower the values are
    `FALL_BINS` later; or the centre and zeros if there is none.
    """
    position, height, fall, best = centre, 0.0, 0.0, 0.0
    for k in range(
        max(math.ceil(centre - 2 * width), 1), min(int(centre + 2 * width) + 1, count - 1)
    ):
        left, middle, right = values[k - 1], values[k], values[k + 1]
        if middle >= left and middle > right:
            merit = middle / (1.0 + 0.5 * ((k - centre) / width) ** 2)
            if merit > best:
                position = k + 0.5 * (left - right) / (left - 2.0 * middle + right)
                best, height = merit, middle
                fall = max(middle - values[min(k + FALL_BINS, count - 1)], 0.0)
    return position, height, fall


@kernel
def best_start(
    functions: np.ndarray, travel: np.ndarray, weights: np.ndarray, stack: np.ndarray
) -> float:
    """The origin time at which float32 `functions` (paths, bins) add up highest.

    It and the `travel` times (paths,) are in bins. `stack` (bins,) is float32 work space.
    """
    count, shortest = functions.shape[1], np.inf
    for row in range(len(travel)):
        shortest = min(shortest, travel[row])
    for k in range(count):
        stack[k] = 0.0
    for row in range(len(travel)):
        shift = int(travel[row] - shortest + 0.5)
        shifted, weight = address(functions, row * count + shift), np.float32(weights[row])
        for k in range(count - shift):
            stack[k] += weight * shifted[k]
    best = 0
    for k in range(count):
        if stack[k] > stack[best]:
            best = k
    return best - shortest


@kernel
def onset_peaks(
    functions: np.ndarray, centres: np.ndarray, widths: np.ndarray, peaks: np.ndarray
) -> None:
    """Fill `peaks` (rows, 3) with the bin, height and fall of the arrival near each row's centre.

    `functions` (rows, bins) are float32. The `centres` and the `widths` are (rows,), in bins.
    """
    count = functions.shape[1]
    for row in range(len(functions)):
        found = _nearby_peak(address(functions, row * count), count, centres[row], widths[row])
        peaks[row, 0], peaks[row, 1], peaks[row, 2] = found


@kernel
def sum_near(
    functions: np.ndarray,
    centres: np.ndarray,
    widths: np.ndarray,
    weights: np.ndarray,
    totals: np.ndarray,
) -> None:
    """For each trial, sum the rows' highest values within two widths of their centres.

    A value counts for less the further off it is. `functions` (rows, bins) are float32, `centres`
    and `widths` are (trials, rows) in bins, `weights` is (rows,) and `totals` is (trials,).
    """
    count = functions.shape[1]
    for trial in range(len(totals)):
        totals[trial] = 0.0
        for row in range(len(functions)):
            centre, width, best = centres[trial, row], widths[trial, row], 0.0
            first, last = math.ceil(centre - 2 * width), math.floor(centre + 2 * width)
            for k in range(max(first, 0), min(last + 1, count)):
                best = max(best, functions[row, k] / (1.0 + 0.5 * ((k - centre) / width) ** 2))
            totals[trial] += weights[row] * best


@kernel
def pair_peaks(
    correlations: np.ndarray,
    rate: float,
    travel: np.ndarray,
    widths: np.ndarray,
    lateness: np.ndarray,
    heights: np.ndarray,
) -> None:
    """Fill (paths, paths) with how many seconds each pair's peak is late, and with its height.

    Float32 `correlations` (pairs, lags) have `rate` lags a second. The `travel` times and the
    `widths` of the search are (paths,), in seconds. The diagonals are left alone.
    """
    count, values = correlations.shape[1], address(correlations, 0)
    for i in range(len(travel)):
        for j in range(i + 1, len(travel)):
            centre = (travel[i] - travel[j]) * rate + count // 2
            width = math.sqrt(widths[i] ** 2 + widths[j] ** 2) * rate
            position, height, _ = _nearby_peak(values, count, centre, width)
            lateness[i, j], lateness[j, i] = (position - centre) / rate, (centre - position) / rate
            heights[i, j] = heights[j, i] = height
            values = address(values, count)


@kernel
def share_lateness(
    lateness: np.ndarray, heights: np.ndarray, matrix: np.ndarray, shares: np.ndarray
) -> None:
    """Fill `shares` (paths,) so that their differences fit `lateness` by least squares.

    Pairs are weighted by their squared `heights`. `matrix` (paths, paths) is work space.
    """
    count = len(shares)
    for i in range(count):
        shares[i], matrix[i, i] = 0.0, _ANCHOR
        for j in range(count):
            if j != i:
                weight = heights[i, j] * heights[i, j]
                shares[i] += weight * lateness[i, j]
                matrix[i, j], matrix[i, i] = -weight, matrix[i, i] + weight
    # Gauss-Jordan elimination, which needs no pivoting, because the diagonal dominates.
    for i in range(count):
        for row in range(count):
            factor = matrix[row, i] / matrix[i, i] if row != i else 0.0
            shares[row] -= factor * shares[i]
            for j in range(i, count):
                matrix[row, j] -= factor * matrix[i, j]
    for i in range(count):
        shares[i] /= matrix[i, i]
