"""Deciding how far the network's data is complete, and feeding the pipeline up to there."""

import logging
from dataclasses import dataclass, field

from volcfast._block import Block, station_of
from volcfast._event import Event
from volcfast._live.feed import Feed
from volcfast._live.gate import Gate
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.core import END_OF_TIME, Pipeline, PipelineState
from volcfast._sources.sensors import choose_channels
from volcfast._time import SECOND, format_time

_log = logging.getLogger(__name__)


@dataclass
class LiveState:
    """All that a live run remembers."""

    gate: Gate
    pipeline: PipelineState = field(default_factory=PipelineState)
    feeds: dict[str, Feed] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)  # channels
    first_ns: int = END_OF_TIME  # the start of the first packet
    latest_ns: int = -END_OF_TIME  # the start of the newest packet


class Intake:
    """`offer` packets as they come, and `process` them."""

    def __init__(self, analyst: Analyst, state: LiveState, *, threads: int | None = 1) -> None:
        self.state = state
        self.pipeline = Pipeline(analyst, threads=threads, state=state.pipeline)

    def offer(self, block: Block) -> None:
        state = self.state
        if block.channel in state.ignored or not len(block.samples):
            return
        if not self.pipeline.can_use(block):
            state.ignored.append(block.channel)
            return
        for passed in state.gate.offer(block, len(self._live_stations())):
            self._admit(passed)

    def process(self, present_ns: int | None = None) -> list[Event]:
        """Go as far as every channel has come, but for those over the wait behind `present_ns`.

        By default the present is the start of the newest packet.
        """
        state = self.state
        if not state.feeds:
            return []
        deadline_ns = (state.latest_ns if present_ns is None else present_ns) - state.gate.wait_ns
        for feed in state.feeds.values():
            feed.settle(deadline_ns)
        if self._is_starting(deadline_ns):
            return []
        waited_for = (
            feed.complete_ns for feed in state.feeds.values() if feed.end_ns >= deadline_ns
        )
        return self._run_until(min(waited_for, default=deadline_ns))

    def finish(self) -> list[Event]:
        """Process everything, and close the events in progress."""
        for passed in self.state.gate.flush():
            self._admit(passed)
        for feed in self.state.feeds.values():
            feed.settle(END_OF_TIME)
        return self._run_until(END_OF_TIME)

    def _live_stations(self) -> set[str]:
        recent_ns = self.state.latest_ns - self.state.gate.wait_ns
        return {station_of(c) for c, feed in self.state.feeds.items() if feed.end_ns >= recent_ns}

    def _admit(self, block: Block) -> None:
        state = self.state
        if block.channel in state.ignored:
            return
        feed = state.feeds.setdefault(block.channel, Feed(end_ns=-END_OF_TIME))
        late_before = feed.late
        feed.add(block, state.pipeline.until_ns)
        if feed.late and not late_before:
            _log.warning(
                "%s at %s came over %g s late, and is dropped",
                *(block.channel, format_time(block.start_ns), state.gate.wait_ns / SECOND),
            )
        state.first_ns = min(state.first_ns, block.start_ns)
        state.latest_ns = max(state.latest_ns, block.start_ns)

    def _is_starting(self, deadline_ns: int) -> bool:
        """At first, channels that have not been heard from yet are waited for too."""
        state, inventory = self.state, self.pipeline.analyst.inventory
        if state.pipeline.channels:
            return False
        heard = {inventory.find(station_of(channel)) for channel in state.feeds}
        if inventory.stations and all(inventory.find(s.code) in heard for s in inventory.stations):
            deadline_ns = state.latest_ns - state.gate.wait_ns
        return state.first_ns >= deadline_ns

    def _run_until(self, until_ns: int) -> list[Event]:
        state = self.state
        if until_ns <= state.pipeline.until_ns:
            return []
        if len(state.feeds) > len(state.pipeline.channels):
            self._choose_sensors(until_ns)
        watched = (feed for name, feed in state.feeds.items() if name in state.pipeline.channels)
        self.pipeline.push(block for feed in watched for block in feed.take(until_ns))
        return self.pipeline.advance(until_ns)

    def _choose_sensors(self, until_ns: int) -> None:
        """A station keeps the best sensor that it has shown when its data is first needed."""
        state = self.state
        new = {c: feed for c, feed in state.feeds.items() if c not in state.pipeline.channels}
        due = {station_of(c) for c, f in new.items() if f.ready and f.ready[0].start_ns < until_ns}
        if not due:
            return
        blocks = [block for feed in state.feeds.values() for block in feed.ready]
        best = choose_channels(blocks, band=self.pipeline.analyst.settings.band)
        sensors = {station_of(c): c[:-1] for c in [*best, *state.pipeline.channels]}
        for channel in (channel for channel in new if station_of(channel) in due):
            if channel[:-1] != sensors.get(station_of(channel)):
                state.ignored.append(channel)
                del state.feeds[channel]
        self.pipeline.watch(c for c in state.feeds if station_of(c) in due)
