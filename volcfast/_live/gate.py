"""Holding back packets whose time is too far ahead to be believed."""

import logging
import time
from bisect import insort
from collections import Counter
from dataclasses import dataclass, field
from statistics import median_low

from volcfast._block import Block
from volcfast._time import DAY, format_time

_MOST_HELD = 2000  # packets
_LONE_WAITS = 10  # how much longer a minority of stations must insist that time has jumped

_log = logging.getLogger(__name__)


@dataclass
class Gate:
    """One bad clock must not drag the network into the future, and make all else late.

    A packet passes if it starts within `wait_ns` of the newest data. Time jumps, as after an
    outage or at the start, only once the packets from the new time have kept coming.
    """

    wait_ns: int
    newest_ns: int | None = None  # the end of the newest packet that has passed
    held: list[Block] = field(default_factory=list)  # in time order
    streak: list[Block] = field(default_factory=list)  # held since `newest_ns` last moved
    discarded: int = 0

    def offer(self, block: Block, live_stations: int) -> list[Block]:
        """The packets that may pass now."""
        insort(self.held, block, key=lambda each: each.start_ns)
        if not self._is_believable(block):
            self.streak = [*self.streak[-_MOST_HELD:], block]
            if self._has_jumped(live_stations):
                self._jump()
        if len(self.held) > _MOST_HELD:
            self._discard(self.held.pop())
        return self._release()

    def flush(self) -> list[Block]:
        """No more packets will come, so a streak at the very start has to be believed."""
        if self.newest_ns is None and self.streak:
            self._jump()
        return self._release()

    def _is_believable(self, block: Block) -> bool:
        return self.newest_ns is not None and block.start_ns <= self.newest_ns + self.wait_ns

    def _release(self) -> list[Block]:
        passed = []
        while self.held and self._is_believable(self.held[0]):
            passed.append(block := self.held.pop(0))
            if block.end_ns > (self.newest_ns or 0):
                self.newest_ns, self.streak = block.end_ns, []
        return passed

    def _has_jumped(self, live_stations: int) -> bool:
        lengths: Counter[str] = Counter()
        for block in self.streak:
            lengths[block.channel] += block.end_ns - block.start_ns
        majority = 2 * len({block.station for block in self.streak}) > live_stations
        needed_ns = self.wait_ns * (1 if majority else _LONE_WAITS)
        full = len(self.streak) >= _MOST_HELD
        return len(self.streak) > 1 and (full or max(lengths.values()) >= needed_ns)

    def _jump(self) -> None:
        target_ns = median_low(block.start_ns for block in self.streak)
        # The computer's clock is a second opinion, if the data agreed with it so far.
        if self.newest_ns is None or not self.newest_ns <= time.time_ns() + DAY < target_ns:
            self.newest_ns = target_ns
        self.streak = []

    def _discard(self, block: Block) -> None:
        if not self.discarded:
            when = format_time(block.start_ns)
            _log.warning("%s is timed %s, far ahead of the network: dropped", block.channel, when)
        self.discarded += 1
