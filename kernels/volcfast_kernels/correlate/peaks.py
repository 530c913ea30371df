"""The peaks of network templates' scores: proposed by the screen, and then measured exactly."""

from typing import Any, NamedTuple

import numpy as np

from volcfast_kernels.correlate.network import (
    SQUARES,
    SUM,
    WEIGHT,
    Network,
    Recording,
    add_up,
    level_of,
)
from volcfast_kernels.correlate.screen import (
    Screen,
    Transformed,
    count_live,
    envelope_powers,
    lane_medians,
    live_at,
)
from volcfast_kernels.simd.jit import inline, kernel, subroutine
from volcfast_kernels.simd.vectors import (
    LANES,
    address,
    lane,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    true_lanes,
    where,
)

# The columns of a peak. Its strength is Fisher's z of its score, times the root of the effective
# number of channels.
STRENGTH, SLOT, TEMPLATE, SCORE, LEVEL = range(5)
NOISE_TICKS = 2048  # at most so many give the screen's noise level

_MAD_PER_ENVELOPE = 0.573  # Gaussian noise's median absolute deviation over its median envelope
# Shares of the threshold, as the screen estimates it.
_SCREENED = 0.7  # an envelope that reaches this is worth exact scores
_PLAUSIBLE = 0.8  # an exact score under this cannot reach the exact threshold
_RARE = 7  # deviations: so few envelopes reach this that all are scored, whatever the threshold
_NEARLY_ONE = 1 - 1e-6


class Scratch(NamedTuple):
    """One thread's working memory, for so many slots and ticks."""

    frames: np.ndarray  # BUNDLE * (plan.size + 1) points
    powers: np.ndarray  # a vector for each tick
    live: np.ndarray  # three vectors for each tick
    noise: np.ndarray  # NOISE_TICKS vectors
    passed: np.ndarray  # (ticks, 2) int64: a tick, and a bit for each lane that passes there
    slots: np.ndarray  # (slots,) int64
    totals: np.ndarray  # (slots + 3, 4)


@inline
def _noise_levels(scratch: Scratch, ticks: int, stride: int, fewest: Any) -> Any:
    """Each template's median absolute deviation, where it has enough channels."""
    count = 0
    for tick in range(0, ticks, -(-ticks // NOISE_TICKS)):
        live, _, squares = live_at(scratch.live, tick * stride)
        power = load(scratch.powers, tick * LANES) / squares
        store(scratch.noise, count * LANES, where(live >= fewest, power, -1))
        count += 1
    return sqrt(lane_medians(address(scratch.noise, 0), count)) * _MAD_PER_ENVELOPE


@inline
def _least_power(live: Any, fewest: Any, noise: Any, mad: float, min_score: float) -> Any:
    count, weight, squares = live
    deviation = noise * sqrt(squares)
    least = minimum(maximum(deviation * mad, weight * min_score) * _SCREENED, deviation * _RARE)
    return where(count >= fewest, least * least, np.inf)


@inline
def _list_passes(scratch: Scratch, ticks: int, stride: int, criteria: Any) -> int:
    """The ticks near which some template may have a match."""
    count, (fewest, noise, mad, min_score) = 0, criteria
    least = before = here = _least_power(live_at(scratch.live, 0), fewest, noise, mad, min_score)
    for tick in range(ticks):
        if stride:  # a slot between two ticks may have the live channels of either
            live = live_at(scratch.live, min(tick + 1, ticks - 1))
            after = _least_power(live, fewest, noise, mad, min_score)
            least, before, here = minimum(minimum(before, here), after), here, after
        lanes = true_lanes(load(scratch.powers, tick * LANES) > least)
        if lanes != 0:
            scratch.passed[count, 0], scratch.passed[count, 1] = tick, lanes
            count += 1
    return count


@inline
def _list_slots(scratch: Scratch, passes: int, own: int, step: int, slots: int) -> int:
    """The slots nearest to one lane's ticks, and their neighbours, which tell what is a peak."""
    count = following = 0
    for index in range(passes):
        if scratch.passed[index, 1] >> own & 1:
            first = scratch.passed[index, 0] * step - step // 2
            for slot in range(max(first - 1, following), min(first + step + 1, slots)):
                scratch.slots[count] = slot
                count, following = count + 1, slot + 1
    return count


@inline
def _is_crest(scratch: Scratch, index: int, count: int, slots: int, fewest: float) -> bool:
    level = level_of(address(scratch.totals, 4 * index), fewest)
    for side in (-1, 1):
        other, slot = index + side, scratch.slots[index] + side
        if 0 <= slot < slots and not (
            0 <= other < count
            and scratch.slots[other] == slot
            and level_of(address(scratch.totals, 4 * other), fewest) <= level
        ):
            return False
    return True


@subroutine
def _describe(totals: Any, slot: int, template: int, level: float, peak: Any) -> None:
    score = min(totals[SUM] / totals[WEIGHT], 1.0)
    peak[STRENGTH] = np.arctanh(min(score, _NEARLY_ONE)) * totals[WEIGHT] / np.sqrt(totals[SQUARES])
    peak[SLOT], peak[TEMPLATE], peak[SCORE], peak[LEVEL] = slot, template, score, level


@kernel
def find_peaks(
    network: Network,
    screen: Screen,
    recording: Recording,
    transformed: Transformed,
    groups: np.ndarray,
    slots: int,
    mad: float,
    min_score: float,
    scratch: Scratch,
    peaks: np.ndarray,
) -> int:
    """List in `peaks` (room, 5) those of the templates of `groups`, in the first `slots` slots,
    that reach `min_score` and may stand `mad` median absolute deviations above the noise.

    Returns how many there are, even if they do not all fit.
    """
    ticks, found = (slots - 1 + screen.step // 2) // screen.step + 1, 0
    frames, powers = address(scratch.frames, 0), address(scratch.powers, 0)
    for group in groups:
        envelope_powers(network, screen, group, transformed.spectra, ticks, frames, powers)
        live, fewest = address(scratch.live, 0), load(network.fewest, group * LANES)
        stride = count_live(network, screen.step, group, transformed.runs, ticks, live)
        noise = _noise_levels(scratch, ticks, stride, fewest)
        passes = _list_passes(scratch, ticks, stride, (fewest, noise, mad, min_score))
        for own in range(LANES):
            template = group * LANES + own
            count = _list_slots(scratch, passes, own, screen.step, slots)
            listed, needed = address(scratch.slots, 0), network.fewest[template]
            add_up(network, recording, template, listed, count, address(scratch.totals, 0))
            for index in range(count):
                totals = address(scratch.totals, 4 * index)
                level = level_of(totals, needed)
                if (
                    level > _PLAUSIBLE * mad * lane(noise, own)
                    and min(totals[SUM] / totals[WEIGHT], 1.0) >= min_score
                    and _is_crest(scratch, index, count, slots, needed)
                ):
                    if found < len(peaks):
                        _describe(totals, listed[index], template, level, address(peaks, 5 * found))
                    found += 1
    return found


@kernel
def next_unclaimed(slots: np.ndarray, first: int, claimed: np.ndarray) -> int:
    """The first index from `first` on whose slot is not `claimed`, or the length."""
    while first < len(slots) and claimed[slots[first]]:
        first += 1
    return first
