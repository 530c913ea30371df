"""Choosing matches among the peaks of all templates' scores."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volcfast._core.errors import InputError
from volcfast._correlate.search import Search
from volcfast_kernels.correlate.peaks import SLOT, STRENGTH, TEMPLATE, next_unclaimed
from volcfast_kernels.correlate.spread import extend_sample

_MAD_SAMPLES = 4096  # neighbouring sums are alike, so more would add little
_LEAST_MAD_SAMPLES = 64
_FIRST_SAMPLES = 128
_STANDARD_ERRORS = 4
_MEDIAN_ERROR, _MAD_ERROR = 1.86, 1.17  # of one Gaussian sample, in MADs


@dataclass(frozen=True)
class Criteria:
    """What a match must reach."""

    mad: float
    min_score: float
    min_channels: int

    def __post_init__(self) -> None:
        if not (0 <= self.mad < math.inf and 0 <= self.min_score <= 1):
            raise InputError(
                f"mad must be at least 0 and min_score from 0 to 1, "
                f"not {self.mad!r} and {self.min_score!r}"
            )
        if self.mad == self.min_score == 0:
            raise InputError("with mad 0, min_score must be above 0, or everything would match")
        if self.min_channels < 1:
            raise InputError(f"min_channels must be at least 1, not {self.min_channels!r}")


class Candidate(NamedTuple):
    """A peak of one template's network sum."""

    strength: float  # Fisher's z of the score, times the root of the effective channel count
    slot: int  # of the event's time
    search: Search
    template: int  # among the search's
    score: float


class Threshold:
    """The median of a template's exact levels in a window, plus a multiple of their MAD.

    Most peaks are far from it, so its sample is scored only until the answer is beyond doubt.
    """

    def __init__(self, search: Search, template: int, multiple: float) -> None:
        self._search, self._template, self._multiple = search, template, multiple
        self._known, self._low, self._high = 0, math.inf, math.inf
        slots = search.scored_slots(template)
        if len(slots) >= _LEAST_MAD_SAMPLES:
            self._slots = slots[:: -(-len(slots) // _MAD_SAMPLES)]
            self._levels = np.empty(len(self._slots), np.float32)
            self._thinning = 1 << (max(len(self._slots) // _FIRST_SAMPLES, 1).bit_length() - 1)
            self._add(self._slots[:: self._thinning])

    def is_below(self, level: float) -> bool:
        while self._low < level <= self._high:
            self._thinning //= 2
            self._add(self._slots[self._thinning :: 2 * self._thinning])
        return level > self._high

    def _add(self, slots: np.ndarray | range) -> None:
        own = (
            np.arange(slots.start, slots.stop, slots.step)
            if isinstance(slots, range)
            else slots.copy()
        )
        inputs = self._search.templates.network, self._search.recording, self._template, own
        known, self._known = self._known, self._known + len(own)
        scratch = np.empty(4 * self._known + 12, np.float32)
        median, spread = extend_sample(*inputs, known, self._levels, scratch)
        doubt = _STANDARD_ERRORS * math.sqrt(1 / self._known - 1 / len(self._slots))
        share = doubt * math.hypot(_MAD_ERROR, _MEDIAN_ERROR / max(self._multiple, 2))
        self._low = median + self._multiple * spread / (1 + share)
        self._high = median + self._multiple * spread / (1 - share)


def choose_matches(
    found: Sequence[tuple[Search, np.ndarray]], mad: float, separation: int
) -> list[Candidate]:
    """In time order, the searches' peaks that are above their threshold, and not close to a
    stronger one that was kept. Nothing displaces a peak of infinite strength."""
    return sorted(_strongest_first(found, mad, separation), key=lambda candidate: candidate.slot)


def _strongest_first(
    found: Sequence[tuple[Search, np.ndarray]], mad: float, separation: int
) -> Iterator[Candidate]:
    peaks = np.concatenate([own for _, own in found])
    owners = np.repeat(np.arange(len(found)), [len(own) for _, own in found])
    order = np.lexsort((peaks[:, TEMPLATE], peaks[:, SLOT], -peaks[:, STRENGTH]))
    slots, claimed = peaks[order, SLOT].astype(np.int64), np.zeros(found[0][0].slots, bool)
    thresholds: dict[tuple[Search, int], Threshold] = {}
    at, certain = -1, np.isinf(peaks[:, STRENGTH]).sum()
    while (at := at + 1 if at + 1 < certain else next_unclaimed(slots, at + 1, claimed)) < len(
        slots
    ):
        if 0 < at < certain and slots[at] == slots[at - 1]:  # an event that is listed twice
            continue
        strength, slot, template, score, level = peaks[order[at]].tolist()
        slot, key = int(slot), (found[owners[order[at]]][0], int(template))
        if mad and key not in thresholds:
            thresholds[key] = Threshold(*key, mad)
        if not mad or thresholds[key].is_below(level):
            claimed[max(slot - separation + 1, 0) : slot + separation] = True
            yield Candidate(strength, slot, *key, score)
