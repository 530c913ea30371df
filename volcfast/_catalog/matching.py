"""Pairing the events of two catalogues by time."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter

from volcfast._core.errors import InputError
from volcfast._core.event import Event
from volcfast._core.time import to_ns

_LONGEST_TOLERANCE_S = 86_400
_MOST_CANDIDATES = 5_000_000


def match_events(
    found: Iterable[Event], reference: Iterable[Event], tolerance_s: float
) -> list[tuple[Event, Event]]:
    """One-to-one (found, reference) pairs no further apart than the tolerance, in order of time.

    The closest pairs are made first. Making as many pairs as possible instead would, in a swarm,
    break true pairs to gain false ones.
    """
    if not 0 <= tolerance_s <= _LONGEST_TOLERANCE_S:
        raise InputError(f"the tolerance must be 0 to {_LONGEST_TOLERANCE_S} s, not {tolerance_s}")
    ours, theirs = (sorted(events, key=attrgetter("time_ns")) for events in (found, reference))
    times, tolerance = [event.time_ns for event in ours], to_ns(tolerance_s)
    nearby = [
        range(bisect_left(times, time - tolerance), bisect_right(times, time + tolerance))
        for time in (event.time_ns for event in theirs)
    ]
    if sum(map(len, nearby)) > _MOST_CANDIDATES:
        raise InputError(
            f"over {_MOST_CANDIDATES:,} pairs of events are within {tolerance_s:g} s; "
            "use a smaller tolerance"
        )
    candidates = sorted(
        (abs(times[own] - event.time_ns), other, own)
        for other, event in enumerate(theirs)
        for own in nearby[other]
    )
    partners: dict[int, int] = {}
    taken = set()
    for _, other, own in candidates:
        if other not in partners and own not in taken:
            partners[other] = own
            taken.add(own)
    return [(ours[own], theirs[other]) for other, own in sorted(partners.items())]
