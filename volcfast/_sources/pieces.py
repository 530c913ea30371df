"""What every format is reduced to: timed runs of samples that can be fetched on demand."""

import re
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from volcfast._core.time import DAY, SECOND
from volcfast._sources.problems import Problems

CHANGED = "it changed while it was being read"  # why a source cannot serve its pieces after all

_SLOWEST_RATE, _FASTEST_RATE = 1e-4, 1e6
_FARTHEST_NS = 98_615 * DAY  # from 1970, which leaves 64 bits room for any margin


class Piece(NamedTuple):
    """Evenly spaced samples of one channel, not yet read."""

    channel: str
    start_ns: int
    sampling_rate: float
    length: int
    dtype: np.dtype  # int32, float32 or float64
    source: "Source"
    key: int = 0  # tells the source which of its pieces this is
    stray: tuple[float, float] = (0.0, 0.0)  # range of record time less counted time, in samples

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(self.length * SECOND / self.sampling_rate)


class Request(NamedTuple):
    """Asks for a piece's samples from `skip` on, as many as fill `out`, of the piece's dtype."""

    piece: Piece
    skip: int
    out: np.ndarray


class Source(Protocol):
    """Something that is best read in one go, such as a stretch of a file."""

    @property
    def name(self) -> str: ...

    def fill(self, requests: Sequence[Request], problems: Problems) -> None:
        """Serve the requests, or raise OSError or InputError."""


def channel_name(codes: Sequence[str]) -> str:
    """The SEED identifier, in upper case, of network, station, location and channel codes."""
    network, station, location, channel = (
        re.sub(r"[^!-~]", "", code.partition("\0")[0]).replace(".", "_").upper() for code in codes
    )
    return f"{network}.{station}.{'' if location == '--' else location}.{channel}"


def is_waveform(piece: Piece, problems: Problems) -> bool:
    """Whether a piece holds numbers at a possible rate and time. If not, its skipping is noted."""
    rate = piece.sampling_rate
    if piece.dtype.kind not in "iuf" or 0 <= rate < _SLOWEST_RATE:
        problems.skip(piece.channel, "a log or status channel, without regular samples")
    elif not 0 < rate <= _FASTEST_RATE:
        problems.damage(piece.channel, "has records with an impossible rate,", f"first {rate:g} Hz")
    elif not -_FARTHEST_NS < piece.start_ns <= piece.end_ns < _FARTHEST_NS:
        problems.damage(piece.channel, "has records that are dated outside the years 1700 to 2239")
    else:
        return True
    return False
