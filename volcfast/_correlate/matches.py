"""Describing a template's match as a catalogue event."""

from collections.abc import Mapping

import numpy as np

from volcfast._core.event import Classification, Event, Origin, TemplateMatch
from volcfast._core.time import format_time
from volcfast._correlate.network_sum import Placed


def matched_event(
    placed: Placed, data: Mapping[str, np.ndarray], index: int, shift_ns: int, score: float
) -> Event:
    """The template's event, `shift_ns` later, which is at `index` of each channel's `data`."""
    parent, amplitudes, stations = placed.template.event, [], set()
    for trace, delay, _ in placed.channels():
        if trace.channel not in data:
            continue
        window = data[trace.channel][index + delay :][: placed.length]
        if np.ptp(window) > 0:
            # A least-squares fit, which noise does not inflate as it would a ratio of peaks.
            shape = trace.samples - trace.samples.mean(dtype=np.float64)
            amplitudes.append(window @ shape / (shape @ shape))
            stations.add(trace.station)
    moment = format_time(parent.time_ns + shift_ns)[:-4].translate(str.maketrans("", "", "-:"))
    label, place = parent.classification, parent.origin
    return Event(
        event_id=f"{moment}-{parent.event_id}",
        onset_ns=parent.onset_ns + shift_ns,
        duration_s=parent.duration_s,
        n_stations=len(stations),
        classification=label and Classification(label.label, note=label.note),
        origin=place and _inherited(place, shift_ns),
        match=TemplateMatch(parent.event_id, score, len(amplitudes), float(np.median(amplitudes))),
        missing_stations=tuple(sorted({t.station for t in placed.template.traces} - stations)),
    )


def _inherited(origin: Origin, shift_ns: int) -> Origin:
    """The same place. The errors and picks were the template's own, so they stay behind."""
    place = origin.latitude, origin.longitude, origin.depth_km
    return Origin(origin.time_ns + shift_ns, *place, method="template", flags=origin.flags)
