"""What each kind of alarm watches, as a level at the times when it may change.

An event counts from its end, which is about when a live run learns of it, so a past crisis raises
its alarms when it would have then.
"""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

from volcfast._catalog.store_reader import EventOutline, StoreReader
from volcfast._core.alarm import Alarm
from volcfast._core.channels import station_of
from volcfast._core.labelled import class_key
from volcfast._core.time import MINUTE, SECOND, to_ns

STEP_NS = 10 * SECOND
"""Between looks at a tremor's length."""

# An alarm is cleared only below this share of its threshold, so that it does not flicker.
_RELEASE = {"rate": 0.5, "tremor": 0.5, "rsam": 0.8}


class Sample(NamedTuple):
    """A level at one time. Between raising and clearing it does neither."""

    time_ns: int
    raises: bool
    clears: bool
    facts: Callable[[], dict[str, Any]]  # few are ever asked for


class Evidence(NamedTuple):
    """Where to look, and at which times: after `since_ns` and up to `until_ns`."""

    store: StoreReader
    since_ns: int
    until_ns: int
    events: Callable[[int], list[EventOutline]]  # those that end after a time, in that order
    unfinished_ns: Sequence[int]  # the onsets of signals that last until `until_ns` or later
    lasting_ns: int


def rate_samples(alarm: Alarm, evidence: Evidence) -> Iterator[Sample]:
    """Also for magnitudes, as a rate of one large event. Events past `until_ns` can only raise."""
    window_ns, by_size = to_ns(alarm.span_s), alarm.kind == "magnitude"
    events = [
        each
        for each in evidence.events(evidence.since_ns - window_ns)
        if (alarm.label is None or class_key(each.label) == class_key(alarm.label))
        and not (by_size and (each.magnitude is None or round(each.magnitude, 2) < alarm.threshold))
    ]
    ends, needed = [each.end_ns for each in events], 1 if by_size else alarm.threshold

    def facts(count: int, last: EventOutline | None) -> dict[str, Any]:
        kind, within = f"{alarm.label} event" if alarm.label else "event", f"in {alarm.span_s:g} s"
        named = {"event_id": last.event_id} if last else {}
        if not by_size:
            return {
                "message": f"{count} {kind}{'s' * (count != 1)} {within}",
                "value": count,
                **named,
            }
        if last is None or last.magnitude is None:
            return {"message": f"no {kind} of magnitude {alarm.threshold:g} or more {within}"}
        size = round(last.magnitude, 2)
        return {"message": f"{kind} of magnitude {size:g}", "value": size, **named}

    # The last is for when what raised it has gone, by a revision or a change of the threshold.
    for time_ns in sorted({*ends, *(end_ns + window_ns for end_ns in ends), evidence.until_ns}):
        if time_ns > evidence.since_ns:
            seen, gone = bisect_right(ends, time_ns), bisect_right(ends, time_ns - window_ns)
            last = events[seen - 1] if seen and ends[seen - 1] == time_ns else None
            left = (len(ends) if time_ns == evidence.until_ns else seen) - gone
            raises, clears = bool(last) and seen - gone >= needed, left < _RELEASE["rate"] * needed
            yield Sample(time_ns, raises, clears, partial(facts, seen - gone, last))


def tremor_samples(alarm: Alarm, evidence: Evidence) -> Iterator[Sample]:
    """The seconds in the window that lie in a signal which by then had lasted."""
    window_ns, lasting_ns = to_ns(alarm.span_s), evidence.lasting_ns
    ended = [(e.onset_ns, e.end_ns) for e in evidence.events(evidence.since_ns - window_ns)]
    going = [(onset_ns, evidence.until_ns) for onset_ns in evidence.unfinished_ns]
    spans = sorted(span for span in (*ended, *going) if span[1] - span[0] >= lasting_ns)

    def facts(seconds: float) -> dict[str, Any]:
        return {"message": f"{seconds:.0f} s of tremor in {alarm.span_s:g} s", "value": seconds}

    for time_ns in marks_of(evidence, STEP_NS)[: None if spans else 1]:
        covered_ns, reached_ns = 0, time_ns - window_ns
        for onset_ns, end_ns in spans:
            if onset_ns + lasting_ns <= time_ns and (end_ns := min(end_ns, time_ns)) > reached_ns:
                covered_ns, reached_ns = covered_ns + end_ns - max(onset_ns, reached_ns), end_ns
        yield _compared(alarm, time_ns, round(covered_ns / SECOND, 1), facts)


def rsam_samples(alarm: Alarm, evidence: Evidence) -> Iterator[Sample]:
    """The highest mean that enough stations reach. One counts if it has half the window's data."""
    minutes, needed = max(round(alarm.span_s / 60), 1), alarm.least_stations
    if not (marks := marks_of(evidence, MINUTE)):
        return
    first_ns, count = marks[0] - minutes * MINUTE, len(marks) + minutes
    shares: dict[str, list[float]] = defaultdict(lambda: [0.0] * count)
    sizes: dict[str, list[float]] = defaultdict(lambda: [0.0] * count)
    for row in evidence.store.amplitudes(first_ns, marks[-1]):
        value = row.rsam_um_s if alarm.units == "um/s" else row.rsam
        if math.isfinite(value) and is_watched(alarm, station := station_of(row.channel)):
            shares[station][place := (row.start_ns - first_ns) // MINUTE] += row.coverage
            sizes[station][place] += row.coverage * value
    sums = {s: [list(accumulate(each[s], initial=0)) for each in (shares, sizes)] for s in shares}

    def facts(means: dict[str, float], level: float) -> dict[str, Any]:
        above = sorted(name for name, mean in means.items() if mean >= alarm.threshold)
        limit = f"{alarm.threshold:g}{' um/s' * (alarm.units == 'um/s')}"
        message = f"RSAM is {limit} or more at {len(above)} of {len(means)} stations"
        return {"message": message, "value": float(f"{level:.4g}"), "stations": above}

    for first, time_ns in enumerate(marks if len(sums) >= needed else ()):
        means = {
            station: (size[first + minutes] - size[first]) / share
            for station, (covered, size) in sums.items()
            if (share := covered[first + minutes] - covered[first]) >= minutes / 2
        }
        if len(means) >= needed:
            level = sorted(means.values())[-needed]
            yield _compared(alarm, time_ns, level, partial(facts, means))


def is_watched(alarm: Alarm, station: str) -> bool:
    """Whether an alarm's pattern takes in a "NETWORK.STATION". Either may lack its network."""
    network, _, name = station.upper().partition(".")
    networks, _, names = (alarm.station or "*").upper().rpartition(".")
    return fnmatchcase(name, names) and (
        not (network and networks) or fnmatchcase(network, networks)
    )


def _compared(
    alarm: Alarm, time_ns: int, level: float, facts: Callable[[float], dict[str, Any]]
) -> Sample:
    clears = level < _RELEASE[alarm.kind] * alarm.threshold
    return Sample(time_ns, level >= alarm.threshold, clears, partial(facts, level))


def marks_of(evidence: Evidence, step_ns: int) -> range:
    """The multiples of a step that are to be looked at."""
    return range((evidence.since_ns // step_ns + 1) * step_ns, evidence.until_ns + 1, step_ns)
