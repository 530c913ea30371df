"""Resampling by a rational factor with a bank of FIR filters."""

from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vectors import LANES, address, lane_sum, load, splat


@inline
def _four_outputs(samples: Any, apart: int, row: Any, taps: int) -> tuple[float, ...]:
    """One filter's outputs at four positions, which share each load of its taps."""
    a = b = c = d = splat(0)
    for tap in range(0, taps, LANES):
        weights = load(row, tap)
        a += load(samples, tap) * weights
        b += load(samples, tap + apart) * weights
        c += load(samples, tap + 2 * apart) * weights
        d += load(samples, tap + 3 * apart) * weights
    return lane_sum(a), lane_sum(b), lane_sum(c), lane_sum(d)


@kernel
def resample_polyphase(padded: np.ndarray, bank: np.ndarray, down: int, out: np.ndarray) -> None:
    """Set `out[i]` to the input at position `i * down / up`, filtered by that phase's row.

    `bank` is (up, taps), with `taps` a multiple of `LANES`. `padded` holds `taps` samples from
    every position that is read.
    """
    up, taps = bank.shape
    for start in range(min(up, len(out))):  # every `up`-th output from here has the same phase
        first, phase = divmod(start * down, up)
        samples, target = address(padded, first), address(out, start)
        row, count = address(bank, phase * taps), (len(out) - start + up - 1) // up
        for i in range(0, count - 3, 4):
            values = _four_outputs(address(samples, i * down), down, row, taps)
            target[i * up], target[(i + 1) * up], target[(i + 2) * up], target[(i + 3) * up] = (
                values
            )
        for i in range(count - count % 4, count):
            target[i * up] = _four_outputs(address(samples, i * down), 0, row, taps)[0]
