"""Grouping events into families one at a time, at a cost that does not grow with their number."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from volcfast._core.errors import InputError
from volcfast._correlate.families.index import Index
from volcfast._correlate.families.stacking import Group, group_of, merged
from volcfast._correlate.templates import Template

MOST_FAMILIES = 1000
"""That are compared with each event: those that were joined last."""
MOST_ORPHANS = 500
"""The unmatched events that a tracker must know of. The oldest only marks where it gave up."""

# Both are shares of the gap between the threshold and 1.
_CAUTION = 1 / 6  # what a pair needs beyond the threshold, since no joining is ever undone
_PULL = 1 / 15  # what a group gains over its rivals for each factor of e in its size
_REVIEW_BITS = 4  # a family seeks its like when these first bits of its count change


class Horizon(NamedTuple):
    """What a tracker had let go of, which one that is rebuilt from a store must not take up."""

    first_turn: int  # of the families that it held
    lost_orphan: str | None  # the last event that it gave up unmatched
    next_number: int


@dataclass(frozen=True, eq=False)
class Family(Group):
    """Two events or more that look alike.

    Attributes:
        number: From 1 on, in the order in which families form.
        turn: When it was last joined, counting the joinings of all families from 1.
        last_ns: The latest of its members' onsets.
        horizon: The tracker's, after that joining.
    """

    number: int
    turn: int
    last_ns: int
    horizon: Horizon


class Joining(NamedTuple):
    """What an event did to the families."""

    family: Family
    event_ids: tuple[str, ...]  # that have just joined it, oldest first, so this event is last
    similarity: float  # this event's mean, to the members of the group that it first joined
    absorbed: tuple[int, ...]  # the numbers of families whose members are now this one's


class FamilyTracker:
    """Compares each event with the latest families' stacks and the latest unmatched events.

    It carries on exactly where another stopped, given that one's results. More may be given.

    Args:
        threshold: The least mean similarity at which groups merge.
        families: The `MOST_FAMILIES` with the highest `turn`, without any that were absorbed.
        orphans: The last `MOST_ORPHANS` events that are in no family, in the order they came.
        next_number: The least number for a new family. None that `families` have seen is reused.
    """

    def __init__(
        self,
        threshold: float,
        families: Iterable[Family] = (),
        orphans: Iterable[Template] = (),
        next_number: int = 1,
    ) -> None:
        if not 0 <= threshold <= 1:
            raise InputError(f"the threshold of families must be from 0 to 1, not {threshold}")
        self._threshold = threshold
        self._families: dict[int, Family] = {}  # by slot, oldest first
        self._orphans: dict[int, Group] = {}
        self._prepared: tuple[str, Index] | None = None

        known = sorted(families, key=lambda family: family.turn)[-MOST_FAMILIES:]
        horizon = known[-1].horizon if known else Horizon(0, None, 1)
        self._turn = known[-1].turn if known else 0
        self._next_number = max(next_number, horizon.next_number)
        self._lost_orphan = horizon.lost_orphan
        for family in known:
            if family.turn >= horizon.first_turn:
                self._families[self._index_for(family).put(family)] = family
        waiting = list(orphans)
        ids = [template.event.event_id for template in waiting]
        first = ids.index(horizon.lost_orphan) + 1 if horizon.lost_orphan in ids else 0
        for group in map(group_of, waiting[first:]):
            index = self._index_for(group)
            self._keep_orphan(index, index.put(group), group)

    def add(self, template: Template) -> Joining | None:
        """Take the next event. The result is None if it is like no other so far."""
        group = group_of(template)
        index = self._index_for(group)
        slot, taken, similarities = index.put(group), dict[int, Group](), []
        while match := self._best_match(index, slot, group, taken):
            other_slot, similarity = match
            other = taken[other_slot] = self._held(other_slot)
            similarities.append(similarity)
            base, rest = (other, group) if other.count >= group.count else (group, other)
            group = merged(base, rest)
            index.remove(slot)
            slot = index.put(group)
            # One more member hardly moves a large stack, so it need not be compared again.
            unread = max(base.count.bit_length() - _REVIEW_BITS, 0)
            if group.count >> unread == base.count >> unread:
                break
        if not taken:
            self._keep_orphan(index, slot, group)
            return None

        events = [each.stack.event for at, each in self._orphans.items() if at in taken]
        events.append(template.event)
        parents = [self._families.pop(at) for at in taken if at in self._families]
        for at in taken:
            self._orphans.pop(at, None)
            index.remove(at)
        number, *absorbed = sorted(each.number for each in parents) or [self._next_number]
        last_ns = max([e.onset_ns for e in events] + [each.last_ns for each in parents])
        family = self._keep_family(index, slot, group, number, last_ns)
        return Joining(family, tuple(e.event_id for e in events), similarities[0], tuple(absorbed))

    def _best_match(
        self, index: Index, slot: int, group: Group, taken: dict[int, Group]
    ) -> tuple[int, float] | None:
        """The slot that a group should merge with, and their similarity."""
        gap, merits = 1 - self._threshold, {}
        similar = index.similar_to(slot, self._threshold)
        for at in similar.keys() - taken.keys():
            count = self._held(at).count
            if similar[at] >= self._threshold + gap * _CAUTION / math.sqrt(max(count, group.count)):
                merits[at] = similar[at] + gap * _PULL * math.log(count)
        if not merits:
            return None
        highest = max(merits.values())
        best, *tied = (at for at, merit in merits.items() if merit == highest)
        if tied:  # go by age and not by slot, which a rebuilt tracker does not know
            best = next(at for at in (*self._families, *self._orphans) if merits.get(at) == highest)
        return best, similar[best]

    def _held(self, slot: int) -> Group:
        return self._families.get(slot) or self._orphans[slot]

    def _keep_orphan(self, index: Index, slot: int, group: Group) -> None:
        self._orphans[slot] = group
        if len(self._orphans) == MOST_ORPHANS:
            oldest = next(iter(self._orphans))
            self._lost_orphan = self._orphans.pop(oldest).stack.event.event_id
            index.remove(oldest)

    def _keep_family(
        self, index: Index, slot: int, group: Group, number: int, last_ns: int
    ) -> Family:
        if len(self._families) == MOST_FAMILIES:
            oldest = next(iter(self._families))
            del self._families[oldest]
            index.remove(oldest)
        self._turn, self._next_number = self._turn + 1, max(self._next_number, number + 1)
        first_turn = next((each.turn for each in self._families.values()), self._turn)
        horizon = Horizon(first_turn, self._lost_orphan, self._next_number)
        family = self._families[slot] = Family(
            group.count, group.stack, group.trace_counts, number, self._turn, last_ns, horizon
        )
        return family

    def _index_for(self, group: Group) -> Index:
        """The first group decides the band, rate and length."""
        (low, high), trace = group.stack.band, group.stack.traces[0]
        kind = f"{low:g}-{high:g} Hz, {len(trace.samples)} samples at {trace.sampling_rate:g} Hz"
        if self._prepared is None:
            # One slot is for the newcomer.
            self._prepared = kind, Index(MOST_FAMILIES + MOST_ORPHANS + 1, group.stack)
        if kind != self._prepared[0]:
            raise InputError(
                f"event {group.stack.event.event_id} was cut differently from earlier ones: "
                f"its stack would have {kind}, not {self._prepared[0]}"
            )
        return self._prepared[1]
