"""The demo's files, and its table of found against true."""

from collections.abc import Sequence
from pathlib import Path
from statistics import median

from volcfast._core.event import Event
from volcfast._core.time import SECOND, format_time
from volcfast._earth.geodesy import distance_km
from volcfast._simulate.scenario import Scenario
from volcfast._simulate.sources import Source
from volcfast._sources.writing import write_waveforms
from volcfast._tables.printing import format_table
from volcfast._tables.writer import write_table

_LATEST_ONSET_NS = 40 * SECOND  # after the origin: time for a regional wave, or a slow tremor
_SENSITIVITY = 1e9  # counts per m/s, which makes the simulated noise that of a usual site


def write_demo(scenario: Scenario, out: Path) -> tuple[Path, Path]:
    """Write the waveforms, the stations and the truth. Returns the paths of the first two."""
    waveforms, stations = out / "waveforms", out / "stations.csv"
    for block in scenario.blocks:
        write_waveforms(waveforms / f"{block.channel}.mseed", [block])
    write_table(
        stations,
        ("network", "station", "latitude", "longitude", "elevation_m", "sensitivity"),
        (
            (s.network, s.station, s.latitude, s.longitude, s.elevation_m, _SENSITIVITY)
            for s in scenario.stations
        ),
    )
    write_table(
        out / "truth.csv",
        ("time", "label", "latitude", "longitude", "depth_km"),
        (
            (format_time(s.time_ns), s.label, s.latitude, s.longitude, s.depth_km)
            for s in scenario.sources
        ),
    )
    return waveforms, stations


def score_demo(scenario: Scenario, events: Sequence[Event]) -> str:
    """Pair each source with the first event whose onset follows its origin."""
    unused, errors, right = sorted(events, key=lambda event: event.onset_ns), [], 0
    rows: list[tuple[str | None, ...]] = []
    for source in scenario.sources:
        soon = (e for e in unused if 0 <= e.onset_ns - source.time_ns + SECOND <= _LATEST_ONSET_NS)
        truth = (format_time(source.time_ns)[11:19], source.kind, source.label)
        if (event := next(soon, None)) is None:
            rows.append((*truth, "missed", None, None, None))
            continue
        unused.remove(event)
        label = event.classification.label if event.classification else None
        right += label == source.label
        error = _error_km(source, event)
        flags = event.origin.flags if event.origin else ("not located",)
        errors += [] if error is None or flags else [error]
        shown = None if error is None else f"{error:.2f}"
        rows.append((*truth, label, f"{event.duration_s:.0f}", shown, ", ".join(flags) or None))
    header = ("Origin", "Source", "True", "Found", "Duration s", "Error km", "Location flags")
    found = len(events) - len(unused)
    summary = f"Found {found} of {len(rows)} simulated sources, and {len(unused)} extra; "
    summary += f"{right} labelled right."
    if errors:
        summary += (
            f" Median error of the {len(errors)} unflagged epicentres: {median(errors):.2f} km."
        )
    return f"{format_table(header, rows)}\n\n{summary}"


def _error_km(source: Source, event: Event) -> float | None:
    if (origin := event.origin) is None:
        return None
    return float(distance_km(source.latitude, source.longitude, origin.latitude, origin.longitude))
