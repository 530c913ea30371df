"""The median and spread of a template's exact levels, from a sample that grows when asked."""

from typing import Any

import numpy as np

from volcfast_kernels.correlate.network import Network, Recording, add_up, level_of
from volcfast_kernels.simd.jit import kernel, subroutine
from volcfast_kernels.simd.vectors import address


@subroutine
def _move_forward(values: Any, first: int, last: int, pivot: float, equal: bool) -> int:
    """Put the values below `pivot`, or `equal` to it, first. Returns where the others begin."""
    for i in range(first, last):  # without a branch, which would be a toss-up
        value = values[i]
        values[i] = values[first]
        values[first] = value
        first += (value < pivot) | (equal & (value == pivot))
    return first


@subroutine
def _upper_median(values: Any, count: int) -> float:
    """By quickselect, which reorders the values. None may be NaN."""
    first, last, middle = 0, count, count // 2
    while True:
        pivot = values[(first + last) // 2]
        below = _move_forward(values, first, last, pivot, False)
        if middle < below:
            last = below
            continue
        first = _move_forward(values, below, last, pivot, True)
        if middle < first or first == below:
            return pivot


@kernel
def extend_sample(
    network: Network,
    recording: Recording,
    template: int,
    slots: np.ndarray,
    known: int,
    levels: np.ndarray,
    scratch: np.ndarray,
) -> tuple[float, float]:
    """Add the levels at `slots` to the `known` first `levels`, and return the median and the median
    absolute deviation of them all. `scratch` holds four times as many values, and 12 more."""
    count, work = known + len(slots), address(scratch, 0)
    add_up(network, recording, template, address(slots, 0), len(slots), work)
    for i in range(len(slots)):
        levels[known + i] = level_of(address(work, 4 * i), network.fewest[template])
    median = _upper_median(address(levels, 0), count)
    for i in range(count):
        work[i] = abs(levels[i] - median)
    return median, _upper_median(work, count)
