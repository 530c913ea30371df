"""Grouping events into families one at a time, at a cost that does not grow with their number.

Recent events are grouped as from all pairs, anew with each one that comes, so they may change
family. When there are too many, the oldest settles for good, with the rest of its family, and
only their stack is kept. Later events are tied to a settled family by that stack.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from volcfast._core.errors import InputError
from volcfast._correlate.families.index import Index
from volcfast._correlate.families.stacking import Group, group_of, merged
from volcfast._correlate.families.window import Window
from volcfast._correlate.templates import Template

MOST_RECENT = 512
"""The events that have not settled."""
MOST_FAMILIES = 1000
"""The settled families that each event is compared with. It must be over `MOST_RECENT`."""

_ENOUGH_STACKED = 32  # events, of those that are added to a stack at one time


@dataclass(frozen=True, eq=False)
class Family(Group):
    """Events that look alike. Of a large family, only a sample is stacked and counted.

    Attributes:
        number: From 1 on, in the order in which families form. None is used twice.
        turn: When events last settled in it, counting for all families from 1, or else 0.
    """

    number: int
    turn: int


class Tie(NamedTuple):
    """A family, and an event's mean similarity to its members."""

    number: int
    similarity: float


class Recent(NamedTuple):
    """An event that may still change family."""

    event: Group
    number: int | None
    anchor: Tie | None  # the settled family that it was most like when it came


class Settling(NamedTuple):
    """Events that are recent no longer."""

    event_ids: tuple[str, ...]  # oldest first
    family: Family | None = None  # with them in it. None for an event that is like no other
    absorbed: tuple[int, ...] = ()  # the families whose members and anchors are now this one's
    forgotten: int | None = None  # a family that is no longer compared


class Change(NamedTuple):
    """What an event did: first the moves, then the settling."""

    anchor: Tie | None  # its own
    moves: dict[str, Tie | None]  # by event, itself included if it has a family: where it now is
    left: frozenset[int]  # the families that they were in
    settling: Settling | None


class FamilyTracker:
    """It carries on exactly where another stopped, given that one's results.

    Args:
        threshold: The least mean similarity at which groups merge.
        families: The settled ones that were neither absorbed nor forgotten.
        recent: The events that have not settled, in the order they came.
        next_number: For the next new family.
    """

    def __init__(
        self,
        threshold: float,
        families: Iterable[Family] = (),
        recent: Iterable[Recent] = (),
        next_number: int = 1,
    ) -> None:
        if not 0 <= threshold <= 1:
            raise InputError(f"the threshold of families must be from 0 to 1, not {threshold}")
        self._threshold, self.next_number, self._turn = threshold, next_number, 0
        self._families: dict[int, Family] = {}  # by slot, oldest first
        self._slots: dict[int, int] = {}  # of those, by number
        self._recent: dict[int, Recent] = {}  # by slot, oldest first
        self._kind: str | None = None
        for family in sorted(families, key=lambda family: family.turn):
            self._hold(self._put(family), family)
        for each in recent:
            slot = self._put(each.event)
            self._recent[slot] = each
            self._window.add(slot)

    def add(self, template: Template) -> Change:
        """Take the next event."""
        event = group_of(template)
        slot = self._put(event)
        anchor = self._most_like(slot)
        self._recent[slot] = Recent(event, None, anchor)
        self._window.add(slot)
        groups, moves, left = self._window.groups_around(slot), dict[str, Tie | None](), set[int]()
        for group, number in zip(groups, self._numbers_for(groups), strict=True):
            for at in group:
                if (was := self._recent[at]).number == number:
                    continue
                self._recent[at], tie = was._replace(number=number), was.anchor
                if number and len(group) > 1:
                    tie = Tie(number, self._window.mean_similarity(at, group))
                moves[was.event.stack.event.event_id] = tie
                left.update([was.number] if was.number else [])
        settling = self._settle_oldest() if len(self._recent) > MOST_RECENT else None
        return Change(anchor, moves, frozenset(left), settling)

    def family(self, number: int) -> Family | None:
        """With its first recent members in its stack. None if it is empty or forgotten."""
        settled = [self._families[self._slots[number]]] if number in self._slots else []
        room = max(_ENOUGH_STACKED - sum(each.count for each in settled), 0)
        recent = [each.event for each in self._recent.values() if each.number == number]
        parts: list[Group] = [*settled, *recent[:room]]
        turn = settled[0].turn if settled else 0
        return _numbered(reduce(merged, parts), number, turn) if parts else None

    def _most_like(self, slot: int) -> Tie | None:
        """Of the settled families. A draw goes by number: a rebuilt tracker has other slots."""
        similar = self._index.similar_to(slot, self._threshold, list(self._families))
        ties = (Tie(self._families[at].number, score) for at, score in similar.items())
        return max(ties, key=lambda tie: (tie.similarity, -tie.number), default=None)

    def _numbers_for(self, groups: list[list[int]]) -> list[int | None]:
        """A group joins a settled family if half of its events have an anchor. Otherwise it keeps
        the number that most of them had, unless more of that family are in another group."""
        numbers, claims = dict[int, int](), list[tuple[int, int, int]]()
        for place, group in enumerate(groups):
            events = [self._recent[at] for at in group]
            anchors = [each.anchor.number for each in events if each.anchor]
            if 2 * len(anchors) >= len(group):
                numbers[place] = Counter(anchors).most_common(1)[0][0]
            elif len(group) > 1:
                had = Counter(each.number for each in events).items()
                claims += [(-count, n, place) for n, count in had if n and n not in self._slots]
        for _, number, place in sorted(claims):
            if place not in numbers and number not in numbers.values():
                numbers[place] = number
        for place, group in enumerate(groups):
            if place not in numbers and len(group) > 1:
                numbers[place], self.next_number = self.next_number, self.next_number + 1
        return [numbers.get(place) for place in range(len(groups))]

    def _settle_oldest(self) -> Settling:
        first, (_, number, _) = next(iter(self._recent.items()))
        slots = [at for at, e in self._recent.items() if e.number == number] if number else [first]
        events = [self._recent.pop(at).event for at in slots]
        ids = tuple(each.stack.event.event_id for each in events)
        self._window.remove(slots)
        for at in slots:
            self._index.remove(at)
        if number is None:
            return Settling(ids)

        earlier: list[Group] = [self._release(number)] if number in self._slots else []
        spread = events[:: math.ceil(len(events) / _ENOUGH_STACKED)]
        group, numbers = reduce(merged, earlier + spread), [number]
        while like := self._most_like(slot := self._index.put(group)):
            self._index.remove(slot)
            other = self._release(like.number)
            group = merged(other, group) if other.count >= group.count else merged(group, other)
            numbers.append(like.number)
        number, *absorbed = sorted(numbers)
        if absorbed:
            self._redirect(absorbed, number)
        forgotten = self._forget_one() if len(self._families) >= MOST_FAMILIES else None
        self._hold(slot, family := _numbered(group, number, self._turn + 1))
        return Settling(ids, family, tuple(absorbed), forgotten)

    def _redirect(self, absorbed: list[int], heir: int) -> None:
        for at, (event, number, anchor) in self._recent.items():
            if anchor and anchor.number in absorbed:
                anchor = anchor._replace(number=heir)
            self._recent[at] = Recent(event, heir if number in absorbed else number, anchor)

    def _forget_one(self) -> int:
        """The family that has been still for longest, of those that no recent event is tied to."""
        wanted = {each.anchor.number for each in self._recent.values() if each.anchor}
        wanted.update(each.number for each in self._recent.values() if each.number)
        idle = (number for number in self._slots if number not in wanted)
        return self._release(next(idle)).number

    def _hold(self, slot: int, family: Family) -> None:
        self._families[slot], self._slots[family.number], self._turn = family, slot, family.turn

    def _release(self, number: int) -> Family:
        self._index.remove(slot := self._slots.pop(number))
        return self._families.pop(slot)

    def _put(self, group: Group) -> int:
        """The first group decides the band, rate and length."""
        (low, high), trace = group.stack.band, group.stack.traces[0]
        kind = f"{low:g}-{high:g} Hz, {len(trace.samples)} samples at {trace.sampling_rate:g} Hz"
        if self._kind is None:
            capacity = MOST_FAMILIES + MOST_RECENT + 1  # one slot is for the newcomer
            self._kind, self._index = kind, Index(capacity, group.stack)
            self._window = Window(self._index, capacity, self._threshold)
        if kind != self._kind:
            raise InputError(
                f"event {group.stack.event.event_id} was cut differently from earlier ones: "
                f"its stack would have {kind}, not {self._kind}"
            )
        return self._index.put(group)


def final_numbers(changes: Iterable[Change]) -> dict[str, int]:
    """The family of each event that has one after these changes."""
    numbers, heirs = dict[str, int | None](), dict[int, int]()
    for _, moves, _, settling in changes:
        numbers |= {event_id: tie and tie.number for event_id, tie in moves.items()}
        if settling and settling.family:
            heirs |= dict.fromkeys(settling.absorbed, settling.family.number)
    for number in sorted(heirs):  # an heir is older, so its own is known by then
        heirs[number] = heirs.get(heirs[number], heirs[number])
    return {event_id: heirs.get(number, number) for event_id, number in numbers.items() if number}


def _numbered(group: Group, number: int, turn: int) -> Family:
    return Family(group.count, group.stack, group.trace_counts, number, turn)
