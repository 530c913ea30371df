"""The complex FFT of one signal, with samples and bins both in their natural order.

Read a vector at a time, a signal already has one of its interleaved subsequences in each lane.
`batched` transforms those side by side. Then each square of `LANES` bins by `LANES` subsequences is
transposed, so that one more small transform joins the subsequences.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.fft.batched import Plan, forward, make_plan
from volcfast_kernels.fft.butterfly import (
    POINT,
    dft,
    load_point,
    load_points,
    store_point,
    store_points,
)
from volcfast_kernels.simd.jit import subroutine
from volcfast_kernels.simd.transpose import lanes_to_rows
from volcfast_kernels.simd.vectors import LANES, address, aligned_zeros, load, store

SIZE_STEP, SMALLEST_SIZE = 128, 256  # what the widest CPU needs, so that all take the same sizes

_SQUARE = LANES * LANES


class LonePlan(NamedTuple):
    """The tables for transforms of `size` samples."""

    size: int
    subsequences: Plan
    twiddles: np.ndarray  # point k is exp(-2 pi i k lane / size)


@lru_cache(maxsize=64)
def lone_plan(size: int) -> LonePlan:
    """Plan for a multiple of `SIZE_STEP`, at least `SMALLEST_SIZE`, that `make_plan` accepts."""
    if size % SIZE_STEP or size < SMALLEST_SIZE:
        raise ValueError(f"cannot transform a lone signal of {size} samples")
    angles = -2 * np.pi / size * np.outer(np.arange(size // LANES), np.arange(LANES))
    twiddles = aligned_zeros((len(angles), 2, LANES))
    twiddles[:, 0], twiddles[:, 1] = np.cos(angles), np.sin(angles)
    return LonePlan(size, make_plan(len(angles)), twiddles)


def scratch_size(size: int) -> int:
    """The floats of scratch that `transform` needs."""
    return 2 * size + 4 * _SQUARE


@subroutine
def transform(real: Any, imag: Any, plan: LonePlan, scratch: Any) -> None:
    """Replace the signal at two pointers by its spectrum.

    With the pointers swapped, this is the inverse transform times `plan.size`.
    """
    points, slots = plan.subsequences.size, plan.subsequences.slots
    for index in range(points):
        store_point(scratch, index, load(real, index * LANES), load(imag, index * LANES))
    forward(scratch, plan.subsequences)
    reals = address(scratch, points * POINT)
    imags, square = address(reals, _SQUARE), address(reals, 2 * _SQUARE)
    for start in range(0, points, LANES):
        first = min(start, points - LANES)  # the last square may overlap the one before
        for row in range(LANES):
            x, y = load_point(scratch, slots[first + row])
            cos, sin = load_point(plan.twiddles, first + row)
            store(reals, row * LANES, x * cos - y * sin)
            store(imags, row * LANES, x * sin + y * cos)
        lanes_to_rows(reals, LANES, square, POINT)
        lanes_to_rows(imags, LANES, address(square, LANES), POINT)
        store_points(square, POINT, dft(load_points(square, POINT, LANES)))
        for row in range(LANES):
            x, y = load_point(square, row)
            store(real, row * points + first, x)
            store(imag, row * points + first, y)
