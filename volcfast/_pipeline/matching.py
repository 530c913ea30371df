"""Scanning with templates beside the detector. A match adds an event, and never displaces one."""

from bisect import bisect_left, insort
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import median_high

from volcfast._core.block import Block
from volcfast._core.event import Event, MatchNote, end_ns_of
from volcfast._core.scales import Scales
from volcfast._core.time import END_OF_TIME, SECOND, to_ns
from volcfast._correlate.placing import arrival_ns
from volcfast._correlate.scanner import TemplateScanner
from volcfast._correlate.templates import Template
from volcfast._pipeline.state import MatchState

_WINDOW_FRAMES = 120  # for a threshold, and about the longest that a match waits
_PUSH_FRAMES = 8  # between copies of new data
_TWIN_PERIODS = 8  # by which a detector's onset may miss a template's arrivals


class Matcher:
    """It keeps behind the detector, so that it knows which matches that has found too.

    Attributes:
        reach_ns: How far the data are complete past the end of a match's last window.
    """

    def __init__(
        self, templates: Sequence[Template], scales: Scales, state: MatchState, threads: int
    ) -> None:
        self._state, self._hop_ns, self._lasting_ns = state, scales.hop_ns, scales.lasting_ns
        window_s = _WINDOW_FRAMES * scales.hop_s
        self._scanner = TemplateScanner(templates, window_s=window_s, threads=threads)
        self._slack_ns = to_ns(_TWIN_PERIODS * scales.period_s)
        self.reach_ns = 2 * self._slack_ns
        spans = list(map(_span_of, templates))
        self._spans = dict(zip((each.event.event_id for each in templates), spans, strict=True))
        onsets = (each.event.onset_ns - each.event.time_ns for each in templates)
        self._lead_ns = self._slack_ns - min(0, *onsets, *(first for first, _, _ in spans))
        self._pushed_ns = -END_OF_TIME
        if state.scanned_ns is not None:
            self._scanner._resume(state.scanned_ns)

    @property
    def undecided_ns(self) -> int:
        """No match still to come has an onset before this."""
        scanned_ns = self._state.scanned_ns
        return -END_OF_TIME if scanned_ns is None else max(scanned_ns - self._lead_ns, -END_OF_TIME)

    @property
    def needed_ns(self) -> int:
        """The earliest raw data from which it could begin again."""
        if (scanned_ns := self._state.scanned_ns) is None:
            return -END_OF_TIME
        return self._scanner.needed_times(scanned_ns, scanned_ns)[0]

    def last_window_ns(self, match: Event) -> int:
        assert match.match
        return match.time_ns + self._spans[match.match.template][2]

    def finish(self, event: Event) -> Event:
        """An event that the detector gives, with any match that came while it went on."""
        insort(self._state.onsets_ns, event.onset_ns)
        # A station that is heard late can move an onset to the start of its frame.
        for onset_ns in [ns for ns in self._state.notes if 0 <= ns - event.onset_ns < self._hop_ns]:
            event = self._state.notes.pop(onset_ns).on(event)
        return event

    def advance(
        self, read: Callable[[int, int], list[Block]], decided_ns: int, unfinished_ns: Sequence[int]
    ) -> tuple[list[Event], dict[int, MatchNote]]:
        """The matches that are new events, and those of given events by their onsets.

        Every onset before `decided_ns` has been given, or is among the unfinished.
        """
        state, until_ns = self._state, decided_ns - self.reach_ns
        if until_ns < self._pushed_ns + _PUSH_FRAMES * self._hop_ns:
            return [], {}
        blocks, self._pushed_ns = read(self._pushed_ns, until_ns), until_ns
        new, noted = [], dict[int, MatchNote]()
        onsets_ns = sorted([*state.onsets_ns, *unfinished_ns])
        for match in self._scanner.push(blocks, until_ns):
            assert match.match
            note = MatchNote(match.match, match.magnitude)
            if (twin_ns := self._twin_of(match, onsets_ns)) is None:
                new.append(self._as_event(match))
            else:
                notes = state.notes if twin_ns in unfinished_ns else noted
                notes[twin_ns] = max(notes.get(twin_ns, note), note, key=lambda n: n.match.score)
        if self._scanner._decided_ns > -END_OF_TIME:
            state.scanned_ns = int(min(self._scanner._decided_ns, until_ns))
        del state.onsets_ns[: bisect_left(state.onsets_ns, self.undecided_ns)]
        state.notes = {ns: note for ns, note in state.notes.items() if ns in unfinished_ns}
        return new, noted

    def _twin_of(self, match: Event, onsets_ns: list[int]) -> int | None:
        """Which of the detector's sorted onsets a match is. Several matches may be one event."""
        assert match.match
        first_ns, usual_ns, _ = (match.time_ns + ns for ns in self._spans[match.match.template])
        starts = first_ns, match.onset_ns  # an emergent event's windows open well after its onset
        first = bisect_left(onsets_ns, min(starts) - self._slack_ns)
        near = onsets_ns[first : bisect_left(onsets_ns, usual_ns + self._slack_ns)]
        return min(near, key=lambda ns: min(abs(ns - start) for start in starts), default=None)

    def _as_event(self, match: Event) -> Event:
        """A few seconds that are like a long signal are no tremor."""
        if end_ns_of(match) - match.onset_ns < self._lasting_ns:
            return match
        seen_ns = min(self.last_window_ns(match) - match.onset_ns, self._lasting_ns - self._hop_ns)
        return replace(match, duration_s=max(seen_ns, 0) / SECOND)


def _span_of(template: Template) -> tuple[int, int, int]:
    """From its event's time: the first arrival, the median one, and the last window's end."""
    arrivals, time_ns = list(map(arrival_ns, template.traces)), template.event.time_ns
    last_ns = max(trace.end_ns for trace in template.traces)
    return min(arrivals) - time_ns, median_high(arrivals) - time_ns, last_ns - time_ns
