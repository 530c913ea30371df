"""The files from which hypoDD and GrowClust relocate events."""

import logging
import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from volcfast._core.atomic import replacing
from volcfast._core.errors import InputError
from volcfast._core.event import Event, Origin
from volcfast._core.settings import Settings
from volcfast._core.time import format_time
from volcfast._correlate.differential import LEAST_CORRELATION, NEIGHBOURS, differential_times
from volcfast._correlate.travel import ground_of
from volcfast._earth.stations.inventory import Station, StationSource
from volcfast._sources.waveforms import Waveforms
from volcfast._tables.writer import write_table

FILE_NAMES = ("dt.cc", "event.dat", "evlist.txt", "station.dat", "event_ids.csv", "station_ids.csv")
_NAME_LENGTH = 5  # GrowClust's limit; hypoDD's is 7

_log = logging.getLogger(__name__)


class Written(NamedTuple):
    """How many events are listed and have a partner, and how many pairs and times there are."""

    events: int
    linked_events: int
    pairs: int
    times: int


def write_relocation_files(
    out: Path,
    events: Iterable[Event],
    waveforms: Waveforms,
    *,
    stations: StationSource,
    settings: Settings,
    families: Mapping[str, Hashable] | None = None,
    neighbours: int = NEIGHBOURS,
    least_correlation: float = LEAST_CORRELATION,
) -> Written:
    """Correlate the located events with their neighbours, and write `FILE_NAMES` in a folder.

    `families` gives the family of any `event_id` that has one.
    """
    if neighbours < 1 or not 0 < least_correlation <= 1:
        raise InputError("neighbours must be 1 or more, and the least correlation in (0, 1]")
    located = _with_depths(sorted((e for e in events if e.origin), key=lambda e: e.time_ns))
    ground = ground_of(stations, settings)
    if not ground.place(waveforms.channels, None):
        raise InputError("differential times need the coordinates of stations that have waveforms")
    pairs = differential_times(
        located,
        waveforms,
        ground,
        settings.band,
        families,
        neighbours=neighbours,
        least_correlation=least_correlation,
    )
    names: dict[Station, str] = {}
    linked, pair_count, time_count = set(), 0, 0
    with replacing(out / "dt.cc") as scratch, scratch.open("w", encoding="ascii") as file:
        for first, second, times in pairs:
            file.write(f"# {first + 1} {second + 1} 0.0\n")
            for station, phase, seconds, correlation in times:
                if station not in names:
                    names[station] = _short_name(station, names.values())
                file.write(f"{names[station]:<7} {seconds:10.6f} {correlation:.4f} {phase}\n")
            linked |= {first, second}
            pair_count, time_count = pair_count + 1, time_count + len(times)
        datum_km = _datum_km(located)
        _write_events(out, located, datum_km)
        _write_stations(out, names, datum_km)
    return Written(len(located), len(linked), pair_count, time_count)


def _with_depths(events: Sequence[Event]) -> list[Event]:
    """Both programs need a depth to start from, so one that lacks gets the others' median."""
    if len(events) < 2:
        raise InputError(f"differential times need two located events, not {len(events)}")
    depths = sorted(each.depth_km for each in _origins(events) if each.depth_km is not None)
    usual = depths[len(depths) // 2] if depths else 0.0
    if lacking := len(events) - len(depths):
        _log.warning("%d events have no depth, and start at %g km.", lacking, usual)
    return [
        replace(event, origin=replace(origin, depth_km=usual)) if origin.depth_km is None else event
        for event, origin in zip(events, _origins(events), strict=True)
    ]


def _origins(events: Iterable[Event]) -> Iterator[Origin]:
    return (event.origin for event in events if event.origin)


def _datum_km(events: Sequence[Event]) -> float:
    """The height from which the files count, since neither program takes a negative depth."""
    height = math.ceil(-10 * min(each.depth_km or 0.0 for each in _origins(events))) / 10
    if height > 0:
        message = "Events lie above sea level, so depths and elevations count from %g km above it."
        _log.warning(message + " Shift the velocity model likewise.", height)
    return max(height, 0.0)


def _short_name(station: Station, taken: Iterable[str]) -> str:
    """Its own code if that fits and is free. A station that has moved is another station."""
    code, used = re.sub("[^A-Z0-9]", "", station.station.upper()), set(taken)
    code = code.ljust(3, "X")  # GrowClust takes two letters for a network's code
    suffixes = (str(number) if number > 1 else "" for number in count(1))
    names = (code[: _NAME_LENGTH - len(suffix)] + suffix for suffix in suffixes)
    return next(name for name in names if name not in used)


def _write_events(out: Path, events: Sequence[Event], datum_km: float) -> None:
    def details(number: int, event: Event, origin: Origin) -> str:
        size = event.magnitude.value if event.magnitude else None
        rest = (size, origin.horizontal_error_km, origin.depth_error_km, origin.rms_s)
        numbers = (each if each and math.isfinite(each) else 0.0 for each in rest)
        place = f"{origin.latitude:.6f} {origin.longitude:.6f}"
        depth = (origin.depth_km or 0.0) + datum_km
        return f"{place} {depth:.4f} {' '.join(f'{each:.3f}' for each in numbers)} {number}"

    def lines(time_of: Callable[[int], str]) -> Iterator[str]:
        for number, (event, origin) in enumerate(zip(events, _origins(events), strict=True), 1):
            yield f"{time_of(event.time_ns)} {details(number, event, origin)}"

    _write_lines(out / "event.dat", lines(_hypodd_time))
    _write_lines(out / "evlist.txt", lines(_growclust_time))
    rows = ((n, e.event_id, format_time(e.time_ns), datum_km) for n, e in enumerate(events, 1))
    write_table(out / "event_ids.csv", ("number", "event_id", "time", "datum_km"), rows)


def _hypodd_time(time_ns: int) -> str:
    """YYYYMMDD HHMMSSss"""
    digits = re.sub(r"\D", "", format_time(round(time_ns, -7)))
    return f"{digits[:8]} {digits[8:16]}"


def _growclust_time(time_ns: int) -> str:
    return re.sub("[-T:]", " ", format_time(time_ns).removesuffix("Z"))


def _write_stations(out: Path, names: Mapping[Station, str], datum_km: float) -> None:
    listed = sorted(names.items(), key=lambda pair: pair[1])
    _write_lines(
        out / "station.dat",
        (
            f"{name:<7} {each.latitude:.6f} {each.longitude:.6f} "
            f"{(each.elevation_m or 0.0) - 1000 * datum_km:.1f}"
            for each, name in listed
        ),
    )
    rows = ((name, s.network, s.station, s.latitude, s.longitude) for s, name in listed)
    write_table(
        out / "station_ids.csv", ("name", "network", "station", "latitude", "longitude"), rows
    )


def _write_lines(path: Path, lines: Iterable[str]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
        file.writelines(line + "\n" for line in lines)
