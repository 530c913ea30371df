"""Scanning a network's continuous data with templates."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import count, groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from volcfast._core.block import Block
from volcfast._core.codes import Codes
from volcfast._core.errors import InputError
from volcfast._core.event import Event
from volcfast._core.threads import map_in_threads, thread_count
from volcfast._correlate.candidates import Criteria, choose_matches
from volcfast._correlate.grid import filtered, needed_times
from volcfast._correlate.matches import matched_event
from volcfast._correlate.network_sum import Placed, TemplateSet
from volcfast._correlate.screening import make_screen
from volcfast._correlate.search import Search, Workspace
from volcfast._correlate.templates import Template, check_templates
from volcfast._sources.traces import as_block, is_trace, own_copy
from volcfast._sources.waveforms import Waveforms
from volcfast_kernels.correlate.peaks import SCORE, SLOT, STRENGTH, TEMPLATE

_SPAN = 1 << 16  # samples in the default window
_ITSELF = 0.99  # the least score of a template on its own event
_LONGEST_SPAN = 1 << 22
_SAMPLES_PER_THREAD = 1 << 18  # copying fewer does not repay starting one
_EARLIEST_NS = -(2**63)


class _Match(NamedTuple):
    slot: int
    strength: float
    event: Event


class TemplateScanner:
    """Finds repeats of templates in continuous data: push blocks, get events.

    Each channel's Pearson r is shifted by the template's moveout, and the weighted mean over the
    live channels is the score. A quick estimate of it shows where to compute it exactly. Time is
    worked through in windows counted from 1970, each with its own threshold, so neither the blocks'
    sizes, the threads nor where a run starts changes a match.

    Args:
        templates: From `cut_templates`, with one band and sampling rate.
        mad: A match stands this many median absolute deviations above its window's median.
            0 leaves `min_score` as an absolute threshold.
        min_score: The lowest score that counts.
        min_channels: The fewest live channels that count, for templates that have that many.
        separation_s: Of matches closer than this, by any templates, only the best is kept,
            though every template's own event is.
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
        placed = [Placed.on(self._grid, template) for template in templates]
        self._before = max(0, -min(min(each.delays) for each in placed))
        self._after = max(0, *(max(each.delays) + each.length for each in placed))
        extents = [max(each.delays) - min(each.delays) + each.length for each in placed]
        # A window cut from an overlapping event can only widen a template, so lean to the narrow.
        narrow = sorted(extents)[len(extents) // 4]
        self._separation = self._samples(separation_s, "separation_s", narrow)
        shortest = 4 * max(self._separation, *extents)
        self._span = max(self._samples(window_s, "window_s", max(_SPAN, 4 * shortest)), shortest)
        by_length = attrgetter("length")
        sets = (
            TemplateSet(list(alike), self._before, min_channels)
            for _, alike in groupby(sorted(placed, key=by_length), by_length)
        )
        self._sets = [(each, make_screen(each)) for each in sets]
        self._workspaces: list[Workspace] = []  # that no thread is using
        self._channels = sorted({trace.channel for each in templates for trace in each.traces})
        self._known_as = lru_cache(maxsize=4096)(Codes(self._channels).match)
        self._latest_ns = dict.fromkeys(self._channels, -math.inf)
        self._waiting: list[tuple[int, int, Block]] = []  # a heap by start time, then arrival
        self._arrivals = count()
        self._in_use: list[Block] = []
        self._next_window: float = -math.inf
        self._held: _Match | None = None  # one that the next window may yet beat
        self._due_ns: float = -math.inf  # until then, nothing more can be decided
        # Every match timed before this has been returned, and none from it on.
        self._decided_ns = _EARLIEST_NS

    def push(self, blocks: Any, until_ns: int | None = None) -> list[Event]:
        """Take raw Blocks or ObsPy traces, which are copied, and return the matches now certain.

        Channels that no template uses are ignored.

        `until_ns` promises that all data before that time has come. Without it, the scanner waits
        for every channel, and so holds on to the others' data while one is silent.
        """
        given = map(as_block, [blocks] if is_trace(blocks) else blocks)
        for channel, block in self._copies(given):
            owned = Block(channel, block.start_ns, block.sampling_rate, block.samples)
            heapq.heappush(self._waiting, (owned.start_ns, next(self._arrivals), owned))
            self._latest_ns[channel] = max(self._latest_ns[channel], owned.end_ns)
        return self._advance(min(self._latest_ns.values()) if until_ns is None else until_ns)

    def flush(self) -> list[Event]:
        """Return the remaining matches, because the data has ended."""
        return self._advance(math.inf)

    def needed_times(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        """The interval of data that decides the matches timed in [start_ns, end_ns)."""
        last = (self._grid.slot(end_ns) + self._separation + 1) // self._span
        return self._window_times(self._first_window(start_ns))[0], self._window_times(last)[1]

    def _resume(self, from_ns: int) -> None:
        """Make a fresh scanner give the matches timed from `from_ns` on, and no earlier ones.

        It must then be pushed the data from `needed_times(from_ns, ...)[0]` on.
        """
        self._next_window, self._decided_ns = self._first_window(from_ns), from_ns

    def _first_window(self, start_ns: int) -> int:
        """The earliest window with a match that can displace one timed from `start_ns` on."""
        return (self._grid.slot(start_ns) - self._separation - 1) // self._span

    def _copies(self, blocks: Iterable[Block]) -> Iterator[tuple[str, Block]]:
        """The blocks of the templates' channels, each with the templates' name for it."""
        names, wanted, samples = [], [], 0
        for block in blocks:
            if (name := self._known_as(block.channel)) and len(block.samples):
                names.append(name)
                wanted.append(block)
                samples += len(block.samples)
        threads = min(self._threads, samples // _SAMPLES_PER_THREAD + 1)
        return zip(names, map_in_threads(own_copy, wanted, threads), strict=True)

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
        if until_ns < self._due_ns:
            return []
        windows, events = list(self._complete_windows(until_ns)), []
        # A thread for each window shares least. Those left over are each split among all threads.
        shared = len(windows) - len(windows) % self._threads
        found = map_in_threads(lambda each: self._scan(*each, 1), windows[:shared], self._threads)
        found += [self._scan(*each, self._threads) for each in windows[shared:]]
        for (window, _), matches in zip(windows, found, strict=True):
            events += self._settle(matches, (window + 1) * self._span)
        if math.isfinite(until_ns):  # windows without data are complete too
            window = (self._grid.slot(int(until_ns)) - self._after) // self._span
            while self._window_times(window - 1)[1] > until_ns:
                window -= 1
            self._next_window = max(self._next_window, window)
        if self._next_window == -math.inf:
            return []
        first_slot = int(self._next_window) * self._span
        if self._held and (
            until_ns == math.inf or first_slot - self._held.slot >= self._separation
        ):
            events.append(self._held.event)
            self._held = None
        events = [event for event in events if event.time_ns >= self._decided_ns]
        reached_ns = self._held.event.time_ns if self._held else self._grid.start(first_slot)
        self._decided_ns = max(self._decided_ns, reached_ns)
        self._due_ns = self._window_times(int(self._next_window))[1]
        return events

    def _complete_windows(self, until_ns: float) -> Iterator[tuple[int, list[Block]]]:
        """Step over each window that has data and can get no more, giving its blocks."""
        while self._in_use or self._waiting:
            earliest_ns = (self._in_use[0] if self._in_use else self._waiting[0][2]).start_ns
            reached = (self._grid.slot(earliest_ns) - self._after) // self._span
            window = int(max(self._next_window, reached))
            end_ns = self._window_times(window)[1]
            if end_ns > until_ns:
                return
            while self._waiting and self._waiting[0][0] < end_ns:
                self._in_use.append(heapq.heappop(self._waiting)[2])
            yield window, self._in_use
            self._next_window, next_start_ns = window + 1, self._window_times(window + 1)[0]
            self._in_use = [block for block in self._in_use if block.end_ns > next_start_ns]

    def _scan(self, window: int, blocks: Sequence[Block], threads: int) -> list[_Match]:
        """One window's matches in time order, declustered among themselves."""
        start, data = self._window_data(window, blocks, threads)
        if not data:
            return []
        try:
            workspace = self._workspaces.pop()
        except IndexError:
            workspace = Workspace()
        found, matches, grid = [], [], self._grid
        for templates, screen in self._sets:
            search = Search(templates, screen, data, self._before + self._after, workspace, threads)
            found.append((search, search.find_peaks(self._criteria.mad, self._criteria.min_score)))
            self._mark_own_events(*found[-1], start)
        for peak in choose_matches(found, self._criteria.mad, self._separation):
            template = peak.search.templates.members[peak.template].template
            shift_ns = grid.time(start + peak.slot - grid.slot(template.event.time_ns))
            amplitudes = peak.search.amplitudes(peak.template, peak.slot)
            event = matched_event(template, shift_ns, peak.score, amplitudes)
            matches.append(_Match(start + peak.slot, peak.strength, event))
        self._workspaces.append(workspace)
        return matches

    def _mark_own_events(self, search: Search, peaks: np.ndarray, start: int) -> None:
        """Where a template finds itself there is an event, however near another is."""
        for row in np.flatnonzero(peaks[:, SCORE] > _ITSELF):
            event = search.templates.members[int(peaks[row, TEMPLATE])].template.event
            if start + int(peaks[row, SLOT]) == self._grid.slot(event.time_ns):
                peaks[row, STRENGTH] = math.inf

    def _window_data(
        self, window: int, blocks: Sequence[Block], threads: int
    ) -> tuple[int, dict[str, np.ndarray]]:
        """The first slot worth scanning, and the live channels' filtered samples for the rest."""
        (first, last), by_channel = self._window_slots(window), defaultdict(list)
        for block in blocks:
            by_channel[block.channel].append(block)
        each = map_in_threads(
            lambda own: filtered(own, self._grid, self._band, first, last),
            list(by_channel.values()),
            threads,
        )
        data, earliest, latest = {}, last - first, 0
        for name, samples in zip(by_channel, each, strict=True):
            if (present := _present(samples)) is not None:
                data[name] = samples
                earliest, latest = min(earliest, present[0]), max(latest, present[1])
        # Event files fill little of their windows, so the empty ends are cut off.
        margin = self._before + self._after
        kept = slice(max(earliest - margin, 0), latest + margin)
        return window * self._span + kept.start, {name: data[name][kept] for name in data}

    def _settle(self, matches: list[_Match], end_slot: int) -> list[Event]:
        """Decluster across the edge between two windows, and hold back a match near the next."""
        held, self._held = self._held, None
        rivals = held and matches and min(held.strength, matches[0].strength) < math.inf
        if held and rivals and matches[0].slot - held.slot < self._separation:
            matches[0] = max(held, matches[0], key=attrgetter("strength"))
        elif held:
            matches.insert(0, held)
        if matches and end_slot - matches[-1].slot < self._separation:
            self._held = matches.pop()
        return [match.event for match in matches]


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
    start = _EARLIEST_NS if start_ns is None else start_ns
    end = 2**63 if end_ns is None else end_ns
    scanner._resume(start)

    def within(events: list[Event]) -> list[Event]:
        return [event for event in events if event.time_ns < end]

    channels = filter(scanner._known_as, waveforms.channels)
    for until_ns, blocks in waveforms.batches(*scanner.needed_times(start, end), channels):
        yield until_ns, within(scanner.push(blocks, until_ns))
    yield min(end, waveforms.end_ns), within(scanner.flush())


def _present(samples: np.ndarray) -> tuple[int, int] | None:
    """The shortest [first, last) that holds every sample that is not NaN, if there is one."""
    if not math.isnan(samples[0] + samples[-1]):
        return 0, len(samples)
    missing = np.isnan(samples)
    first = int(missing.argmin())
    return None if missing[first] else (first, len(samples) - int(missing[::-1].argmin()))
