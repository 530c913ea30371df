"""Impulsive onsets: peaks of a forward short-term over a backward long-term average.

Time is counted in ticks of a few samples. Every average is summed afresh from its own ticks, so a
huge burst leaves no rounding residue behind. Input must be readable `LANES` values past its end.
"""

import numpy as np

from volcfast_kernels.jit import kernel
from volcfast_kernels.simd import (
    LANES,
    absolute,
    address,
    lane_numbers,
    lane_sum,
    load,
    minimum,
    splat,
    sqrt,
    store,
    where,
)

_RECENT_SPANS, _RECENT_WEIGHT = 3, 2.0  # the mean of so many, times this, caps the long average
_SCATTER_MEMORY = 4000.0  # ticks
_SCATTER_CLIP = 3.0  # in mean deviations: events must barely move the estimate
_EVENT_DEVIATIONS = 6.0  # a larger jump is an event, whose coda is not learned from
_MIN_DEVIATION = 0.02  # a steady tone would otherwise make any flicker significant
_SIGMAS_PER_DEVIATION = 0.8  # of a Gaussian
_EVENING = 0.4  # this power of an amplitude ratio has Gaussian tails, measured on simulated noise


@kernel
def tick_sums(samples: np.ndarray, tick: int, squares: np.ndarray, sizes: np.ndarray) -> None:
    """Sum the squares and the absolute values of each run of `tick` samples."""
    for index in range(len(squares)):
        square, size = splat(0), splat(0)
        for i in range(0, tick, LANES):
            x = where(lane_numbers() < tick - i, load(samples, index * tick + i), 0.0)
            square += x * x
            size += absolute(x)
        squares[index], sizes[index] = lane_sum(square), lane_sum(size)


@kernel
def amplitude_jumps(
    energies: np.ndarray, count: int, short: int, spans: int, sums: np.ndarray, jumps: np.ndarray
) -> None:
    """From `count` ticks, the RMS of the `short` ticks from i over that of `spans * short` before.

    In a fast decaying coda the last few spans stand in for the long window, which still holds the
    earlier event. `sums[i]` gets the short sum, and `jumps[i]` is set where both windows fit.
    """
    for i in range(0, count - short + 1, LANES):
        total = splat(0)
        for j in range(short):
            total += load(energies, i + j)
        store(sums, i, total)
    for i in range(spans * short, count - short + 1, LANES):
        recent = splat(1e-37)  # silence must not divide by zero
        for span in range(1, _RECENT_SPANS + 1):
            recent += load(sums, i - span * short)
        whole = recent
        for span in range(_RECENT_SPANS + 1, spans + 1):
            whole += load(sums, i - span * short)
        before = minimum(whole * (1 / spans), recent * (_RECENT_WEIGHT / _RECENT_SPANS))
        store(jumps, i, sqrt(load(sums, i) / before))


@kernel
def pick_jumps(
    jumps: np.ndarray,
    first: int,
    last: int,
    reach: int,
    rest: int,
    threshold: float,
    scatter: np.ndarray,
    ticks: np.ndarray,
    scores: np.ndarray,
) -> int:
    """Find the jumps in [first, last) that top all within `reach` ticks, and return their number.

    A jump's score is close to a standard Gaussian in noise of any colour, because its scale is
    learned from the channel: `scatter` holds the mean deviation, the number of ticks behind it,
    and what is left of the `rest` from learning that an event earns.
    Picks that score at least `threshold` go to `ticks` and `scores`.
    """
    deviation, weight, resting, found = scatter[0], scatter[1], int(scatter[2]), 0
    rate, values = 1 / weight, address(jumps, 0)
    for i in range(first, last):
        excess = values[i] - 1.0
        if excess * _SIGMAS_PER_DEVIATION >= threshold * deviation:
            highest = True
            for j in range(1, reach + 1):
                if values[i - j] >= values[i] or values[i + j] > values[i]:
                    highest = False
                    break
            if highest:
                evened = (values[i] ** _EVENING - 1) / _EVENING
                ticks[found], scores[found] = i, evened * _SIGMAS_PER_DEVIATION / deviation
                found += scores[found] >= threshold
        resting = rest if excess > _EVENT_DEVIATIONS * deviation else max(resting - 1, 0)
        if resting or excess != excess:  # NaN follows a sample that overflows
            continue
        if weight < _SCATTER_MEMORY:
            weight += 1
            rate = 1 / weight
        seen = min(max(abs(excess), _MIN_DEVIATION), _SCATTER_CLIP * deviation)
        deviation = deviation * (1 - rate) + seen * rate
    scatter[0], scatter[1], scatter[2] = deviation, weight, resting
    return found
