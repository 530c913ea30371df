"""Deciding how far the network's data is complete, and feeding the pipeline up to there."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from volcfast._block import Block, sensor_of, station_of
from volcfast._event import Event
from volcfast._live.feed import Feed
from volcfast._live.network_time import NetworkTime
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.core import Pipeline, PipelineState
from volcfast._sources.sensors import choose_channels
from volcfast._time import END_OF_TIME, HOUR, format_time

_LONG_WAITS = 10  # this many waits make an outage, or the loss of a sensor
_LONGEST_BACKLOG_NS = 2 * HOUR  # the most that is held for a station that has yet to catch up
_CATCH_UP = 2  # how much faster than the clock patience runs out during a backlog

_log = logging.getLogger(__name__)


@dataclass
class LiveState:
    """All that a live run remembers."""

    time: NetworkTime
    pipeline: PipelineState = field(default_factory=PipelineState)
    feeds: dict[str, Feed] = field(default_factory=dict)
    sensors: dict[str, str] = field(default_factory=dict)  # the chosen one, by station
    pushed_ns: int = -END_OF_TIME  # the end of the data given to the pipeline
    outage_ns: tuple[int, int] = (0, 0)  # the last long stretch without any


class Intake:
    """`offer` packets as they come, and `process` them."""

    def __init__(self, analyst: Analyst, state: LiveState, *, threads: int | None = 1) -> None:
        self.state, self._threads = state, threads
        self.pipeline = Pipeline(analyst, threads=threads, state=state.pipeline)
        self._deadline_ns = -END_OF_TIME  # a channel whose data ends before this is left behind
        self._waited_ns = 0  # by the clock, for stations not yet heard at the start

    def offer(self, block: Block) -> None:
        """Queue a packet, unless its rate is too low or its station uses another sensor."""
        state = self.state
        if len(block.samples) and self.pipeline.can_use(block) and self._is_chosen(block):
            state.time.hear(block)
            state.feeds.setdefault(block.channel, Feed()).add(block, state.pipeline.until_ns)

    def process(self, elapsed_ns: int | None = None) -> list[Event]:
        """Go as far as every channel has come, but for those more than the wait behind.

        A backlog may come one station after another. Given the clock time `elapsed_ns` since the
        last call, a channel is not left behind merely because others arrive that fast.
        """
        state, wait_ns = self.state, self.state.time.wait_ns
        if (present_ns := state.time.present_ns) is None:
            return []
        if self._time_has_gone_back(present_ns):
            return self._start_again(present_ns)
        self._deadline_ns = deadline_ns = self._next_deadline(present_ns, elapsed_ns)
        starting = not state.pipeline.channels
        if starting and state.time.heard_ns <= wait_ns:
            return []
        for feed in state.feeds.values():
            if feed.early:
                feed.settle(deadline_ns, present_ns + wait_ns)
        if starting and self._awaits_unheard(elapsed_ns):
            return []
        awaited = [feed.complete_ns for feed in state.feeds.values() if feed.end_ns >= deadline_ns]
        until_ns = min(awaited, default=deadline_ns)
        return self._run_until(until_ns) if until_ns >= self.pipeline.due_ns else []

    def finish(self) -> list[Event]:
        """Process everything that is not ahead of its time, and close the events in progress."""
        time = self.state.time
        horizon_ns = END_OF_TIME if time.present_ns is None else time.present_ns + time.wait_ns
        for feed in self.state.feeds.values():
            feed.settle(END_OF_TIME, horizon_ns)
        return self._run_until(END_OF_TIME)

    def _next_deadline(self, present_ns: int, elapsed_ns: int | None) -> int:
        """The wait before the present, or earlier if the data is outrunning the clock."""
        wait_ns = self.state.time.wait_ns
        latest_ns = present_ns - wait_ns
        if elapsed_ns is None:
            return latest_ns
        earliest_ns = max(self.state.pipeline.until_ns - wait_ns, latest_ns - _LONGEST_BACKLOG_NS)
        return min(max(self._deadline_ns + _CATCH_UP * elapsed_ns, earliest_ns), latest_ns)

    def _awaits_unheard(self, elapsed_ns: int | None) -> bool:
        """At the start of a backlog, stations not heard from yet get the wait by the clock."""
        time, inventory = self.state.time, self.pipeline.analyst.inventory
        if elapsed_ns is None or time.heard_ns > _LONGEST_BACKLOG_NS:
            return False
        self._waited_ns += _CATCH_UP * elapsed_ns
        heard = {inventory.find(station_of(channel)) for channel in self.state.feeds}
        listed = {inventory.find(station.code) for station in inventory.stations}
        return self._waited_ns < time.wait_ns and not (listed and listed <= heard)

    def _time_has_gone_back(self, present_ns: int) -> bool:
        """Whether the stations now send a time that was skipped, as when a bad clock recovers."""
        (start_ns, end_ns), wait_ns = self.state.outage_ns, self.state.time.wait_ns
        return start_ns <= present_ns < end_ns - _LONG_WAITS * wait_ns

    def _start_again(self, present_ns: int) -> list[Event]:
        _log.warning("The stations' time has gone back to %s", format_time(present_ns))
        state, events = self.state, self._run_until(END_OF_TIME)
        state.pipeline, state.feeds, state.sensors = PipelineState(), {}, {}
        state.pushed_ns, state.outage_ns = state.outage_ns[0], (0, 0)
        self.pipeline = Pipeline(self.pipeline.analyst, threads=self._threads, state=state.pipeline)
        return events

    def _run_until(self, until_ns: int) -> list[Event]:
        """Give the pipeline the ready packets that start before a time, and advance it there."""
        state = self.state
        if until_ns <= state.pipeline.until_ns:
            return []
        self._choose_sensors(until_ns)
        chosen = [channel for channel in state.feeds if station_of(channel) in state.sensors]
        blocks = [block for channel in chosen for block in state.feeds[channel].take(until_ns)]
        self._note_outages(blocks)
        if not state.pipeline.channels.keys() >= set(chosen):
            self.pipeline.watch(chosen)
        self.pipeline.push(blocks)
        return self.pipeline.advance(until_ns)

    def _note_outages(self, blocks: list[Block]) -> None:
        state = self.state
        for block in sorted(blocks, key=lambda each: each.start_ns):
            if block.start_ns > state.pushed_ns + _LONG_WAITS * state.time.wait_ns:
                state.outage_ns = (state.pushed_ns, block.start_ns)
            state.pushed_ns = max(state.pushed_ns, block.end_ns)

    def _choose_sensors(self, until_ns: int) -> None:
        """A station uses the best sensor that it has shown when its data is first needed."""
        state = self.state
        due = {
            station_of(channel)
            for channel, feed in state.feeds.items()
            if feed.ready and feed.ready[0].start_ns < until_ns
        } - state.sensors.keys()
        if due:
            shown = [block for feed in state.feeds.values() for block in feed.ready]
            best = choose_channels(shown, band=self.pipeline.analyst.settings.band)
            state.sensors |= {station_of(c): sensor_of(c) for c in best if station_of(c) in due}
            self._keep_feeds(
                lambda c: station_of(c) not in due or sensor_of(c) in state.sensors.values()
            )

    def _is_chosen(self, block: Block) -> bool:
        """A station whose sensor has long been silent chooses again."""
        state, time = self.state, self.state.time
        if (sensor := state.sensors.get(block.station)) in (None, sensor_of(block.channel)):
            return True
        last_ns = max(feed.end_ns for c, feed in state.feeds.items() if sensor_of(c) == sensor)
        if block.start_ns < last_ns + _LONG_WAITS * time.wait_ns:
            return False
        del state.sensors[block.station]
        return True

    def _keep_feeds(self, wanted: Callable[[str], bool]) -> None:
        state = self.state
        state.feeds = {channel: feed for channel, feed in state.feeds.items() if wanted(channel)}
        state.time.voices = {c: voice for c, voice in state.time.voices.items() if wanted(c)}
