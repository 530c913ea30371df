"""Giving a store's events their families, in the order in which they ended."""

from dataclasses import replace

from volcfast._catalog.store import Store
from volcfast._core.event import Event, Pick
from volcfast._core.progress import progress
from volcfast._core.time import END_OF_TIME
from volcfast._correlate.families.packing import pack_family, unpack_family, unpack_template
from volcfast._correlate.families.stacking import group_of
from volcfast._correlate.families.tracker import Change, FamilyTracker, Recent, Settling, Tie
from volcfast._correlate.placing import arrival_ns
from volcfast._correlate.templates import Template
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.family_location import MOST_STACKED, Member, locate_family

_BATCH = 1000  # events
_FEWEST_STACKED = 4  # so that each half is a stack too


class Grouper:
    """It takes up from the store, so the families are the same wherever a run was stopped."""

    def __init__(self, store: Store, analyst: Analyst) -> None:
        self._store, self._tables, self._analyst = store, store.families, analyst
        self._turn = self._tables.last_turn()
        self._changed: set[int] = set()  # the families, in the last batch
        self._tracker = FamilyTracker(
            analyst.settings.least_similarity,
            map(unpack_family, self._tables.settled()),
            (
                Recent(
                    group_of(unpack_template(packed)), number, Tie(anchor, like) if anchor else None
                )
                for packed, number, anchor, like in self._tables.recent()
            ),
            self._tables.next_number(),
        )

    def advance(self, until_ns: int) -> list[Change]:
        """Inside a transaction: group the next batch of the events that end by a time."""
        tables, changes, self._changed = self._tables, [], set()
        for cut in tables.waiting(until_ns, _BATCH):
            change, self._turn = self._tracker.add(unpack_template(cut.template)), self._turn + 1
            changes.append(change)
            tables.take_turn(cut.event_id, self._turn, change.anchor)
            for event_id, tie in change.moves.items():
                tables.move(event_id, tie)
            self._changed.update(change.left, (tie.number for tie in change.moves.values() if tie))
            if change.settling:
                self._settle(change.settling)
        for number in self._changed:
            if family := self._tracker.family(number):
                tables.put_family(number, pack_family(family))
            else:
                tables.remove_family(number)
        if changes:
            tables.put_next_number(self._tracker.next_number)
        return changes

    def relocate(self) -> None:
        """In the same transaction: locate each family again that has doubled since it last was."""
        for number in sorted(self._changed) if self._analyst.inventory.stations else ():
            if (size := len(self._tables.first_ids(number, MOST_STACKED))) >= _FEWEST_STACKED:
                stacked = self._tables.stacked(number)
                if stacked < MOST_STACKED and size >= min(2 * stacked, MOST_STACKED):
                    locate_stored(self._store, self._analyst, number)

    def _settle(self, settling: Settling) -> None:
        tables, (event_ids, family, absorbed, forgotten) = self._tables, settling
        tables.settle(event_ids)
        if family is None:
            return
        for other in absorbed:
            tables.absorb(family.number, other)
        self._changed.update(absorbed, [family.number])
        tables.put_settled(family.number, pack_family(family))
        kept = set(
            tables.first_ids(family.number, 2 * MOST_STACKED)
        )  # well past those that locate it
        for event_id in set(event_ids) - kept:
            tables.put_surroundings(event_id, None)
        if forgotten:
            if forgotten in self._changed:  # the tracker can no longer be asked for its stack
                self._changed.remove(forgotten)
                tables.put_family(forgotten, tables.packed_settled(forgotten))
            tables.remove_settled(forgotten)


def group_events(store: Store, analyst: Analyst) -> None:
    """Group all that is waiting in a finished store."""
    grouper, count = Grouper(store, analyst), _BATCH
    with progress("Families", store.families.count_waiting(), "event") as advance:
        while count == _BATCH:
            with store.transaction():
                count = len(grouper.advance(END_OF_TIME))
            advance(count)


def locate_families(store: Store, analyst: Analyst) -> None:
    """Locate those that have changed since they last were."""
    numbers = store.families.numbers() if analyst.inventory.stations else []
    with progress("Locating families", len(numbers), "family") as advance:
        for number in numbers:
            with store.transaction():
                locate_stored(store, analyst, number)
            advance(1)


def locate_stored(store: Store, analyst: Analyst, number: int) -> None:
    if not store.families.has_changed(number):
        return
    cuts = store.families.first_members(number, MOST_STACKED)
    if len(cuts) < _FEWEST_STACKED:
        store.families.put_origin(number, 0, None)  # it may have had more
        return
    members = []
    for cut in cuts:
        if cut.surroundings and (event := store.event(cut.event_id)):
            template = unpack_template(cut.template)
            surroundings = unpack_template(cut.surroundings)
            members.append(Member(with_onsets(event, template), template, surroundings))
    stack = unpack_family(store.families.packed(number)).stack
    store.families.put_origin(number, len(cuts), locate_family(analyst, stack, members))


def with_onsets(event: Event, template: Template) -> Event:
    """A match, or an event from a table, takes its onsets from its windows."""
    if event.onsets:
        return event
    picks = sorted(
        (Pick(t.channel, arrival_ns(t)) for t in template.traces), key=lambda p: p.time_ns
    )
    return replace(event, onset_ns=picks[0].time_ns, onsets=tuple(picks))
