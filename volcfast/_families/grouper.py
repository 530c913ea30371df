"""Giving a store's events their families, in the order in which they ended."""

from collections.abc import Sequence
from dataclasses import replace

from volcfast._catalog.store import Store
from volcfast._core.event import Event, Pick
from volcfast._core.progress import progress
from volcfast._core.time import END_OF_TIME
from volcfast._correlate.families.packing import pack_family, unpack_family, unpack_template
from volcfast._correlate.families.tracker import (
    MOST_FAMILIES,
    MOST_ORPHANS,
    Family,
    FamilyTracker,
    Joining,
)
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
        self._tracker = FamilyTracker(
            analyst.settings.least_similarity,
            map(unpack_family, self._tables.latest(MOST_FAMILIES)),
            map(unpack_template, self._tables.orphans(MOST_ORPHANS)),
        )

    def advance(self, until_ns: int) -> tuple[int, list[Joining]]:
        """Inside a transaction: group the next batch of the events that end by a time.

        Returns how many there were, and the joinings among them.
        """
        tables, joinings, changed = self._tables, [], dict[int, Family]()
        for cut in (cuts := tables.waiting(until_ns, _BATCH)):
            joining, self._turn = self._tracker.add(unpack_template(cut.template)), self._turn + 1
            tables.take_turn(cut.event_id, self._turn, joining.similarity if joining else None)
            if joining is None:
                continue
            joinings.append(joining)
            tables.join(joining.family.number, joining.event_ids, joining.absorbed)
            for number in joining.absorbed:
                changed.pop(number, None)
            changed[joining.family.number] = joining.family
            if joining.family.count > 2 * MOST_STACKED:  # well past those that locate it
                tables.put_surroundings(cut.event_id, None)
        for number, family in changed.items():
            tables.put_family(number, family.turn, pack_family(family))
        return len(cuts), joinings

    def relocate(self, joinings: Sequence[Joining]) -> None:
        """Inside a transaction: locate each family again that has doubled since it last was."""
        gone = {number for each in joinings for number in each.absorbed}
        counts = {each.family.number: each.family.count for each in joinings}
        for number in sorted(counts.keys() - gone) if self._analyst.inventory.stations else ():
            stacked = self._tables.stacked(number)
            if stacked < MOST_STACKED and counts[number] >= min(2 * stacked, MOST_STACKED):
                locate_stored(self._store, self._analyst, number)


def group_events(store: Store, analyst: Analyst) -> None:
    """Group all that is waiting in a finished store."""
    grouper, count = Grouper(store, analyst), _BATCH
    with progress("Families", store.families.count_waiting(), "event") as advance:
        while count == _BATCH:
            with store.transaction():
                count, _ = grouper.advance(END_OF_TIME)
            advance(count)


def locate_families(store: Store, analyst: Analyst) -> None:
    """Locate those that have grown since they last were."""
    numbers = store.families.numbers() if analyst.inventory.stations else []
    with progress("Locating families", len(numbers), "family") as advance:
        for number in numbers:
            with store.transaction():
                locate_stored(store, analyst, number)
            advance(1)


def locate_stored(store: Store, analyst: Analyst, number: int) -> None:
    cuts = store.families.first_members(number, MOST_STACKED)
    if len(cuts) < _FEWEST_STACKED or len(cuts) == store.families.stacked(number):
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
