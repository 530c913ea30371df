"""Planning an archive run, and writing its days to the store."""

import hashlib
import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from volcfast._archive.day import DayJob, DayResult
from volcfast._archive.sds import Archive, date_of, files_around, fingerprint
from volcfast._catalog.reading import read_catalog
from volcfast._catalog.store import Store
from volcfast._correlate.templates import Template, cut_templates
from volcfast._progress import progress
from volcfast._tables.stations import Station
from volcfast._time import DAY

_log = logging.getLogger(__name__)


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
    for day in range(span_ns.start // DAY, (span_ns.stop - 1) // DAY + 1):
        name, files = date_of(day).isoformat(), files_around(index, day)
        if day in index or (day - 1 in index and name not in finished):  # files run past midnight
            bounds = max(day * DAY, span_ns.start), min((day + 1) * DAY, span_ns.stop)
            places = [
                (each.code, each.latitude, each.longitude, each.elevation_m)
                for each in stations
                if (each.start_ns or 0) < bounds[1] and (each.end_ns or bounds[1]) > bounds[0]
            ]
            mark = fingerprint(files, archive.root, bounds, sorted(places, key=str))
            jobs.append(DayJob(name, mark, *bounds, files))
    due = [job for job in jobs if finished.get(job.name) != job.fingerprint]
    return due, len(jobs) - len(due)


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
    digest = hashlib.sha256()
    for template in templates:
        spans = [(trace.channel, trace.start_ns, trace.end_ns) for trace in template.traces]
        digest.update(repr((template.event.event_id, spans)).encode())
    return digest.hexdigest()[:16]
