"""Summing a channel's amplitudes minute by minute."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from volcfast._amplitudes import AmplitudeRow
from volcfast._time import MINUTE, SECOND


@dataclass
class MinuteSums:
    """Per minute: seconds of data, samples, summed sizes, frames, and three summed powers."""

    sums: dict[int, list[float]] = field(default_factory=dict)

    def add_coverage(self, start_ns: int, end_ns: int) -> None:
        for minute in range(start_ns // MINUTE, (end_ns - 1) // MINUTE + 1):
            covered_ns = min(end_ns, (minute + 1) * MINUTE) - max(start_ns, minute * MINUTE)
            self._sums_of(minute)[0] += covered_ns / SECOND

    def add_sizes(self, start_ns: int, rate: float, sizes: np.ndarray, tick: int) -> None:
        """Add the summed absolute amplitudes of ticks of `tick` samples, `rate` to a second."""
        for sums, count, total in self._by_minute(start_ns, rate, sizes):
            sums[1] += count * tick
            sums[2] += total

    def add_powers(self, start_ns: int, rate: float, powers: np.ndarray) -> None:
        """Add the mean squares (frames, 3) of frames that come `rate` to a second."""
        for sums, count, (low, middle, high) in self._by_minute(start_ns, rate, powers):
            sums[3] += count
            sums[4] += low
            sums[5] += middle
            sums[6] += high

    def take(self, channel: str, before_ns: int) -> list[AmplitudeRow]:
        """Remove and return the minutes that end by `before_ns`."""
        rows = []
        for minute in sorted(m for m in self.sums if (m + 1) * MINUTE <= before_ns):
            seconds, samples, size, frames, *powers = self.sums.pop(minute)
            low, middle, high = [
                math.sqrt(power / frames) if frames else math.nan for power in powers
            ]
            coverage, rsam = (
                min(round(seconds / 60, 4), 1.0),
                size / samples if samples else math.nan,
            )
            rows.append(AmplitudeRow(channel, minute * MINUTE, coverage, rsam, low, middle, high))
        return rows

    def _sums_of(self, minute: int) -> list[float]:
        return self.sums.setdefault(minute, [0.0] * 7)

    def _by_minute(self, start_ns: int, rate: float, values: np.ndarray) -> Iterator[tuple]:
        minute, into = divmod(start_ns, MINUTE)
        edges, boundary = [0], MINUTE - into
        while (edge := math.ceil(boundary * rate / SECOND - 1e-6)) < len(values):
            edges.append(edge)
            boundary += MINUTE
        if len(edges) == 1:  # a live packet, as a rule
            yield self._sums_of(minute), len(values), np.add.reduce(values, 0, np.float64).tolist()
            return
        totals = np.add.reduceat(values, edges, dtype=np.float64).tolist()
        for first, last, total in zip(edges, [*edges[1:], len(values)], totals, strict=True):
            if last > first:
                yield self._sums_of(minute), last - first, total
            minute += 1
