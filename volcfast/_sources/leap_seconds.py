"""Leap seconds, which time counted from 1970 has no room for: their samples are left out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from volcfast._core.time import DAY, HOUR, SECOND, format_time
from volcfast._sources.pieces import Piece, Request
from volcfast._sources.problems import Problems
from volcfast_kernels.mseed.headers import V2_ACTIVITY, V2_DATE, V3_DATE

_POSITIVE_LEAP = 0x10  # among version 2's activity flags
_SECOND_OF_MINUTE = 6  # bytes into a date


def may_follow_leap_second(time_ns: int) -> bool:
    """Whether this is in the first hour of January or July, when a clock may step back for one."""
    return time_ns % DAY < HOUR and format_time(time_ns)[5:10] in ("01-01", "07-01")


def without_leap_second(
    piece: Piece, data: np.ndarray, last: np.void, problems: Problems
) -> list[Piece]:
    """A run of records, with the samples after a leap second put at their true times.

    The clock steps back after a leap second, so only a run's `last` record can declare one.
    """
    midnight_ns = (piece.end_ns - 1) // DAY * DAY
    if piece.start_ns >= midnight_ns + SECOND or not _declares_leap(data, last, midnight_ns):
        return [piece]
    day = format_time(midnight_ns - DAY)[:10]
    problems.caution(piece.channel, f"the leap second {day}T23:59:60 is left out")
    first, resume = (
        max(math.ceil((time_ns - piece.start_ns) * piece.sampling_rate / SECOND - 1e-4), 0)
        for time_ns in (midnight_ns, midnight_ns + SECOND)
    )
    after = piece._replace(
        start_ns=piece._replace(length=resume).end_ns - SECOND,
        length=piece.length - resume,
        source=_Remainder(piece.source.name, piece, resume),
    )
    return [each for each in (piece._replace(length=first), after) if each.length > 0]


def _declares_leap(data: np.ndarray, record: np.void, midnight_ns: int) -> bool:
    """A record starts in a leap second, or starts before it and has a flag for it."""
    header = data[record["start"] : record["end"]]
    if header[0] == ord("M"):
        date, extras = V3_DATE, data[record["start"] : record["payload"]].tobytes()
        flagged = b'"LeapSecond":1' in extras.replace(b" ", b"")
    else:
        date, flagged = V2_DATE, header[V2_ACTIVITY] & _POSITIVE_LEAP
    if record["start_ns"] < midnight_ns:
        return bool(flagged) and may_follow_leap_second(midnight_ns)
    return record["start_ns"] < midnight_ns + SECOND and header[date + _SECOND_OF_MINUTE] == 60


@dataclass(frozen=True, eq=False)
class _Remainder:
    """A piece's samples from `skip` on."""

    name: str
    whole: Piece
    skip: int

    def fill(self, requests: Sequence[Request], problems: Problems) -> None:
        moved = [Request(self.whole, self.skip + skip, out) for _, skip, out in requests]
        self.whole.source.fill(moved, problems)
