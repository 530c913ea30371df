"""Planning an archive run, and writing its days to the store."""

import hashlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from volcfast._archive.day import DayJob, DayResult
from volcfast._archive.sds import Archive, date_of, files_around, fingerprint
from volcfast._catalog.reading import read_catalog
from volcfast._catalog.store import Store
from volcfast._correlate.cutting import cut_templates
from volcfast._correlate.templates import Template
from volcfast._errors import InputError
from volcfast._progress import progress
from volcfast._tables.stations import Station
from volcfast._tables.values import parse_time
from volcfast._time import DAY

_log = logging.getLogger(__name__)


def parse_span(start: str, end: str) -> range:
    """The nanoseconds from `--start` to `--end`."""
    if not (span_ns := range(parse_time(start), parse_time(end))):
        raise InputError(f"--end ({end}) must come after --start ({start})")
    return span_ns


def index_span(archive: Archive, span_ns: range) -> dict[int, list[Path]]:
    """The files of a span's days, which must have some, and of the day on either side."""
    days = _days_of(span_ns)
    index = archive.index(days[0] - 1, days[-1] + 1)
    if not any(day in days for day in index):
        layout = "YEAR/NET/STA/CHAN.D/NET.STA.LOC.CHAN.D.YEAR.DAY"
        dates = f"from {date_of(days[0])} to {date_of(days[-1])}"
        raise InputError(f"{archive.root} has no wanted {layout} file {dates}")
    return index


def plan_days(
    archive: Archive,
    index: dict[int, list[Path]],
    span_ns: range,
    stations: Sequence[Station],
    finished: Mapping[str, str],
) -> tuple[list[DayJob], int]:
    """The days that are unfinished or whose input has changed, and how many others there are.

    A finished day whose files have all gone, as in a rolling archive, keeps its events.
    """
    jobs = []
    for day in _days_of(span_ns):
        name, files = date_of(day).isoformat(), files_around(index, day)
        if day in index or (day - 1 in index and name not in finished):  # files run past midnight
            bounds = max(day * DAY, span_ns.start), min((day + 1) * DAY, span_ns.stop)
            mark = fingerprint(files, archive.root, bounds, _places(stations, *bounds))
            jobs.append(DayJob(name, mark, *bounds, files))
    due = [job for job in jobs if finished.get(job.name) != job.fingerprint]
    return due, len(jobs) - len(due)


def _days_of(span_ns: range) -> range:
    return range(span_ns[0] // DAY, span_ns[-1] // DAY + 1)


def _places(stations: Sequence[Station], start_ns: int, end_ns: int) -> list[tuple]:
    """Where the stations were, so that a change to other epochs does not redo a day."""
    places = [
        (each.code, each.latitude, each.longitude, each.elevation_m)
        for each in stations
        if (each.start_ns or 0) < end_ns and (each.end_ns or end_ns) > start_ns
    ]
    return sorted(places, key=str)


def store_days(results: Iterable[DayResult], total: int, store: Store) -> list[str]:
    """Commit each day whole, with its mark of completion. Returns the damaged inputs."""
    said: set[str] = set()
    damaged: dict[str, None] = {}
    with progress("Days", total, "day") as advance:
        for result in results:
            job = result.job
            with store.transaction() as changes:
                changes.replace_range(job.start_ns, job.end_ns, result.events, result.amplitudes)
                changes.finish_work(job.name, job.fingerprint)
            for topic in sorted(result.warnings.keys() - said):
                _log.warning("%s", result.warnings[topic])
            said.update(result.warnings)
            damaged.update(dict.fromkeys(result.damaged))
            advance(1)
    return list(damaged)


def templates_from(catalog: Path, archive: Archive, band: tuple[float, float]) -> list[Template]:
    """Cut a catalogue's events from the archive itself."""
    events = read_catalog(catalog)
    return cut_templates(events, archive.files_near(event.time_ns for event in events), band=band)


def templates_identity(templates: Sequence[Template]) -> str:
    """A short hash, by which a store refuses other templates."""
    digest = hashlib.sha256()
    for template in templates:
        spans = [(trace.channel, trace.start_ns, trace.end_ns) for trace in template.traces]
        digest.update(repr((template.event.event_id, spans)).encode())
    return digest.hexdigest()[:16]
