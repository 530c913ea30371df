"""Picking matches from a template's correlations, once they are summed over the network."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from volcfast._core.errors import InputError

_MAD_SAMPLES = 4096  # neighbouring sums are alike, so more would add little
_LEAST_MAD_SAMPLES = 64
_NEARLY_ONE = 1 - 1e-6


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
    template: int
    score: float


def find_candidates(
    template: int, channels: int, sums: np.ndarray, live: np.ndarray, criteria: Criteria
) -> list[Candidate]:
    """The peaks of a template's `sums` (slots,), given how many `channels` it has.

    `live` is the live channels' count, weight and squared weight: (3, slots), or (3, 1) if steady.
    """
    enough = live[0] >= min(criteria.min_channels, channels)
    if not enough.any():
        return []
    levels = counted = sums
    if len(enough) > 1:
        # Dividing by the live weights' root sum of squares keeps the noise level across gaps.
        levels = np.divide(sums, np.sqrt(live[2]), np.zeros_like(sums), where=enough)
        counted = levels[enough]
    slots = _crests(levels, _threshold(counted, criteria.mad) if criteria.mad else 0.0)
    _, weights, squares = np.broadcast_to(live, (3, len(sums)))[:, slots]
    scores = np.minimum(sums[slots] / weights, 1)
    strengths = np.arctanh(np.minimum(scores, _NEARLY_ONE)) * weights / np.sqrt(squares)
    return [
        Candidate(float(strength), int(slot), template, float(score))
        for strength, slot, score in zip(strengths, slots, scores, strict=True)
        if score >= criteria.min_score
    ]


def declustered(candidates: Iterable[Candidate], separation: int) -> list[Candidate]:
    """In time order, the candidates that are not close to a stronger one that was kept."""
    kept: list[Candidate] = []
    for candidate in sorted(
        candidates, key=lambda each: (-each.strength, each.slot, each.template)
    ):
        at = bisect_left(kept, candidate.slot, key=attrgetter("slot"))
        neighbours = kept[max(at - 1, 0) : at + 1]
        if all(abs(other.slot - candidate.slot) >= separation for other in neighbours):
            kept.insert(at, candidate)
    return kept


def _crests(values: np.ndarray, threshold: float) -> np.ndarray:
    """Where the local maxima above a threshold are."""
    slots = np.flatnonzero(values > threshold)
    before, after = values.take([slots - 1, slots + 1], mode="clip")
    return slots[(values[slots] >= before) & (values[slots] >= after)]


def _threshold(values: np.ndarray, multiple: float) -> float:
    """The median plus a multiple of the median absolute deviation."""
    if len(values) < _LEAST_MAD_SAMPLES:
        return np.inf
    sample = values[:: -(-len(values) // _MAD_SAMPLES)]
    middle = len(sample) // 2
    median = np.partition(sample, middle)[middle]
    return max(float(median + multiple * np.partition(np.abs(sample - median), middle)[middle]), 0)
