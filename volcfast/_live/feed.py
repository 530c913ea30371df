"""One live channel's packets, put in order."""

import logging
from bisect import insort
from dataclasses import dataclass, field

from volcfast._block import Block, half_sample_ns
from volcfast._sources.missing import MissingFilter
from volcfast._time import END_OF_TIME, format_time

_MOST_EARLY = 2000  # packets; a clock that is years ahead must not fill the memory

_log = logging.getLogger(__name__)


@dataclass
class Feed:
    """Packets wait in `early` behind a hole or ahead of the network, and then in `ready`."""

    end_ns: int = -END_OF_TIME  # of the packets that have been put in order
    early: list[Block] = field(default_factory=list)
    ready: list[Block] = field(default_factory=list)
    missing: MissingFilter = field(default_factory=MissingFilter)
    # Counts for the status file.
    packets: int = 0
    gaps: int = 0
    duplicates: int = 0
    late: int = 0
    ahead: int = 0

    @property
    def complete_ns(self) -> int:
        """All of the channel's data before this time is ready, or has been taken."""
        return self.missing.held.start_ns if self.missing.held else self.end_ns

    def add(self, block: Block, processed_ns: int) -> None:
        """Take a packet, unless it is a repeat, or the network has gone on without it."""
        self.packets += 1
        last_ns = block.time_of(len(block.samples) - 0.5)
        if last_ns < self.end_ns:
            self.duplicates += 1
        elif last_ns < processed_ns:
            self.late += 1
            _warn_first(self.late, block, "came too late")
        else:
            insort(self.early, block, key=lambda each: each.start_ns)
        if len(self.early) > _MOST_EARLY:
            self.ahead += 1
            _warn_first(self.ahead, self.early.pop(), "is far ahead of the other stations")

    def settle(self, deadline_ns: int, horizon_ns: int) -> None:
        """Make ready what follows on, up to the horizon. Give up on holes before the deadline."""
        while self.early and (block := self.early[0]).start_ns <= horizon_ns:
            hole = block.time_of(-0.5) > self.end_ns
            if hole and self.end_ns >= deadline_ns:
                return
            del self.early[0]
            self.gaps += hole and self.end_ns > -END_OF_TIME
            fresh = block.cut(self.end_ns - half_sample_ns(block), block.end_ns)
            if len(fresh.samples):
                self.ready += self.missing.push(fresh)
                self.end_ns = fresh.end_ns
            else:
                self.duplicates += 1

    def take(self, until_ns: int) -> list[Block]:
        """The ready blocks that start before a time."""
        if self.missing.held and self.missing.held.start_ns < until_ns:
            self.ready += self.missing.flush()
        count = sum(block.start_ns < until_ns for block in self.ready)
        taken, self.ready = self.ready[:count], self.ready[count:]
        return taken


def _warn_first(count: int, block: Block, problem: str) -> None:
    if count == 1:
        when = format_time(block.start_ns)
        _log.warning("%s at %s %s; such packets are dropped", block.channel, when, problem)
