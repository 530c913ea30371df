"""Arrival times from the peaks that a trial source selects in onset functions or correlations."""

import math
from typing import Any

import numpy as np

from volcfast_kernels.jit import kernel, subroutine
from volcfast_kernels.simd import address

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


@subroutine
def _best_start(functions: np.ndarray, travel: np.ndarray, rate: float, stack: np.ndarray) -> float:
    """The origin time, in bins, at which the functions add up highest at these travel times."""
    count, shortest = functions.shape[1], np.inf
    for row in range(len(travel)):
        shortest = min(shortest, travel[row])
    for k in range(count):
        stack[k] = 0.0
    for row in range(len(travel)):
        shift = int((travel[row] - shortest) * rate + 0.5)
        shifted = address(functions, row * count + shift)
        for k in range(count - shift):
            stack[k] += shifted[k]
    best = 0
    for k in range(count):
        if stack[k] > stack[best]:
            best = k
    return best - shortest * rate


@kernel
def onset_peaks(
    functions: np.ndarray,
    rate: float,
    travel: np.ndarray,
    widths: np.ndarray,
    stack: np.ndarray,
    peaks: np.ndarray,
) -> None:
    """Fill `peaks` (paths, 3) with the bin, height and fall of each path's arrival.

    Float32 `functions` (paths, bins) have `rate` bins a second. The `travel` times and the
    `widths` of the search are (paths,), in seconds. `stack` (bins,) is float32 work space.
    """
    count, start = functions.shape[1], _best_start(functions, travel, rate, stack)
    for row in range(len(functions)):
        centre, width = start + travel[row] * rate, widths[row] * rate
        values = address(functions, row * count)
        peaks[row, 0], peaks[row, 1], peaks[row, 2] = _nearby_peak(values, count, centre, width)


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
