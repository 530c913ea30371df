"""Finding samples that no seismometer gave, from the steps between one sample and the next.

Step i leads from sample i to sample i + 1. Every verdict rests on a bounded neighbourhood and on
ratios of steps, so it is the same at any gain or offset, and wherever the samples are cut.
"""

from typing import Any

import numpy as np

from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import (
    LANES,
    absolute,
    address,
    lane_max,
    lane_sum,
    load,
    maximum,
    splat,
    to_float32,
    true_lanes,
    where,
)

NEIGHBOURS = 32  # the steps on either side that a step is compared with
WIDEST_SPIKE = 4  # samples
_LEAP = 8.0  # a leap is this many times the size of its neighbours,
_MOST_RIVALS = 6  # but for so many steps, itself included: there may be other spikes nearby
_SLOPE_TOLERANCE = 1e-3
_MARKER = -(2**31)


@kernel
def find_artefacts(
    samples: np.ndarray,
    shortest: int,
    rounding: float,
    wary: bool,
    lines: np.ndarray,
    leaps: np.ndarray,
) -> tuple[int, int]:
    """Fill `lines` and `leaps` in one pass over the samples, and return how many each holds.

    A line is the samples [first, last) inside a run of `shortest` steps or more that take only two
    values, as those of a rounded line do, or those of a jump to a constant. `rounding` is the
    samples' relative error, and 0 for integers. There is at most one per `shortest` - 1 samples.

    A leap is a step that dwarfs those before and after it, which ground motion cannot do: it has
    passed an anti-alias filter, and it has a coda. There are at most 6 in any 33 steps.

    If `wary`, a sample that is NaN, infinite or at most -2**31 ends the search with (-1, -1).
    """
    data, steps = address(samples, 0), len(samples) - 1
    line_count, leap_count, end = 0, 0, shortest
    for first in range(0, steps + 1, NEIGHBOURS):
        last = min(first + NEIGHBOURS, steps)
        whole = last - first == NEIGHBOURS
        if wary and not _are_numbers(address(data, first), min(NEIGHBOURS, steps + 1 - first)):
            return -1, -1
        if not whole or _may_hold_leap(address(data, first)):
            for step in range(first, last):
                if _is_leap(data, steps, step, False):
                    leaps[leap_count] = step
                    leap_count += 1
        while end <= last:
            if _is_bent(data, end - 3, rounding):
                end += shortest - 2
            else:
                end, line_count = _seek_line(
                    data, steps, end, shortest, rounding, lines, line_count
                )
    return line_count, leap_count


@kernel
def count_undecided(samples: np.ndarray, shortest: int, rounding: float, reach: int) -> int:
    """How many of the last samples what follows could yet put on a line, or between leaps."""
    data, steps = address(samples, 0), len(samples) - 1
    for step in range(max(steps - NEIGHBOURS - WIDEST_SPIKE, 0), steps):
        if _is_leap(data, steps, step, True):
            return min(reach, len(samples))
    straight = _straight_steps(data, steps, -1, min(shortest, steps), rounding)
    # A long run may start beside a spike, whose mending depends on what the run proves to be.
    return straight + 1 if straight < NEIGHBOURS else min(reach, len(samples))


@inline
def _are_numbers(data: Any, count: int) -> bool:
    """A sample less itself is zero unless it is NaN or infinite."""
    if count < NEIGHBOURS:
        sound = True
        for at in range(count):
            sound &= (data[at] > _MARKER) & (data[at] - data[at] == 0)
        return sound
    lanes = 2**LANES - 1
    for first in range(0, NEIGHBOURS, LANES):
        vector = load(data, first)
        lanes &= true_lanes((vector > _MARKER) & (vector - vector == 0))
    return lanes == 2**LANES - 1


@subroutine
def _seek_line(
    data: Any, steps: int, end: int, shortest: int, rounding: float, lines: np.ndarray, found: int
) -> tuple[int, int]:
    """Add any line that reaches back from sample `end`. Returns the next `end`, and `found`."""
    behind = _straight_steps(data, end, -1, shortest, rounding)
    if behind < shortest:  # no run that is long enough can hold the step that stops this one
        return end + shortest - behind, found
    start = end - shortest
    end = start + _straight_steps(data, start, 1, steps - start, rounding)
    first = start + 1 if start else 0
    if not found or lines[found - 1, 1] < first:
        lines[found, 0] = first
        found += 1
    lines[found - 1, 1] = end if end < steps else end + 1
    return end + 1, found


@inline
def _may_hold_leap(data: Any) -> bool:
    """The next `NEIGHBOURS` steps are all each other's neighbours, so the largest must leap too."""
    largest, rivals = splat(0), splat(0)
    for first in range(0, NEIGHBOURS, LANES):
        largest = maximum(largest, _sizes(data, first))
    least_rival = lane_max(largest) * np.float32(1.001 / _LEAP)  # to spare float32's rounding
    if LANES > _MOST_RIVALS and true_lanes(largest < least_rival) == 0:
        return False
    for first in range(0, NEIGHBOURS, LANES):
        rivals += where(_sizes(data, first) >= least_rival, splat(1), 0)
    return lane_sum(rivals) <= _MOST_RIVALS


@inline
def _sizes(data: Any, first: int) -> Any:
    return absolute(to_float32(load(data, first + 1) - load(data, first)))


@inline
def _step(data: Any, step: int) -> float:
    return np.float64(data[step + 1]) - np.float64(data[step])


@subroutine
def _is_leap(data: Any, steps: int, step: int, has_scale: bool) -> bool:
    """Without smaller steps to give a scale, it may be one count's flicker on a quiet channel."""
    least_rival, rivals = abs(_step(data, step)) / _LEAP, 0
    for other in range(max(step - NEIGHBOURS, 0), min(step + NEIGHBOURS + 1, steps)):
        size = abs(_step(data, other))
        rivals += size >= least_rival
        has_scale |= 0 < size < least_rival
        if rivals > _MOST_RIVALS:
            return False
    return has_scale


@subroutine
def _straight_steps(data: Any, sample: int, direction: int, most: int, rounding: float) -> int:
    """The longest straight run on one side of a sample, by doubling and then halving."""
    straight, bent = min(2, most), most + 1
    while straight + 1 < bent:
        trial = min(2 * straight, most) if bent > most else (straight + bent) // 2
        first = sample if direction > 0 else sample - trial
        if _is_straight(data, first, first + trial, rounding):
            straight = trial
        else:
            bent = trial
    return straight


@inline
def _is_bent(data: Any, first: int, rounding: float) -> bool:
    """Whether three steps all differ, as nearly any three do. It spares the search's branches."""
    a, b = _bounds(data, first, rounding), _bounds(data, first + 1, rounding)
    c = _bounds(data, first + 2, rounding)
    return _differ(a, b) & _differ(a, c) & _differ(b, c)


@inline
def _differ(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return (one[1] < other[0]) | (other[1] < one[0])


@inline
def _is_straight(data: Any, first: int, last: int, rounding: float) -> bool:
    """Whether no step lies clearly between the lowest and the highest."""
    lowest, highest = np.inf, -np.inf
    for step in range(first, last):
        least, most = _bounds(data, step, rounding)
        lowest, highest = min(lowest, most), max(highest, least)
    for step in range(first, last):
        least, most = _bounds(data, step, rounding)
        if lowest < least and most < highest:
            return False
    return True


@inline
def _bounds(data: Any, step: int, rounding: float) -> tuple[float, float]:
    """The least and the most that a step may have been before its samples were rounded."""
    before, after = np.float64(data[step]), np.float64(data[step + 1])
    size = after - before
    doubt = rounding * (abs(before) + abs(after)) + _SLOPE_TOLERANCE * abs(size)
    # Truncating a line to integers takes one count off the step in which it crosses zero.
    crosses = (rounding == 0) & (before * after <= 0)
    return size - doubt - (crosses & (size < 0)), size + doubt + (crosses & (size > 0))
