"""RSAM and data availability in a bounded number of bins, however long the record."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from volcfast._core.amplitudes import AmplitudeRow
from volcfast._core.time import MINUTE

_MOST_BINS = 6000
_MOST_CELLS = 150_000  # bins times channels
_CHUNK_ROWS = 1 << 16
# Each width divides the next, so that bins can be merged as the rows go by. Then they double.
_NEXT_MINUTES = {1: 2, 2: 10, 10: 30, 30: 60, 60: 180, 180: 360}


@dataclass(frozen=True)
class Activity:
    """Arrays are (channels, bins), float32."""

    channels: list[str]
    start_ns: int
    bin_ns: int
    coverage: np.ndarray  # the share of each bin that has data
    rsam: np.ndarray  # the mean over those data, or NaN

    @property
    def end_ns(self) -> int:
        return self.start_ns + self.coverage.shape[1] * self.bin_ns


def summarise_activity(rows: Iterable[AmplitudeRow]) -> Activity:
    """Bin minutes that come in order of time, in bounded memory."""
    sums, rows = _Sums(), iter(rows)
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        sums.add(chunk)
    return sums.activity()


class _Sums:
    """Per channel and bin: minutes of data, minutes with an RSAM, and RSAM summed over those."""

    def __init__(self) -> None:
        self._rows: dict[str, int] = {}
        self._totals = np.zeros((3, 0, 0))
        self._minutes = 1  # in a bin
        self._span: tuple[int, int] | None = None  # the first and last minute seen

    def add(self, chunk: list[AmplitudeRow]) -> None:
        channels, starts_ns, coverage, rsam, *_ = map(list, zip(*chunk, strict=True))
        for channel in sorted(set(channels)):
            self._rows.setdefault(channel, len(self._rows))
        minutes = np.array(starts_ns) // MINUTE
        first = self._grow(int(minutes[0]), int(minutes[-1]))
        rows = np.array([self._rows[channel] for channel in channels])
        cells = rows * self._totals.shape[2] + minutes // self._minutes - first
        share = np.nan_to_num(coverage)
        measured = share * np.isfinite(rsam)
        weighted = measured * np.nan_to_num(rsam, posinf=0)
        for total, weights in zip(self._totals, (share, measured, weighted), strict=True):
            total += np.bincount(cells, weights, total.size).reshape(total.shape)

    def activity(self) -> Activity:
        channels = sorted(self._rows)
        covered, measured, weighted = self._totals[:, [self._rows[name] for name in channels]]
        rsam = np.divide(weighted, measured, out=np.full_like(weighted, np.nan), where=measured > 0)
        first = self._span[0] // self._minutes if self._span else 0
        bin_ns, coverage = self._minutes * MINUTE, (covered / self._minutes).astype(np.float32)
        return Activity(channels, first * bin_ns, bin_ns, coverage, rsam.astype(np.float32))

    def _grow(self, first: int, last: int) -> int:
        """Make room for every channel up to a last minute. Returns the number of the first bin."""
        first = self._span[0] if self._span else first
        self._span, old, width = (first, last), self._totals, self._minutes
        most = min(_MOST_BINS, max(_MOST_CELLS // len(self._rows), 2))
        while (bins := last // width - first // width + 1) > most:
            width = _NEXT_MINUTES.get(width, 2 * width)
        old_starts = (first // self._minutes + np.arange(old.shape[2])) * self._minutes
        self._totals, self._minutes = np.zeros((3, len(self._rows), bins)), width
        np.add.at(self._totals[:, : old.shape[1]].T, old_starts // width - first // width, old.T)
        return first // width
