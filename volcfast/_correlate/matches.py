"""Describing a template's match as a catalogue event."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import median

from volcfast._core.channels import station_of
from volcfast._core.event import Classification, Event, Magnitude, Origin, TemplateMatch, spread_of
from volcfast._core.time import format_time
from volcfast._correlate.templates import Template


def matched_event(
    template: Template, shift_ns: int, score: float, amplitudes: Mapping[str, float]
) -> Event:
    """The template's event, `shift_ns` later, given each live channel's relative amplitude."""
    parent, ratio, stations = template.event, median(amplitudes.values()), defaultdict(list)
    for channel, amplitude in amplitudes.items():
        stations[station_of(channel)].append(amplitude)
    moment = format_time(parent.time_ns + shift_ns)[:-4].replace("-", "").replace(":", "")
    label, place, size = parent.classification, parent.origin, parent.magnitude
    absent = {trace.station for trace in template.traces if trace.channel not in amplitudes}
    return Event(
        event_id=f"{moment}-{parent.event_id}",
        onset_ns=parent.onset_ns + shift_ns,
        duration_s=parent.duration_s,
        n_stations=len(stations),
        classification=label and Classification(label.label, note=label.note),
        origin=place and _inherited(place, shift_ns),
        match=TemplateMatch(parent.event_id, score, len(amplitudes), ratio),
        missing_stations=tuple(sorted(absent - stations.keys())),
        magnitude=size and _scaled(size, ratio, map(median, stations.values())),
    )


def _scaled(size: Magnitude, ratio: float, by_station: Iterable[float]) -> Magnitude | None:
    """A station whose own ratio is not positive has no logarithm, and is not counted."""
    if ratio <= 0:
        return None
    logs = [math.log10(own) for own in by_station if own > 0]
    return Magnitude(size.value + math.log10(ratio), "Mr", spread_of(logs), len(logs))


def _inherited(origin: Origin, shift_ns: int) -> Origin:
    """The same place. The errors and picks were the template's own, so they stay behind."""
    place = origin.latitude, origin.longitude, origin.depth_km
    return Origin(origin.time_ns + shift_ns, *place, method="template", flags=origin.flags)
