"""Scanning a network's continuous data with templates."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, groupby
from operator import attrgetter
from typing import Any

import numpy as np

from volcfast._core.block import Block
from volcfast._core.codes import Codes
from volcfast._core.errors import InputError
from volcfast._core.event import Event
from volcfast._core.threads import map_in_threads, thread_count
from volcfast._correlate.candidates import Candidate, Criteria, declustered
from volcfast._correlate.grid import filtered, needed_times
from volcfast._correlate.matches import matched_event
from volcfast._correlate.network_sum import Placed, TemplateGroup
from volcfast._correlate.templates import Template, check_templates
from volcfast._sources.traces import as_block, is_trace, own_copy
from volcfast._sources.waveforms import Waveforms

_SPAN = 1 << 16  # samples in the default window
_LONGEST_SPAN = 1 << 22
_GROUP_SIZE = 32  # templates: enough to share the data's transforms, few enough for the cache


class TemplateScanner:
    """Finds repeats of templates in continuous data: push blocks, get events.

    Each channel's Pearson r is shifted by the template's moveout, and the weighted mean over the
    live channels is the score. Time is worked through in windows counted from 1970, each with its
    own threshold, so neither the blocks' sizes nor where a run starts changes a match.

    Args:
        templates: From `cut_templates`, with one band and sampling rate.
        mad: A match stands this many median absolute deviations above its window's median.
            0 leaves `min_score` as an absolute threshold.
        min_score: The lowest score that counts.
        min_channels: The fewest live channels that count, for templates that have that many.
        separation_s: Of matches closer than this, by any templates, only the best is kept.
            By default it is the lower quartile of the times that templates span across the network.
        window_s: By default 65,536 samples. A match is reported when its window is complete.
        threads: How many to use; by default one per core.
    """

    def __init__(
        self,
        templates: Iterable[Template],
        *,
        mad: float = 10.0,
        min_score: float = 0.0,
        min_channels: int = 3,
        separation_s: float | None = None,
        window_s: float | None = None,
        threads: int | None = None,
    ) -> None:
        templates = list(templates)
        self._band, self._grid = check_templates(templates)
        self._criteria = Criteria(mad, min_score, min_channels)
        self._threads = thread_count(threads)
        self._placed = [Placed.on(self._grid, *numbered) for numbered in enumerate(templates)]
        self._before = max(0, -min(min(each.delays) for each in self._placed))
        self._after = max(0, *(max(each.delays) + each.length for each in self._placed))
        extents = [max(each.delays) - min(each.delays) + each.length for each in self._placed]
        # A window cut from an overlapping event can only widen a template, so lean to the narrow.
        narrow = sorted(extents)[len(extents) // 4]
        self._separation = self._samples(separation_s, "separation_s", narrow)
        shortest = 4 * max(self._separation, *extents)
        self._span = max(self._samples(window_s, "window_s", max(_SPAN, 4 * shortest)), shortest)
        self._groups = [
            TemplateGroup(members, self._span, self._before, self._after)
            for members in _grouped(self._placed)
        ]
        self._channels = sorted({trace.channel for each in templates for trace in each.traces})
        self._codes = Codes(self._channels)
        self._latest_ns = dict.fromkeys(self._channels, -math.inf)
        self._waiting: list[tuple[int, int, Block]] = []  # a heap by start time, then arrival
        self._arrivals = count()
        self._in_use: list[Block] = []
        self._next_window: float = -math.inf
        self._held: list[tuple[Candidate, Event]] = []  # one that the next window may yet beat

    def push(self, blocks: Any, until_ns: int | None = None) -> list[Event]:
        """Take raw Blocks or ObsPy traces, which are copied, and return the matches now certain.

        Channels that no template uses are ignored.

        `until_ns` promises that all data before that time has come. Without it, the scanner waits
        for every channel, and so holds on to the others' data while one is silent.
        """
        for block in map(as_block, [blocks] if is_trace(blocks) else blocks):
            if (channel := self._codes.match(block.channel)) and len(block.samples):
                owned = replace(own_copy(block), channel=channel)
                heapq.heappush(self._waiting, (owned.start_ns, next(self._arrivals), owned))
                self._latest_ns[channel] = max(self._latest_ns[channel], owned.end_ns)
        return self._advance(min(self._latest_ns.values()) if until_ns is None else until_ns)

    def flush(self) -> list[Event]:
        """Return the remaining matches, because the data has ended."""
        return self._advance(math.inf)

    def needed_times(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        """The interval of data that decides the matches timed in [start_ns, end_ns)."""
        first = (self._grid.slot(start_ns) - self._separation - 1) // self._span
        last = (self._grid.slot(end_ns) + self._separation + 1) // self._span
        return self._window_times(first)[0], self._window_times(last)[1]

    def _samples(self, seconds: float | None, name: str, default: float) -> int:
        if seconds is None:
            return round(default)
        longest = float(_LONGEST_SPAN / self._grid.rate)
        if not 0 < seconds <= longest:
            raise InputError(f"{name} must be above 0 and at most {longest:g} s, not {seconds!r}")
        return math.ceil(seconds * self._grid.rate)

    def _window_slots(self, window: int) -> tuple[int, int]:
        return window * self._span - self._before, (window + 1) * self._span + self._after

    def _window_times(self, window: int) -> tuple[int, int]:
        return needed_times(self._grid, self._band, *self._window_slots(window))

    def _advance(self, until_ns: float) -> list[Event]:
        events: list[Event] = []
        while self._in_use or self._waiting:
            earliest_ns = (self._in_use[0] if self._in_use else self._waiting[0][2]).start_ns
            reached = (self._grid.slot(earliest_ns) - self._after) // self._span
            window = int(max(self._next_window, reached))
            end_ns = self._window_times(window)[1]
            if end_ns > until_ns:
                return events
            while self._waiting and self._waiting[0][0] < end_ns:
                self._in_use.append(heapq.heappop(self._waiting)[2])
            events += self._settle(self._scan(window), (window + 1) * self._span)
            self._next_window, next_start_ns = window + 1, self._window_times(window + 1)[0]
            self._in_use = [block for block in self._in_use if block.end_ns > next_start_ns]
        if self._held and self._window_times(int(self._next_window))[1] <= until_ns:
            events.append(self._held.pop()[1])
        return events

    def _scan(self, window: int) -> list[tuple[Candidate, Event]]:
        """One window's matches in time order, declustered among themselves."""
        start, data = self._window_data(window)
        if not data:
            return []
        found = map_in_threads(
            lambda group: group.find(data, self._criteria), self._groups, self._threads
        )
        matches = []
        for peak in declustered(chain.from_iterable(found), self._separation):
            placed, slot = self._placed[peak.template], start + peak.slot
            shift_ns = self._grid.time(slot - self._grid.slot(placed.template.event.time_ns))
            event = matched_event(placed, data, self._before + peak.slot, shift_ns, peak.score)
            matches.append((peak._replace(slot=slot), event))
        return matches

    def _window_data(self, window: int) -> tuple[int, dict[str, np.ndarray]]:
        """The first slot worth scanning, and the live channels' filtered samples for the rest."""
        (first, last), blocks = self._window_slots(window), defaultdict(list)
        for block in self._in_use:
            blocks[block.channel].append(block)
        each = map_in_threads(
            lambda own: filtered(own, self._grid, self._band, first, last),
            list(blocks.values()),
            self._threads,
        )
        live = ~np.isnan(each)
        if not live.any():
            return first, {}
        # Event files fill little of their windows, so the empty ends are cut off.
        present, margin = np.flatnonzero(live.any(axis=0)), self._before + self._after
        skipped = max(int(present[0]) - margin, 0)
        kept = slice(skipped, present[-1] + 1 + margin)
        return window * self._span + skipped, {
            name: samples[kept].astype(np.float64)
            for name, samples, usable in zip(blocks, each, live, strict=True)
            if usable.any()
        }

    def _settle(self, matches: list[tuple[Candidate, Event]], end_slot: int) -> list[Event]:
        """Decluster across the edge between two windows, and hold back a match near the next."""
        if self._held and matches and matches[0][0].slot - self._held[0][0].slot < self._separation:
            matches[0] = max(self._held.pop(), matches[0], key=lambda match: match[0].strength)
        matches, self._held = self._held + matches, []
        if matches and end_slot - matches[-1][0].slot < self._separation:
            self._held = [matches.pop()]
        return [event for _, event in matches]


def scan_waveforms(
    waveforms: Waveforms,
    templates: Iterable[Template],
    start_ns: int | None = None,
    end_ns: int | None = None,
    **options: Any,
) -> Iterator[tuple[int, list[Event]]]:
    """Yield (time reached, matches) for the matches timed in [start_ns, end_ns).

    It reads the lead-in and lead-out that it needs, so adjoining intervals together give exactly
    what one would. `options` go to `TemplateScanner`.
    """
    scanner = TemplateScanner(templates, **options)
    start, end = (-(2**63) if start_ns is None else start_ns), (2**63 if end_ns is None else end_ns)

    def within(events: list[Event]) -> list[Event]:
        return [event for event in events if start <= event.time_ns < end]

    channels = filter(scanner._codes.match, waveforms.channels)
    for until_ns, blocks in waveforms.batches(*scanner.needed_times(start, end), channels):
        yield until_ns, within(scanner.push(blocks, until_ns))
    yield min(end, waveforms.end_ns), within(scanner.flush())


def _grouped(placed: Sequence[Placed]) -> Iterator[Sequence[Placed]]:
    """Groups of equal size, each of one template length."""
    by_length = attrgetter("length")
    for _, alike in groupby(sorted(placed, key=by_length), by_length):
        members = list(alike)
        groups = math.ceil(len(members) / _GROUP_SIZE)
        yield from (members[first::groups] for first in range(groups))
