"""The spectra of the groups that a tracker holds, ready to be compared."""

import math

import numpy as np

from volcfast._correlate.families.stacking import Group
from volcfast._correlate.templates import Template, channel_weights
from volcfast_kernels.correlate.network_mncc import (
    POOLS,
    Shelf,
    prepare_slot,
    score_slots,
    screen_slots,
)
from volcfast_kernels.fft.frame_plan import frame_plan, frame_size
from volcfast_kernels.simd.vectors import aligned_zeros

FULL_TRUST_STATIONS = 3  # a pair that shares fewer, of events that have more, loses in proportion
MOST_TRIED = 48  # of the groups, those with the most similar amplitude spectra are correlated
_BEYOND_BAND = 1.2  # times the band's top, from where all bins share one pool


class Index:
    """Up to `capacity` groups, cut like `example`, in numbered slots.

    No score depends on which slots they are in. Memory is touched only as slots are filled.
    """

    def __init__(self, capacity: int, example: Template) -> None:
        length, rate = len(example.traces[0].samples), example.traces[0].sampling_rate
        # Enough for a stack against an event, which fills two thirds of its own.
        self._size = frame_size(math.ceil(length * 5 / 3))
        self._plan, self._scratch = frame_plan(self._size), aligned_zeros(self._size)
        shares = np.abs(self._plan.frequencies) / min(_BEYOND_BAND * example.band[1] / rate, 0.5)
        self._pools = np.minimum(shares * POOLS, POOLS - 1).astype(np.int32)
        self._free, self._reached = list(range(capacity))[::-1], 0
        self._numbers: dict[str, int] = {}  # of channels
        self._shelf = self._empty_shelf(capacity, 0)

    def put(self, group: Group) -> int:
        """Prepare a group, and say in which slot."""
        traces, slot = group.stack.traces, self._free.pop()
        count, rows = len(traces), np.array([trace.samples for trace in traces])
        if count > self._shelf.spectra.shape[1]:
            self._widen(count)
        shelf, weights = self._shelf, np.array(channel_weights(group.stack))
        shelf.spectra[slot, :count, : rows.shape[1]] = rows
        shelf.spectra[slot, :count, rows.shape[1] :] = 0
        shelf.channels[slot, :count] = [
            self._numbers.setdefault(trace.channel, len(self._numbers)) for trace in traces
        ]
        # The mean over members of the root of the weight, if it is the same in all that have one.
        shelf.votes[slot, :count] = np.sqrt(weights * group.trace_counts / group.count)
        shelf.counts[slot], shelf.quorums[slot] = count, min(weights.sum(), FULL_TRUST_STATIONS)
        prepare_slot(shelf, slot, self._pools, self._plan)
        self._reached = max(self._reached, slot + 1)
        return slot

    def remove(self, slot: int) -> None:
        self._shelf.counts[slot] = 0
        self._free.append(slot)

    def similar_to(self, slot: int, least: float, among: list[int]) -> dict[int, float]:
        """Those of the `MOST_TRIED` likeliest of some slots that are at least so similar to one."""
        others = np.array(among, np.int64)
        promises = self.promises(slot, least, others)
        bar = np.partition(promises, -MOST_TRIED)[-MOST_TRIED] if len(promises) > MOST_TRIED else 0
        tried = others[promises >= max(bar, 0)]
        scores = self.scores(slot, least, tried)
        return dict(zip(tried[scores >= 0].tolist(), scores[scores >= 0].tolist(), strict=True))

    def promises(self, slot: int, least: float, others: np.ndarray) -> np.ndarray:
        """How alike the amplitude spectra are, or -1 where they rule out `least`."""
        promises = np.empty(len(others))
        screen_slots(self._shelf, slot, self._places(slot), float(least), others, promises)
        return promises

    def scores(self, slot: int, least: float, others: np.ndarray) -> np.ndarray:
        """One slot's similarity to each of the others, or -1 where it is under `least`."""
        places, scores = self._places(slot), np.empty(len(others))
        score_slots(
            self._shelf, slot, places, float(least), others, self._plan, self._scratch, scores
        )
        return scores

    def _places(self, slot: int) -> np.ndarray:
        places, count = np.full(len(self._numbers), -1, np.int32), self._shelf.counts[slot]
        places[self._shelf.channels[slot, :count]] = np.arange(count)
        return places

    def _widen(self, width: int) -> None:
        old, self._shelf = self._shelf, self._empty_shelf(len(self._shelf.counts), width)
        for wider, table in zip(self._shelf, old, strict=True):
            used = table[: self._reached]
            wider[tuple(map(slice, used.shape))] = used

    def _empty_shelf(self, capacity: int, width: int) -> Shelf:
        return Shelf(
            spectra=aligned_zeros((capacity, width, self._size)),
            outlines=aligned_zeros((capacity, width, POOLS)),
            channels=np.zeros((capacity, width), np.int32),
            votes=np.zeros((capacity, width)),
            norms=np.zeros((capacity, width)),
            counts=np.zeros(capacity, np.int32),
            quorums=np.zeros(capacity),
        )
