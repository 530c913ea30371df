"""Summing a channel's amplitudes and spectra minute by minute."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import pairwise, repeat

import numpy as np

from volcfast._core.amplitudes import SPECTRUM_BANDS, AmplitudeRow, pack_spectra
from volcfast._core.time import MINUTE, SECOND

# A minute's sums: seconds of data, samples and their sizes, frames, and then the frames' powers
# in each third and in each of the spectrum's bands.
_SECONDS, _SAMPLES, _SIZE, _FRAMES, _THIRDS, _BANDS = 0, 1, 2, 3, 4, 7
SUMS = _BANDS + SPECTRUM_BANDS


@dataclass
class MinuteSums:
    """A row of `sums` for each minute that has had data. Minutes are numbered from 1970."""

    minutes: list[int] = field(default_factory=list)  # in order
    sums: np.ndarray = field(default_factory=lambda: np.zeros((0, SUMS)))

    def __post_init__(self) -> None:
        if self.sums.shape != (len(self.minutes), SUMS):
            raise ValueError("the minutes' sums have another shape")

    def add_coverage(self, start_ns: int, end_ns: int) -> None:
        """This comes first for any samples, and makes their minutes' rows."""
        first, last = start_ns // MINUTE, (end_ns - 1) // MINUTE
        if not self.minutes or last > self.minutes[-1]:
            new = range(max([first, *(each + 1 for each in self.minutes[-1:])]), last + 1)
            self.minutes += new
            self.sums = np.concatenate([self.sums, np.zeros((len(new), SUMS))])
        edges = [start_ns, *range((first + 1) * MINUTE, end_ns, MINUTE), end_ns]
        self._add(first, _SECONDS, [[(end - start) / SECOND] for start, end in pairwise(edges)])

    def add_sizes(self, start_ns: int, rate: float, sizes: np.ndarray, tick: float) -> None:
        """Add the summed absolute amplitudes of ticks of `tick` samples, `rate` to a second."""
        edges = minute_edges(start_ns, rate, len(sizes))
        totals = np.add.reduceat(sizes, edges[:-1], dtype=np.float64).tolist()
        pairs = zip(pairwise(edges), totals, strict=True)
        rows = [[(last - first) * tick, total * (last > first)] for (first, last), total in pairs]
        self._add(start_ns // MINUTE, _SAMPLES, rows)

    def add_powers(self, start_ns: int, edges: list[int], powers: np.ndarray) -> None:
        """Add frames' summed powers, for each of the minutes that `minute_edges` gave."""
        self._add(start_ns // MINUTE, _FRAMES, [[last - first] for first, last in pairwise(edges)])
        self._add(start_ns // MINUTE, _THIRDS, powers)

    def take(self, channel: str, before_ns: int) -> list[AmplitudeRow]:
        """Remove and return the minutes that end by `before_ns`."""
        if not (count := bisect_left(self.minutes, before_ns // MINUTE)):
            return []
        minutes, self.minutes = self.minutes[:count], self.minutes[count:]
        sums, self.sums = self.sums[:count], self.sums[count:].copy()
        with np.errstate(invalid="ignore"):  # a minute may be too short for a tick or a frame
            rsam = sums[:, _SIZE] / sums[:, _SAMPLES]
            thirds = np.sqrt(sums[:, _THIRDS:_BANDS].T / sums[:, _FRAMES])
        coverage = np.minimum(sums[:, _SECONDS] / 60, 1).round(4)
        starts = [minute * MINUTE for minute in minutes]
        columns = coverage.tolist(), rsam.tolist(), *thirds.tolist(), pack_spectra(sums[:, _BANDS:])
        return list(map(AmplitudeRow, repeat(channel), starts, *columns))

    def _add(self, first: int, column: int, rows: np.ndarray | list[list[float]]) -> None:
        """Add to consecutive minutes. Any that have been taken are left out."""
        at = bisect_left(self.minutes, first)
        taken = self.minutes[at] - first if at < len(self.minutes) else len(rows)
        if count := max(min(len(rows) - taken, len(self.minutes) - at), 0):
            self.sums[at : at + count, column : column + len(rows[0])] += rows[
                taken : taken + count
            ]


def minute_edges(start_ns: int, rate: float, count: int) -> list[int]:
    """Of evenly spaced values: the first in each minute, and then their count."""
    edges, boundary_ns = [0], MINUTE - start_ns % MINUTE
    while (edge := math.ceil(boundary_ns * rate / SECOND - 1e-6)) < count:
        edges.append(edge)
        boundary_ns += MINUTE
    return [*edges, count]
