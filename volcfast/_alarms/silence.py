"""How long a station, or the whole feed, has sent nothing."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from volcfast._alarms.levels import Evidence, Sample, is_watched, marks_of
from volcfast._core.alarm import Alarm
from volcfast._core.channels import station_of
from volcfast._core.time import MINUTE, SECOND, to_ns
from volcfast._earth.stations.inventory import Inventory

FEED = ""


class Silences:
    """When each station that an alarm watches, or else the feed, last had data, to the minute.

    A listed station that has never had any is silent from the store's first minute. Raising
    begins no sooner than `since_ns`, so a threshold's worth before that is all that is read.
    """

    def __init__(self, alarm: Alarm, inventory: Inventory, evidence: Evidence) -> None:
        self._alarm, self._inventory, self._evidence = alarm, inventory, evidence
        self._limit_ns = to_ns(alarm.threshold)
        first_ns = evidence.since_ns - self._limit_ns - 2 * MINUTE
        self._floor_ns = max(first_ns, evidence.store.first_minute_ns() or evidence.until_ns)
        self._ends: dict[str, set[int]] = {name: set() for name in self._listed()}
        for row in evidence.store.amplitudes(first_ns, evidence.until_ns + MINUTE):
            if (name := self._name_of(row.channel)) is not None:
                self._ends.setdefault(name, set()).add(row.start_ns + MINUTE)

    @property
    def names(self) -> Iterable[str]:
        return self._ends.keys()

    @property
    def expected(self) -> list[str]:
        """Those that should be sending."""
        return [name for name in self._ends if self._is_expected(name, self._evidence.until_ns)]

    def samples(self, name: str) -> Iterator[Sample]:
        """Where each silence has lasted long enough, and where data come."""
        marks, ends = marks_of(self._evidence, MINUTE), self._ends[name]
        last_ns = max((end_ns for end_ns in ends if end_ns < marks[0]), default=self._floor_ns)
        for end_ns in sorted({*filter(marks.__contains__, ends), marks[-1] + MINUTE}):
            time_ns = max(-(-(last_ns + self._limit_ns) // MINUTE) * MINUTE, marks[0])
            if time_ns < end_ns:
                expected = self._is_expected(name, time_ns)
                told = (
                    partial(facts, name, time_ns - last_ns) if expected else partial(_closed, name)
                )
                yield Sample(time_ns, expected, not expected, told)
            if (last_ns := end_ns) in marks:
                yield Sample(end_ns, False, True, partial(facts, name, 0))

    def _name_of(self, channel: str) -> str | None:
        if self._alarm.station is None:
            return FEED
        listed = self._inventory.find(station := station_of(channel))
        return (listed.code if listed else station) if is_watched(self._alarm, station) else None

    def _listed(self) -> set[str]:
        if self._alarm.station is None:
            return {FEED}
        codes = {station.code for station in self._inventory.stations}
        return {code for code in codes if is_watched(self._alarm, code)}

    def _is_expected(self, name: str, time_ns: int) -> bool:
        """Not if it is listed as closed, now or when the silence began."""
        times = time_ns, time_ns - self._limit_ns
        return not self._inventory.find(name) or all(self._inventory.find(name, t) for t in times)


def facts(name: str, silent_ns: int) -> dict[str, Any]:
    source, seconds = name.lstrip(".") or "the feed", round(silent_ns / SECOND)
    message = f"no data from {source} for {seconds} s" if silent_ns else f"{source} has data again"
    return {"message": message, "value": seconds}


def _closed(name: str) -> dict[str, Any]:
    return {"message": f"{name.lstrip('.')} is listed as closed"}
