"""Naming the live data that are missing or dropped."""

import logging
from collections import deque
from collections.abc import Collection, Iterable

from volcfast._core.block import Block
from volcfast._core.time import HOUR, SECOND, format_time
from volcfast._sources.sensors import channel_cautions

_REMEMBERED_GAPS = 1000

_log = logging.getLogger(__name__)


class Losses:
    """Names each gap and unused channel once, and each spell of dropped packets by its first."""

    def __init__(self) -> None:
        self._gaps: deque[tuple[str, int]] = deque(maxlen=_REMEMBERED_GAPS)
        self._last_drop_ns: dict[tuple[str, str], int] = {}
        self._judged: set[tuple[str, bool]] = set()

    def channels(self, offered: Iterable[str], used: Collection[str]) -> None:
        """Name those that are not used, or whose meaning is a guess."""
        if fresh := {(each, each in used) for each in offered} - self._judged:
            self._judged |= fresh
            for problem in channel_cautions((channel for channel, _ in fresh), used):
                problem.log()

    def gap(self, channel: str, start_ns: int, end_ns: int) -> None:
        if (channel, start_ns) not in self._gaps:
            self._gaps.append((channel, start_ns))
            length, when = f"{(end_ns - start_ns) / SECOND:.0f} s", format_time(start_ns)
            _log.warning("%s has a gap of %s at %s: no data came for it", channel, length, when)

    def conflict(self, block: Block) -> None:
        self._name_spell(block, "overlaps earlier packets and disagrees; those are used")

    def dropped(self, block: Block, cause: str) -> None:
        self._name_spell(block, f"{cause}; such packets are dropped")

    def _name_spell(self, block: Block, cause: str) -> None:
        """A packet within an hour of the last one dropped for this cause is of the same spell."""
        last_ns = self._last_drop_ns.get((block.channel, cause))
        self._last_drop_ns[block.channel, cause] = block.start_ns
        if last_ns is None or abs(block.start_ns - last_ns) > HOUR:
            when = format_time(block.start_ns)
            _log.warning("%s at %s %s", block.channel, when, cause)
