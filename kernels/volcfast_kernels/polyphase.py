"""Resampling by a rational factor with a bank of FIR filters."""

import numpy as np

from volcfast_kernels.jit import kernel
from volcfast_kernels.simd import LANES, lane_sum, load, splat


@kernel
def resample_polyphase(padded: np.ndarray, bank: np.ndarray, down: int, out: np.ndarray) -> None:
    """Set `out[i]` to the input at position `i * down / up`, filtered by that phase's row.

    `bank` is (up, taps), with `taps` a multiple of `LANES`. `padded` holds `taps` samples from
    every position that is read.
    """
    up, taps = bank.shape
    whole, part = divmod(down, up)
    first, phase = 0, 0
    for i in range(len(out)):
        total = splat(0)
        for tap in range(0, taps, LANES):
            total += load(padded, first + tap) * load(bank, phase * taps + tap)
        out[i] = lane_sum(total)
        first, phase = first + whole, phase + part
        if phase >= up:
            first, phase = first + 1, phase - up
