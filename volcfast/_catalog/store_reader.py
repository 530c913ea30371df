"""Reading the catalogue store, which is safe while another process writes to it."""

import json
import math
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

from volcfast._catalog.event_json import event_from_json
from volcfast._core.amplitudes import AmplitudeRow
from volcfast._core.errors import InputError
from volcfast._core.event import Event
from volcfast._earth.stations.inventory import Station

APPLICATION_ID = int.from_bytes(b"volc")
SCHEMA_VERSION = 2
FIRST_RELEASE = "0.1.0"  # which made everything in a store of version 1

_BUSY_TIMEOUT_S = 30
_ALL_TIME = (-(2**63), 2**63 - 1)
_EXPLANATIONS = {
    sqlite3.SQLITE_FULL: "the disk is full; what was stored before is intact",
    sqlite3.SQLITE_IOERR: "the disk failed or is full; what was stored before is intact",
    sqlite3.SQLITE_NOTADB: "not a volcfast store",
    sqlite3.SQLITE_CORRUPT: "the store is corrupt; restore it from a backup",
    sqlite3.SQLITE_BUSY: "another process is keeping the store locked",
    sqlite3.SQLITE_READONLY: "the store or its folder is read-only",
}


class Work(NamedTuple):
    """A finished unit of work."""

    fingerprint: str  # of its input
    release: str  # that made its events
    coverage: str | None  # JSON of how much data it had; None if schema version 1 recorded it


def is_database(path: str | os.PathLike[str]) -> bool:
    """Whether this is an SQLite file.

    Only SQLite may open it: closing any other handle would drop this process's locks on it.
    """
    if not Path(path).is_file():
        return False
    connection = None
    try:
        connection = sqlite3.connect(_uri(path, "immutable=1"), uri=True)
        return connection.execute("PRAGMA page_count").fetchone()[0] > 0
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_CORRUPT
    finally:
        if connection:
            connection.close()


class StoreReader:
    """A store opened read-only. Every failure is an InputError of one line."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with self._explained():
            self._connection = self._connect()
            try:
                self._open()
            except BaseException:
                self.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @property
    def schema_version(self) -> int:
        with self._explained():
            return self._pragma("user_version")

    @property
    def settings(self) -> dict[str, Any]:
        """The settings and model that made the catalogue."""
        return self._fact("settings")

    @property
    def stations(self) -> list[Station]:
        return [Station(**fields) for fields in self._fact("stations")]

    def events(self, start_ns: int | None = None, end_ns: int | None = None) -> Iterator[Event]:
        """The events whose `time_ns` is in [start_ns, end_ns), in that order."""
        query = (
            "SELECT json FROM events WHERE time_ns >= ? AND time_ns < ? ORDER BY time_ns, event_id"
        )
        for (text,) in self._rows(query, *_bounds(start_ns, end_ns)):
            try:
                yield event_from_json(text)
            except (ValueError, TypeError, KeyError) as error:
                raise self._error(_EXPLANATIONS[sqlite3.SQLITE_CORRUPT]) from error

    def amplitudes(
        self, start_ns: int | None = None, end_ns: int | None = None
    ) -> Iterator[AmplitudeRow]:
        """The minutes that start in [start_ns, end_ns), by time and channel."""
        query = "SELECT * FROM amplitudes WHERE start_ns >= ? AND start_ns < ? ORDER BY 2, 1"
        for row in self._rows(query, *_bounds(start_ns, end_ns)):
            yield AmplitudeRow._make(math.nan if cell is None else cell for cell in row)

    def label_counts(self) -> dict[str, int]:
        """How many events have each label; "" counts those with none."""
        return dict(self._rows("SELECT label, count(*) FROM events GROUP BY label"))

    def release_counts(self) -> dict[str, int]:
        """How many events each release of volcfast made."""
        release = self._since_version_2("release", FIRST_RELEASE)
        return dict(self._rows(f"SELECT {release}, count(*) FROM events GROUP BY 1"))

    def last_minute_ns(self, before_ns: int) -> int | None:
        """The start of the last minute with amplitudes before a time."""
        query = "SELECT max(start_ns) FROM amplitudes WHERE start_ns < ?"
        [(start_ns,)] = self._rows(query, before_ns)
        return start_ns

    def time_span(self) -> tuple[int, int] | None:
        """The times of the first and last events, if there are any."""
        [(first, last)] = self._rows("SELECT min(time_ns), max(time_ns) FROM events")
        return None if first is None else (first, last)

    def state(self, name: str) -> bytes | None:
        """What `Transaction.put_state` last saved under a name; an InputError if it is damaged."""
        columns = f"CAST(value AS BLOB), {self._since_version_2('checksum')}"
        for value, checksum in list(
            self._rows(f"SELECT {columns} FROM state WHERE name = ?", name)
        ):
            if checksum not in (None, zlib.crc32(value)):
                raise InputError(f"the saved {name} state is damaged: its checksum is wrong")
            return value
        return None

    def has_state(self, name: str) -> bool:
        return bool(list(self._rows("SELECT 1 FROM state WHERE name = ?", name)))

    def finished_work(self) -> dict[str, Work]:
        """Each unit that `Transaction.finish_work` has recorded."""
        release = self._since_version_2("release", FIRST_RELEASE)
        columns = f"unit, fingerprint, {release}, {self._since_version_2('coverage')}"
        rows = self._rows(f"SELECT {columns} FROM work ORDER BY unit")
        return {unit: Work(*facts) for unit, *facts in rows}

    def _since_version_2(self, column: str, before: str | None = None) -> str:
        """SQL for a column that version 1 lacks, since a reader may not add it."""
        if self.schema_version >= 2:
            return column
        return "NULL" if before is None else f"'{before}'"

    def _connect(self) -> sqlite3.Connection:
        if not self.path.is_file():
            raise self._error("no such store")
        # A reader of a write-ahead log needs a side file, which a read-only folder cannot take.
        frozen = not os.access(self.path.parent, os.W_OK) and not Path(f"{self.path}-wal").exists()
        return self._connect_with("immutable=1" if frozen else "mode=ro")

    def _connect_with(self, mode: str) -> sqlite3.Connection:
        return sqlite3.connect(
            _uri(self.path, mode),
            timeout=_BUSY_TIMEOUT_S,
            isolation_level=None,
            check_same_thread=False,
            uri=True,
        )

    def _open(self) -> None:
        if self._pragma("application_id") != APPLICATION_ID:
            raise self._error(_EXPLANATIONS[sqlite3.SQLITE_NOTADB])
        if (version := self._pragma("user_version")) > SCHEMA_VERSION:
            known = f"this volcfast reads up to {SCHEMA_VERSION}"
            raise self._error(f"the store has schema version {version} and {known}; upgrade it")

    def _pragma(self, name: str) -> Any:
        return self._connection.execute(f"PRAGMA {name}").fetchone()[0]

    def _fact(self, name: str) -> Any:
        [(text,)] = self._rows("SELECT json FROM facts WHERE name = ?", name)
        return json.loads(text)

    def _rows(self, query: str, *parameters: object) -> Iterator[Any]:
        with self._explained():
            cursor = self._connection.execute(query, parameters)
            while rows := cursor.fetchmany(256):
                yield from rows

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.ProgrammingError:
            raise
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            raise self._error(_EXPLANATIONS.get(code, str(error))) from error

    def _error(self, reason: str) -> InputError:
        return InputError(f"{self.path}: {reason}")


def _uri(path: str | os.PathLike[str], mode: str) -> str:
    return f"{Path(path).absolute().as_uri()}?{mode}"


def _bounds(start_ns: int | None, end_ns: int | None) -> tuple[int, int]:
    earliest, latest = _ALL_TIME
    return (
        earliest if start_ns is None else max(int(start_ns), earliest),
        latest if end_ns is None else min(int(end_ns), latest),
    )
