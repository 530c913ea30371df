"""An SDS tree: ROOT/YEAR/NET/STA/CHAN.D/NET.STA.LOC.CHAN.D.YEAR.DAY."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

from volcfast._block import Block
from volcfast._errors import InputError
from volcfast._pipeline.diverting import diverting_warnings
from volcfast._sources.waveforms import Waveforms
from volcfast._time import DAY, EPOCH, MINUTE

_FILE_NAME = re.compile(
    r"(?P<channel>(?:[^.]*\.){3}(?P<code>[^.]*))\.[^.]*\.(?P<year>[1-9]\d{3})\.(?P<day>\d+)"
)
_LONGEST_RECORD_NS = 15 * MINUTE


def date_of(day: int) -> date:
    """Days are numbered from 1970."""
    return EPOCH.date() + timedelta(days=day)


@dataclass(frozen=True)
class Archive:
    """The files of the channels that match any of `patterns`, or of all channels.

    A pattern is a channel code such as "HH?", or a whole identifier such as "UW.*.*.EHZ".
    """

    root: Path
    patterns: tuple[str, ...] = ()

    def index(self, first_day: int, last_day: int) -> dict[int, list[Path]]:
        """The files of each day in [first_day, last_day] that has any."""
        if not self.root.is_dir():
            raise InputError(f"{self.root}: no such folder")
        days: dict[int, list[Path]] = {}
        for folder in self._channel_folders(date_of(first_day).year, date_of(last_day).year):
            for name in sorted(os.listdir(folder)):  # noqa: PTH208 - no Path for unwanted files
                if (day := self._day_of(name)) is not None and first_day <= day <= last_day:
                    days.setdefault(day, []).append(folder / name)
        return dict(sorted(days.items()))

    def files_near(self, times_ns: Iterable[int]) -> list[Path]:
        """The files of these times' days, and of the days on either side."""
        days = {time_ns // DAY for time_ns in times_ns}
        index = self.index(min(days, default=0) - 1, max(days, default=0) + 1)
        return sorted({path for day in days for path in files_around(index, day)})

    def _channel_folders(self, first_year: int, last_year: int) -> Iterator[Path]:
        for year in sorted(self.root.glob("[0-9]" * 4)):
            if first_year <= int(year.name) <= last_year:
                yield from sorted(path for path in year.glob("*/*/*.D") if path.is_dir())

    def _day_of(self, name: str) -> int | None:
        """The day of a wanted file, or None for any other name."""
        if not (match := _FILE_NAME.fullmatch(name.upper())):
            return None
        if self.patterns and not any(
            fnmatchcase(match[part], pattern.upper())
            for pattern in self.patterns
            for part in ("channel", "code")
        ):
            return None
        return (date(int(match["year"]), 1, 1) - EPOCH.date()).days + int(match["day"]) - 1


def files_around(index: dict[int, list[Path]], day: int) -> tuple[Path, ...]:
    """A day's files, and its neighbours': they hold its lead-in and the ends of its events."""
    return tuple(path for near in (day - 1, day, day + 1) for path in index.get(near, ()))


def fingerprint(files: Iterable[Path], root: Path, *extras: object) -> str:
    """Changes when a file is added, removed or rewritten."""
    facts = [repr(extras)]
    for path in files:
        status = path.stat() if path.exists() else None
        facts.append(f"{path.relative_to(root)} {status and (status.st_size, status.st_mtime_ns)}")
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()[:32]


class ArchiveReader:
    """Reads short windows from anywhere in an indexed archive."""

    def __init__(self, index: dict[int, list[Path]]) -> None:
        self._index, self._open = index, lru_cache(2)(self._open_days)

    def read(
        self, start_ns: int, end_ns: int, channels: Sequence[str] | None = None
    ) -> list[Block]:
        # A record that starts before midnight is filed under that day, so look a little earlier.
        days = range((start_ns - _LONGEST_RECORD_NS) // DAY, (end_ns - 1) // DAY + 1)
        with diverting_warnings({}):  # processing the days has reported them
            return self._open(days).read(start_ns, end_ns, channels)

    def _open_days(self, days: range) -> Waveforms:
        files = [path for day in days for path in self._index.get(day, ())]
        return Waveforms(files, allow_empty=True)
