"""Turning levels into alarms that are raised once and cleared once."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import Any

from volcfast._alarms import silence
from volcfast._alarms.levels import (
    STEP_NS,
    Evidence,
    Sample,
    is_watched,
    rate_samples,
    rsam_samples,
    tremor_samples,
)
from volcfast._alarms.silence import Silences
from volcfast._catalog.store import Store
from volcfast._catalog.store_reader import StoreReader
from volcfast._classify.verdict import UNKNOWN
from volcfast._core.alarm import Alarm, AlarmChange
from volcfast._core.labelled import class_key
from volcfast._core.time import DAY, END_OF_TIME, HOUR, MINUTE, to_ns
from volcfast._detect.episodes import LONGEST_FRAMES
from volcfast._pipeline.analyst import Analyst

_SAMPLES = {
    "rate": rate_samples,
    "magnitude": rate_samples,
    "rsam": rsam_samples,
    "tremor": tremor_samples,
}

_log = logging.getLogger(__name__)


class Watch:
    """The settings' alarms over a store. All that it must remember is in the store's changes.

    `settled_ns` is the time up to which they have been looked for.
    """

    def __init__(
        self, analyst: Analyst, store: StoreReader, latest: Iterable[AlarmChange], settled_ns: int
    ) -> None:
        self._analyst, self._store, self.settled_ns = analyst, store, settled_ns
        self._alarms = {alarm.name: alarm for alarm in analyst.settings.alarm}
        self._ahead_ns = (
            max(LONGEST_FRAMES * analyst.scales.hop_ns, HOUR) + MINUTE
        )  # an event's length
        self._first_ns = END_OF_TIME  # of the results that came before any time was settled
        self._latest = {(change.name, change.station): change for change in latest}

    def advance(
        self, settled_ns: int, unfinished_ns: Sequence[int] = (), first_ns: int = END_OF_TIME
    ) -> list[AlarmChange]:
        """The changes, given that the store has every event that ends, and every minute, by a time.

        `unfinished_ns` are the onsets of the signals that are still going on then. At the start,
        or when time has gone back, it looks from `first_ns`, where the new results begin: what
        else the store holds is not news.
        """
        since_ns, self.settled_ns = self.settled_ns, settled_ns
        first_ns = min(first_ns, self._first_ns)
        self._first_ns = first_ns if settled_ns == -END_OF_TIME else END_OF_TIME
        if not self._alarms or settled_ns == -END_OF_TIME:
            return []
        if not -END_OF_TIME < since_ns <= settled_ns:
            since_ns = min(first_ns, settled_ns) - MINUTE
        changes: list[AlarmChange] = []
        while True:  # a day at a time, which bounds the memory
            until_ns = min(since_ns + DAY, settled_ns)
            evidence = self._evidence(since_ns, until_ns, unfinished_ns)
            for alarm in self._alarms.values():
                for station, samples in self._samples(alarm, evidence):
                    changes += self._follow(alarm, station, samples, until_ns)
            if (since_ns := until_ns) == settled_ns:
                return sorted(changes, key=lambda change: change.time_ns)

    def is_due(self, settled_ns: int) -> bool:
        """Whether there is a new step of time to look at."""
        return bool(self._alarms) and settled_ns // STEP_NS != self.settled_ns // STEP_NS

    def minds_silence(self, silent_s: float) -> bool:
        """Whether `wait` is worth calling."""
        return any(a.kind == "silence" and silent_s >= a.threshold for a in self._alarms.values())

    def wait(self, heard_ns: int, silent_s: float) -> list[AlarmChange]:
        """Raise the silence alarms, since the feed has been silent by the clock since data that
        end at a time. Its own time stands still meanwhile."""
        changes, seen_ns = [], -(-heard_ns // MINUTE) * MINUTE
        for alarm in self._alarms.values():
            if alarm.kind != "silence" or silent_s < alarm.threshold:
                continue
            settled_ns = heard_ns if self.settled_ns == -END_OF_TIME else self.settled_ns
            evidence = self._evidence(settled_ns, settled_ns, ())
            for station in sorted(Silences(alarm, self._analyst.inventory, evidence).expected):
                if not self._is_raised(alarm, station):
                    facts = silence.facts(station, to_ns(silent_s))
                    time_ns = heard_ns + to_ns(silent_s)
                    changes.append(self._change(alarm, station, True, time_ns, seen_ns, facts))
        return changes

    def retire(self, time_ns: int) -> list[AlarmChange]:
        """Clear the raised alarms that the settings or the station file no longer have."""
        changes, inventory = [], self._analyst.inventory
        for key, change in self._latest.items():
            alarm = self._alarms.get(change.name)
            gone = change.station and inventory.stations and not inventory.find(change.station)
            if change.is_raised and (gone or not (alarm and _covers(alarm, change))):
                facts = {"message": "it is no longer watched"}
                cleared = change._replace(is_raised=False, facts=facts)
                self._latest[key] = cleared._replace(time_ns=max(time_ns, change.time_ns))
                changes.append(self._latest[key])
        return changes

    def _evidence(self, since_ns: int, until_ns: int, unfinished_ns: Sequence[int]) -> Evidence:
        events = cache(lambda after_ns: self._store.outlines(after_ns, until_ns + self._ahead_ns))
        lasting_ns = self._analyst.scales.lasting_ns
        return Evidence(self._store, since_ns, until_ns, events, unfinished_ns, lasting_ns)

    def _samples(self, alarm: Alarm, evidence: Evidence) -> Iterator[tuple[str, Iterator[Sample]]]:
        if alarm.kind != "silence":
            yield "", _SAMPLES[alarm.kind](alarm, evidence)
        elif evidence.since_ns // MINUTE < evidence.until_ns // MINUTE:
            silences = Silences(alarm, self._analyst.inventory, evidence)
            yield from ((station, silences.samples(station)) for station in sorted(silences.names))

    def _follow(
        self, alarm: Alarm, station: str, samples: Iterator[Sample], until_ns: int
    ) -> Iterator[AlarmChange]:
        last = self._latest.get((alarm.name, station))
        # A change from far ahead is from a clock that was wrong.
        seen_ns = (
            last.seen_ns
            if last and last.seen_ns < self.settled_ns + self._ahead_ns
            else -END_OF_TIME
        )
        for time_ns, raises, clears, facts in samples:
            raised = self._is_raised(alarm, station)
            if time_ns > until_ns and (raised or until_ns < self.settled_ns):
                return  # events still to come may keep it raised
            if time_ns > seen_ns and (clears if raised else raises):
                yield self._change(alarm, station, not raised, time_ns, time_ns, facts())

    def _is_raised(self, alarm: Alarm, station: str) -> bool:
        last = self._latest.get((alarm.name, station))
        return last is not None and last.is_raised

    def _change(
        self,
        alarm: Alarm,
        station: str,
        raised: bool,
        time_ns: int,
        seen_ns: int,
        facts: dict[str, Any],
    ) -> AlarmChange:
        if (last := self._latest.get((alarm.name, station))) and last.time_ns < time_ns + DAY:
            time_ns = max(time_ns, last.time_ns)  # a backlog ends a silence in the past
        facts = {**facts, "threshold": alarm.threshold}
        change = AlarmChange(alarm.name, alarm.kind, station, raised, time_ns, seen_ns, facts)
        self._latest[alarm.name, station] = change
        return change


def review_alarms(store: Store, analyst: Analyst) -> None:
    """Replace a finished store's changes with those that the present alarms give."""
    changes = []
    first_ns, last_ns = store.first_minute_ns(), store.last_minute_ns(END_OF_TIME)
    if first_ns is not None and last_ns is not None:
        changes = Watch(analyst, store, (), first_ns - MINUTE).advance(last_ns + MINUTE)
    with store.transaction() as transaction:
        transaction.replace_alarm_changes(changes)


def warn_of_idle_alarms(analyst: Analyst) -> None:
    """Name those that can never be raised, since nobody would notice until it mattered."""
    classes = {class_key(name) for name in (*analyst.classifier.classes, UNKNOWN)}
    codes = {station.code for station in analyst.inventory.stations}
    for alarm in analyst.settings.alarm:
        watched = sum(is_watched(alarm, code) for code in codes)
        needed = alarm.least_stations if alarm.kind == "rsam" else 1
        lacks = {
            "only templates could give magnitudes: there are no responses, terms or md_formula": (
                alarm.kind == "magnitude" and not analyst.measurer.gives_magnitudes
            ),
            "no station has a response": alarm.units == "um/s"
            and not analyst.inventory.has_responses,
            f"the classifier has no class {alarm.label}": alarm.label
            and class_key(alarm.label) not in classes,
            f"it needs {needed} of the listed stations, and watches {watched}": codes
            and watched < needed,
        }
        for cause in filter(lacks.get, lacks):
            _log.warning("alarm %r may never be raised: %s", alarm.name, cause)


def _covers(alarm: Alarm, change: AlarmChange) -> bool:
    if alarm.kind != change.kind:
        return False
    if alarm.kind != "silence" or not (alarm.station or change.station):
        return True
    return bool(alarm.station and change.station) and is_watched(alarm, change.station)
