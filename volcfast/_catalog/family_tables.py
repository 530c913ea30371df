"""The store's tables of families, their members, and the waveforms cut from each event."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from volcfast._catalog.event_json import origin_from_json, to_json
from volcfast._core.event import Origin
from volcfast._core.window import Cut

SCHEMA = """
CREATE TABLE cuts (event_id TEXT PRIMARY KEY, template BLOB NOT NULL, surroundings BLOB);
CREATE TABLE members (
    event_id TEXT PRIMARY KEY, end_ns INTEGER NOT NULL, turn INTEGER, family INTEGER,
    similarity REAL
) WITHOUT ROWID;
CREATE INDEX members_by_turn ON members (turn, end_ns);
CREATE INDEX members_by_family ON members (family, turn);
CREATE TABLE families (
    number INTEGER PRIMARY KEY, turn INTEGER NOT NULL, stacked INTEGER NOT NULL DEFAULT 0,
    origin TEXT, packed BLOB NOT NULL
);
CREATE INDEX families_by_turn ON families (turn)
"""
_WITH_CUTS = "FROM members JOIN cuts USING (event_id)"


class FamilyFacts(NamedTuple):
    number: int
    events: int
    first_ns: int
    last_ns: int
    origin: Origin | None  # of its stack


class FamilyTables:
    """An event's `turn` is its place in the order of grouping, and null until it has had it.

    What changes them must be called inside a transaction.
    """

    def __init__(self, rows: Callable[..., Iterator[Any]]) -> None:
        self._rows = rows

    def waiting(self, until_ns: int, most: int) -> list[Cut]:
        """The first events that are yet to be grouped, of those that end by a time."""
        query = f"SELECT event_id, end_ns, template {_WITH_CUTS} WHERE turn IS NULL AND end_ns <= ?"
        return [Cut(*row) for row in self._rows(f"{query} ORDER BY 2, 1 LIMIT ?", until_ns, most)]

    def count_waiting(self) -> int:
        return self._all("SELECT count(*) FROM members WHERE turn IS NULL")[0][0]

    def last_turn(self) -> int:
        return self._all("SELECT max(turn) FROM members")[0][0] or 0

    def orphans(self, most: int) -> list[bytes]:
        """The templates of the last events to be grouped that are in no family, in that order."""
        query = f"SELECT template {_WITH_CUTS} WHERE family IS NULL AND turn IS NOT NULL"
        return [packed for (packed,) in self._all(f"{query} ORDER BY turn DESC LIMIT ?", most)][
            ::-1
        ]

    def latest(self, most: int) -> list[bytes]:
        """The families that were joined last."""
        query = "SELECT packed FROM families ORDER BY turn DESC LIMIT ?"
        return [packed for (packed,) in self._rows(query, most)]

    def packed(self, number: int) -> bytes:
        return self._all("SELECT packed FROM families WHERE number = ?", number)[0][0]

    def stacked(self, number: int) -> int:
        """How many members a family had when it was last located."""
        return self._all("SELECT stacked FROM families WHERE number = ?", number)[0][0]

    def numbers(self) -> list[int]:
        return [number for (number,) in self._rows("SELECT number FROM families ORDER BY 1")]

    def first_members(self, number: int, most: int) -> list[Cut]:
        query = f"SELECT event_id, end_ns, template, surroundings {_WITH_CUTS} WHERE family = ?"
        return [Cut(*row) for row in self._rows(f"{query} ORDER BY turn LIMIT ?", number, most)]

    def similarities(self) -> dict[str, float]:
        """By event: how like its family it was when it joined."""
        return dict(self._rows("SELECT event_id, similarity FROM members WHERE similarity"))

    def origin(self, number: int) -> Origin | None:
        [(text,)] = self._rows("SELECT origin FROM families WHERE number = ?", number)
        return origin_from_json(text) if text else None

    def facts(self) -> Iterator[FamilyFacts]:
        """Of every family that has members."""
        query = """SELECT family, count(*), min(time_ns), max(time_ns) FROM members
        JOIN events USING (event_id) WHERE family IS NOT NULL GROUP BY 1 ORDER BY 1"""
        for number, count, first_ns, last_ns in self._all(query):
            yield FamilyFacts(number, count, first_ns, last_ns, self.origin(number))

    def add_cuts(self, cuts: Iterable[Cut]) -> None:
        """An event that is made again keeps its place, and its family."""
        for cut in cuts:
            self._all("INSERT OR IGNORE INTO cuts VALUES (?, ?, ?)", cut.event_id, *cut[2:])
            self._all("INSERT OR IGNORE INTO members (event_id, end_ns) VALUES (?, ?)", *cut[:2])

    def remove(self, event_ids: Iterable[str]) -> None:
        for event_id in event_ids:
            for table in ("cuts", "members"):
                self._all(f"DELETE FROM {table} WHERE event_id = ?", event_id)

    def take_turn(self, event_id: str, turn: int, similarity: float | None) -> None:
        query = "UPDATE members SET turn = ?, similarity = ? WHERE event_id = ?"
        self._all(query, turn, similarity, event_id)

    def join(self, number: int, event_ids: Sequence[str], absorbed: Sequence[int]) -> None:
        for event_id in event_ids:
            self._all("UPDATE members SET family = ? WHERE event_id = ?", number, event_id)
        for other in absorbed:
            self._all("UPDATE members SET family = ? WHERE family = ?", number, other)
            self._all("DELETE FROM families WHERE number = ?", other)

    def put_family(self, number: int, turn: int, packed: bytes) -> None:
        query = "INSERT INTO families (number, turn, packed) VALUES (?1, ?2, ?3)"
        self._all(f"{query} ON CONFLICT DO UPDATE SET turn = ?2, packed = ?3", number, turn, packed)

    def put_origin(self, number: int, stacked: int, origin: Origin | None) -> None:
        query = "UPDATE families SET stacked = ?, origin = ? WHERE number = ?"
        self._all(query, stacked, origin and to_json(origin), number)

    def put_surroundings(self, event_id: str, packed: bytes | None) -> None:
        self._all("UPDATE cuts SET surroundings = ? WHERE event_id = ?", packed, event_id)

    def _all(self, query: str, *parameters: object) -> list[Any]:
        return list(self._rows(query, *parameters))
