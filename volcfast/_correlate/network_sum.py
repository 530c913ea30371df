"""Summing a group of templates' correlations over the network."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from volcfast._core.block import Block
from volcfast._correlate.candidates import Candidate, Criteria, find_candidates
from volcfast._correlate.grid import Grid
from volcfast._correlate.matching import SlidingTemplates
from volcfast._correlate.templates import Template, channel_weights

_ALWAYS = np.ones(0, bool)  # stands for a channel whose every window is live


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
        return cls(number, template, delays, channel_weights(template))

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
        candidates = []
        for member, row in zip(self._members, inner, strict=True):
            weights = self._live_weights(member, live, count)
            candidates += find_candidates(member.number, len(member.delays), row, weights, criteria)
        return candidates

    def _live_weights(
        self, member: Placed, live: Mapping[str, np.ndarray], count: int
    ) -> np.ndarray:
        """What `find_candidates` needs to know of the live channels."""
        steady = [w for trace, _, w in member.channels() if live.get(trace.channel) is _ALWAYS]
        totals = np.array([[len(steady)], [sum(steady)], [sum(w * w for w in steady)]], np.float32)
        for trace, delay, weight in member.channels():
            if (scored := live.get(trace.channel, _ALWAYS)) is not _ALWAYS:
                share = np.array([[1], [weight], [weight**2]], np.float32)
                totals = totals + share * scored[self._before + delay :][:count]
        return totals
