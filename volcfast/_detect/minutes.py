"""Summing a channel's amplitudes minute by minute."""

import itertools
import math
import operator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from volcfast._core.amplitudes import AmplitudeRow
from volcfast._core.time import MINUTE, SECOND

# A minute's sums: seconds of data, samples and their sizes, frames and their three powers.
_SECONDS, _SAMPLES, _SIZE, _FRAMES, _LOW, _MIDDLE, _HIGH = _SUMS = range(7)


@dataclass
class MinuteSums:
    """Minutes are numbered from 1970."""

    sums: dict[int, list[float]] = field(default_factory=dict)

    def add_coverage(self, start_ns: int, end_ns: int) -> None:
        for minute in range(start_ns // MINUTE, (end_ns - 1) // MINUTE + 1):
            stop_ns = (minute + 1) * MINUTE
            stop_ns = stop_ns if stop_ns < end_ns else end_ns
            self._sums_of(minute)[_SECONDS] += (stop_ns - start_ns) / SECOND
            start_ns = stop_ns

    def add_sizes(self, start_ns: int, rate: float, sizes: np.ndarray, tick: float) -> None:
        """Add the summed absolute amplitudes of ticks of `tick` samples, `rate` to a second."""
        for minute, count, total in _by_minute(start_ns, rate, sizes):
            sums = self._sums_of(minute)
            sums[_SAMPLES] += count * tick
            sums[_SIZE] += total

    def add_powers(self, start_ns: int, rate: float, powers: np.ndarray) -> None:
        """Add the mean squares (frames, 3) of frames that come `rate` to a second."""
        for minute, count, (low, middle, high) in _by_minute(start_ns, rate, powers):
            sums = self._sums_of(minute)
            sums[_FRAMES] += count
            sums[_LOW] += low
            sums[_MIDDLE] += middle
            sums[_HIGH] += high

    def take(self, channel: str, before_ns: int) -> list[AmplitudeRow]:
        """Remove and return the minutes that end by `before_ns`."""
        rows = []
        for minute in sorted(m for m in self.sums if (m + 1) * MINUTE <= before_ns):
            seconds, samples, size, frames, low, middle, high = self.sums.pop(minute)
            coverage = 1.0 if seconds >= 60 else round(seconds / 60, 4)
            samples, frames = samples or math.nan, frames or math.nan
            thirds = math.sqrt(low / frames), math.sqrt(middle / frames), math.sqrt(high / frames)
            rows.append(AmplitudeRow(channel, minute * MINUTE, coverage, size / samples, *thirds))
        return rows

    def _sums_of(self, minute: int) -> list[float]:
        return self.sums.get(minute) or self.sums.setdefault(minute, [0.0] * len(_SUMS))


def _by_minute(start_ns: int, rate: float, values: np.ndarray) -> list[tuple[int, int, Any]]:
    """Each minute that has any of the evenly spaced `values`, with their count and their sum."""
    first_minute, into_ns = divmod(start_ns, MINUTE)
    edges, boundary_ns = [0], MINUTE - into_ns
    while (edge := math.ceil(boundary_ns * rate / SECOND - 1e-6)) < len(values):
        edges.append(edge)
        boundary_ns += MINUTE
    if len(edges) == 1:  # a live packet, as a rule
        return [(first_minute, len(values), np.add.reduce(values, 0, np.float64).tolist())]
    totals = np.add.reduceat(values.astype(np.float64), edges).tolist()
    counts = map(operator.sub, [*edges[1:], len(values)], edges)
    return [row for row in zip(itertools.count(first_minute), counts, totals) if row[1]]
