"""Summing a group of templates' correlations over the network, and finding where they stand out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from volcfast._block import Block
from volcfast._correlate.grid import Grid
from volcfast._correlate.matching import SlidingTemplates
from volcfast._correlate.templates import Template

_MAD_SAMPLES = 4096  # neighbouring sums are alike, so more would add little
_LEAST_MAD_SAMPLES = 64
_ALWAYS = np.ones(0, bool)  # stands for a channel whose every window is live
_NEARLY_ONE = 1 - 1e-6


class Criteria(NamedTuple):
    """What a match must reach."""

    mad: float
    min_score: float
    min_channels: int


class Candidate(NamedTuple):
    """A peak of one template's network sum."""

    strength: float  # Fisher's z of the score, times the root of the effective channel count
    slot: int  # of the event's time
    template: int
    score: float


class Placed(NamedTuple):
    """A template on the grid."""

    number: int
    template: Template
    delays: list[int]  # each trace's first slot, less the slot of the event's time
    weights: Sequence[float]

    @classmethod
    def on(cls, grid: Grid, number: int, template: Template) -> "Placed":
        origin = grid.slot(template.event.time_ns)
        delays = [grid.slot(trace.start_ns) - origin for trace in template.traces]
        return cls(number, template, delays, template.channel_weights())

    def channels(self) -> Iterator[tuple[Block, int, float]]:
        """Each trace, with its delay and weight."""
        return zip(self.template.traces, self.delays, self.weights, strict=True)

    @property
    def length(self) -> int:
        return len(self.template.traces[0].samples)


class _Channel(NamedTuple):
    templates: SlidingTemplates
    rows: np.ndarray
    delays: np.ndarray
    weights: np.ndarray


class TemplateGroup:
    """Templates of one length, which share each channel's transforms.

    The sums for n slots, at most `span`, need data from `before` slots earlier to `after` later.
    """

    def __init__(self, members: Sequence[Placed], span: int, before: int, after: int) -> None:
        self._members, self._before, self._margin = members, before, before + after
        entries = defaultdict(list)
        for row, member in enumerate(members):
            for trace, delay, weight in member.channels():
                entries[trace.channel].append((trace.samples, row, delay, weight))
        self._channels = {}
        for name in sorted(entries):
            samples, rows, delays, factors = map(np.array, zip(*entries[name], strict=True))
            prepared = SlidingTemplates(samples, span + self._margin)
            self._channels[name] = _Channel(prepared, rows, delays, factors.astype(np.float32))

    def find(self, data: Mapping[str, np.ndarray], criteria: Criteria) -> list[Candidate]:
        """The peaks that meet the criteria, given each live channel's filtered samples."""
        count = len(next(iter(data.values()))) - self._margin
        width = count + 2 * self._margin  # the margins take what moveouts push outside
        sums = np.zeros((len(self._members), width), np.float32)
        live: dict[str, np.ndarray] = {}
        for name, channel in self._channels.items():
            if name in data:
                starts = channel.rows * width + self._margin - self._before - channel.delays
                scored = channel.templates.slide(data[name], sums, starts, channel.weights)
                live[name] = _ALWAYS if scored.all() else scored
        inner = sums[:, self._margin : self._margin + count]
        return [
            candidate
            for member, row in zip(self._members, inner, strict=True)
            for candidate in _peaks(member, row, self._live_weights(member, live, count), criteria)
        ]

    def _live_weights(
        self, member: Placed, live: Mapping[str, np.ndarray], count: int
    ) -> np.ndarray:
        """The live channels' count, weight and squared weight: (3, count), or (3, 1) if steady."""
        steady = [w for trace, _, w in member.channels() if live.get(trace.channel) is _ALWAYS]
        totals = np.array([[len(steady)], [sum(steady)], [sum(w * w for w in steady)]], np.float32)
        for trace, delay, weight in member.channels():
            if (scored := live.get(trace.channel, _ALWAYS)) is not _ALWAYS:
                share = np.array([[1], [weight], [weight**2]], np.float32)
                totals = totals + share * scored[self._before + delay :][:count]
        return totals


def _peaks(
    member: Placed, sums: np.ndarray, live: np.ndarray, criteria: Criteria
) -> list[Candidate]:
    enough = live[0] >= min(criteria.min_channels, len(member.delays))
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
        Candidate(float(strength), int(slot), member.number, float(score))
        for strength, slot, score in zip(strengths, slots, scores, strict=True)
        if score >= criteria.min_score
    ]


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
