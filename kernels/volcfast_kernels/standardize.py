"""Bringing signals of any type, offset and gain to zero mean and unit energy in float32."""

from typing import Any

import numpy as np

from volcfast_kernels.borrowing import borrowing_kernel
from volcfast_kernels.jit import inline
from volcfast_kernels.simd import (
    LANES,
    address,
    lane_sum,
    load,
    splat,
    store,
    to_float32,
    to_float64,
    where,
)


@inline
def _moments(row: Any, count: int, centre: float) -> tuple[float, float, float]:
    """How many samples are not NaN, and their sum and energy about `centre`."""
    present = total = energy = to_float64(splat(0))
    whole = count // LANES * LANES
    for i in range(0, whole, LANES):
        x = to_float64(load(row, i)) - centre
        present = where(x == x, present + 1.0, present)
        x = where(x == x, x, 0.0)
        total, energy = total + x, energy + x * x
    sums = lane_sum(present), lane_sum(total), lane_sum(energy)
    for i in range(whole, count):
        y = row[i] - centre
        if y == y:
            sums = sums[0] + 1.0, sums[1] + y, sums[2] + y * y
    return sums


@borrowing_kernel
def standardize(rows: np.ndarray, out: np.ndarray, start: int, norms: np.ndarray) -> None:
    """Write each of `rows` (k, n) into its row of `out` from column `start` on.

    `norms` gets what each row was divided by. NaN, and all of a constant row, become zero.
    """
    count = rows.shape[1]
    whole = count // LANES * LANES
    for index in range(len(rows)):
        row, target = address(rows, index * count), address(out, index * out.shape[1] + start)
        first = 0
        while first < count - 1 and row[first] != row[first]:
            first += 1
        centre = np.float64(row[first])  # sums about a sample lose nothing to a large offset
        present, total, energy = _moments(row, count, centre)
        shift = total / present
        energy -= total * shift
        norms[index] = np.sqrt(energy) if energy > 0 else 0.0
        scale = 1 / norms[index] if energy > 0 else 0.0
        for i in range(0, whole, LANES):
            x = to_float32((to_float64(load(row, i)) - centre - shift) * scale)
            store(target, i, where(x == x, x, 0.0))
        for i in range(whole, count):
            y = (row[i] - centre - shift) * scale
            target[i] = y if y == y else 0.0
