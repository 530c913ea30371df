"""Sorting what a file lists for a station into epochs that do not overlap."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from volcfast._core.channels import is_horizontal, may_be_seismic, sensitivity, sensor_of
from volcfast._core.errors import InputError
from volcfast._earth.geodesy import distance_km
from volcfast._earth.stations.responses import Response

Place = tuple[float, float, float | None]  # latitude, longitude, and elevation in metres

_SAME_PLACE_KM = 0.05


class Listing(NamedTuple):
    """The place of a station's marker, or of one of its channels, during [start_ns, end_ns)."""

    place: Place
    start_ns: int | None
    end_ns: int | None
    where: str  # in the file, for messages
    channel: str = ""  # "LOCATION.CHANNEL"
    sampling_rate: float = 0.0
    response: Response | None = None


class Epoch(NamedTuple):
    """The place of the best sensor, and those of any others that stand elsewhere."""

    place: Place
    start_ns: int | None
    end_ns: int | None
    sensors: dict[str, Place]
    responses: tuple[Response, ...] = ()


class _Interval(NamedTuple):
    start: float
    end: float
    marker: Listing | None
    places: dict[str, Place]  # by sensor, best first


def epochs_of(code: str, listings: Sequence[Listing]) -> Iterator[Epoch]:
    """One station's epochs, in order of time. Raises InputError if it is in two places at once."""
    by_sensor = defaultdict(set)
    for listing in listings:
        by_sensor[sensor_of(listing.channel)].add(listing.channel)
    seismic = {name for name, channels in by_sensor.items() if may_be_seismic(channels)}
    kept = [each for each in listings if sensor_of(each.channel) in seismic] or listings
    responding = [listing for listing in kept if listing.response]
    for marker, group in groupby(_intervals(code, kept), key=lambda each: each.marker):
        intervals, epochs = list(group), list[Epoch]()
        # A marker is the last resort: between its channels' epochs, the sensors have not moved.
        places = next((each.places for each in intervals if each.places), {})
        for interval in intervals:
            places = interval.places or places
            place = next(iter(places.values()), marker and marker.place)
            if place is None:
                continue
            others = {name: other for name, other in places.items() if other != place}
            start, end = (None if math.isinf(time) else int(time) for time in interval[:2])
            if epochs and epochs[-1][::3] == (place, others) and epochs[-1].end_ns == start:
                start = epochs.pop().start_ns
            epochs.append(Epoch(place, start, end, others))
        yield from (each._replace(responses=_responses_in(each, responding)) for each in epochs)


def _responses_in(epoch: Epoch, listings: Sequence[Listing]) -> tuple[Response, ...]:
    return tuple(
        each.response._replace(start_ns=each.start_ns, end_ns=each.end_ns)
        for each in listings
        if each.response and _start(each) < _end(epoch) and _end(each) > _start(epoch)
    )


def _intervals(code: str, listings: Sequence[Listing]) -> Iterator[_Interval]:
    """What is listed between each time at which a listing starts or ends, and the next."""
    starting: dict[float, list[Listing]] = defaultdict(list)
    for listing in listings:
        starting[_start(listing)].append(listing)
    stacks: dict[str, list[Listing]] = {}  # by channel; the top one started last, and counts
    for start, end in pairwise(sorted({*starting, *map(_end, listings)})):
        for stack in stacks.values():
            while stack and _end(stack[-1]) <= start:
                stack.pop()
        for listing in starting.get(start, ()):
            if _end(listing) > start:
                _push(code, listing, stacks.setdefault(listing.channel, []))
        if stacks := {channel: stack for channel, stack in stacks.items() if stack}:
            places: dict[str, Place] = {}
            for listing in sorted((stacks[name][-1] for name in stacks if name), key=_rank):
                places.setdefault(sensor_of(listing.channel), listing.place)
            yield _Interval(start, end, stacks[""][-1] if "" in stacks else None, places)


def _push(code: str, listing: Listing, stack: list[Listing]) -> None:
    if stack and (apart_km := _apart_km(listing.place, stack[-1].place)) > _SAME_PLACE_KM:
        name = f"{code}.{listing.channel}" if listing.channel else code
        other = f"{stack[-1].where}, {apart_km:.2f} km away"
        raise InputError(f"{listing.where}: {name} is also on {other}, at the same time")
    stack.append(listing)


def _apart_km(one: Place, other: Place) -> float:
    if one == other:
        return 0.0
    height_m = 0.0 if one[2] is None or other[2] is None else one[2] - other[2]
    return math.hypot(distance_km(*one[:2], *other[:2]), height_m / 1000)


def _rank(listing: Listing) -> tuple[int, bool, float, str]:
    """Lowest for the channel that the pipeline would choose, if all had data."""
    channel = listing.channel
    return -sensitivity(channel), is_horizontal(channel), -listing.sampling_rate, channel


def _start(listing: Listing | Epoch) -> float:
    return -math.inf if listing.start_ns is None else listing.start_ns


def _end(listing: Listing | Epoch) -> float:
    return math.inf if listing.end_ns is None else listing.end_ns
