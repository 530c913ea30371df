"""Pairing the events of two catalogues by time."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import attrgetter

from volcfast._errors import InputError
from volcfast._event import Event
from volcfast._time import to_ns


def match_events(
    found: Iterable[Event], reference: Iterable[Event], tolerance_s: float
) -> list[tuple[Event, Event]]:
    """One-to-one (found, reference) pairs no further apart than the tolerance, in order of time.

    The closest pairs are made first. Making as many pairs as possible instead would, in a swarm,
    break true pairs to gain false ones.
    """
    if not 0 <= tolerance_s < math.inf:
        raise InputError(f"the tolerance must be zero or more seconds, not {tolerance_s}")
    ours, theirs = (sorted(events, key=attrgetter("time_ns")) for events in (found, reference))
    times, tolerance = [event.time_ns for event in ours], to_ns(tolerance_s)
    candidates = sorted(
        (abs(times[own] - time), other, own)
        for other, time in enumerate(event.time_ns for event in theirs)
        for own in range(
            bisect_left(times, time - tolerance), bisect_right(times, time + tolerance)
        )
    )
    partners: dict[int, int] = {}
    taken = set()
    for _, other, own in candidates:
        if other not in partners and own not in taken:
            partners[other] = own
            taken.add(own)
    return [(ours[own], theirs[other]) for other, own in sorted(partners.items())]
