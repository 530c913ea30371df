"""One event's mean MNCC over channels with many others, and a screen that says which to try.

The screen compares outlines: amplitude spectra, which no shift or change of sign alters.
"""

from typing import NamedTuple

import numpy as np

from volcfast_kernels.fft.frame_fft import largest_correlation, transform
from volcfast_kernels.fft.frame_plan import FramePlan
from volcfast_kernels.simd.jit import inline, kernel
from volcfast_kernels.simd.vectors import LANES, address, lane_sum, load, splat

POOLS = 64  # of neighbouring bins, in an outline
_ROUNDING = 1e-4  # by which a computed correlation may pass its bound


class Shelf(NamedTuple):
    """Events in numbered slots, each with its own list of channels."""

    spectra: np.ndarray  # (slots, most channels, frame size) float32
    outlines: np.ndarray  # (slots, most channels, POOLS) float32, of unit energy
    channels: np.ndarray  # (slots, most channels) int32: a number for each channel
    votes: np.ndarray  # (slots, most channels): a pair's weight is the product of two of these
    norms: np.ndarray  # (slots, most channels): the root of each trace's energy
    counts: np.ndarray  # (slots,) int32: how many channels there are, and 0 in an empty slot
    quorums: np.ndarray  # (slots,): a pair's sum is divided by no less than the lesser of two


@kernel
def prepare_slot(shelf: Shelf, slot: int, pools: np.ndarray, plan: FramePlan) -> None:
    """Transform a slot's frames, and fill in its outlines and norms. `pools` has each bin's."""
    width, bins = shelf.channels.shape[1], plan.bins
    for k in range(shelf.counts[slot]):
        frame = address(shelf.spectra, (slot * width + k) * 2 * bins)
        outline, energy = address(shelf.outlines, (slot * width + k) * POOLS), 0.0
        transform(frame, plan)
        for pool in range(POOLS):
            outline[pool] = 0
        for i in range(bins):
            power = frame[i] * frame[i] + frame[bins + i] * frame[bins + i]
            outline[pools[i]] += power
            energy += power
        for pool in range(POOLS):
            outline[pool] = np.sqrt(outline[pool] / energy) if energy > 0 else 0.0
        shelf.norms[slot, k] = np.sqrt(energy / bins)


@inline
def _overlap(shelf: Shelf, own: int, place: int, slot: int, k: int) -> float:
    """The product of two outlines. No correlation is larger, at unit energy."""
    width, total = shelf.channels.shape[1], splat(0)
    first, second = (own * width + place) * POOLS, (slot * width + k) * POOLS
    for i in range(0, POOLS, LANES):
        total += load(shelf.outlines, first + i) * load(shelf.outlines, second + i)
    return lane_sum(total)


@kernel
def screen_slots(
    shelf: Shelf,
    own: int,
    places: np.ndarray,
    least: float,
    slots: np.ndarray,
    promises: np.ndarray,
) -> None:
    """Fill `promises` with the mean product of the outlines of each of `slots` and of `own`, or
    with -1 where they show that the similarity is under `least`.

    `places` says where each channel number is in `own`'s list, or holds -1.
    """
    for index in range(len(slots)):
        slot = slots[index]
        shared = total = bound = 0.0
        for k in range(shelf.counts[slot]):
            place = places[shelf.channels[slot, k]]
            if place >= 0:
                weight = shelf.votes[own, place] * shelf.votes[slot, k]
                overlap = weight * _overlap(shelf, own, place, slot, k)
                shared, total = shared + weight, total + overlap
                bound += overlap * shelf.norms[own, place] * shelf.norms[slot, k]
        divisor = max(shared, min(shelf.quorums[own], shelf.quorums[slot]))
        is_possible = shared > 0 and bound >= (least - _ROUNDING) * divisor
        promises[index] = total / shared if is_possible else -1.0


@kernel
def score_slots(
    shelf: Shelf,
    own: int,
    places: np.ndarray,
    least: float,
    slots: np.ndarray,
    plan: FramePlan,
    scratch: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Fill `scores` with the similarity of `slots` to `own`, or -1 under `least`.

    A pair is dropped once the best that its remaining channels could give would not save it.
    """
    _, width, size = shelf.spectra.shape
    for index in range(len(slots)):
        slot = slots[index]
        shared = attainable = total = 0.0
        for k in range(shelf.counts[slot]):
            place = places[shelf.channels[slot, k]]
            if place >= 0:
                weight = shelf.votes[own, place] * shelf.votes[slot, k]
                shared += weight
                attainable += weight * _ceiling(shelf, own, place, slot, k)
        divisor = max(shared, min(shelf.quorums[own], shelf.quorums[slot]))
        for k in range(shelf.counts[slot]):
            place = places[shelf.channels[slot, k]]
            if place >= 0 and total + attainable >= (least - _ROUNDING) * divisor:
                first = address(shelf.spectra, (own * width + place) * size)
                second = address(shelf.spectra, (slot * width + k) * size)
                peak = largest_correlation(first, second, address(scratch, 0), plan) / plan.bins
                weight = shelf.votes[own, place] * shelf.votes[slot, k]
                total += weight * peak
                attainable -= weight * _ceiling(shelf, own, place, slot, k)
        scores[index] = min(total / divisor, 1.0) if total >= least * divisor else -1.0


@inline
def _ceiling(shelf: Shelf, own: int, place: int, slot: int, k: int) -> float:
    return _overlap(shelf, own, place, slot, k) * shelf.norms[own, place] * shelf.norms[slot, k]
