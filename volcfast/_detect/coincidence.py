"""Grouping stations' onsets that one source can explain."""

import math
from collections.abc import Sequence
from functools import cache
from statistics import median

from volcfast._block import station_of
from volcfast._detect.scales import Scales
from volcfast._detect.trigger import Onset
from volcfast._geodesy import distance_km
from volcfast._tables.stations import Inventory
from volcfast._time import DAY, to_ns

_SLOWNESS_ALLOWANCE = 1.25  # the ground near the surface is slower than the average
_UNKNOWN_DELAY_PERIODS = 12  # for a station without coordinates
_STRAY = 0.6  # the nearest station hears an event first, and at about the typical score or more
_NOISE_PICKS = 0.3  # per short-term average, times exp(-score**2 / 2), in simulated noise
_FALSE_EVENTS_PER_DAY = 0.02


class Coincidence:
    """Knows the largest possible delay between each pair of channels."""

    def __init__(self, scales: Scales, inventory: Inventory | None, vp_km_s: float) -> None:
        self._scales, self._inventory, self._vp_km_s = scales, inventory, vp_km_s
        self._delays: dict[tuple[str, str], int] = {}

    def delay_ns(self, first: str, second: str) -> int:
        """The longest that a wave can take from one channel's station to the other's."""
        if (first, second) not in self._delays:
            find = self._inventory.find if self._inventory else lambda code: None
            a, b = find(station_of(first)), find(station_of(second))
            if a is None or b is None:
                seconds = _UNKNOWN_DELAY_PERIODS * self._scales.period_s
            else:
                across = distance_km(a.latitude, a.longitude, b.latitude, b.longitude)
                known = a.elevation_m is not None and b.elevation_m is not None
                rise = (a.elevation_m - b.elevation_m) / 1000 if known else 0.0  # type: ignore[operator]
                seconds = _SLOWNESS_ALLOWANCE * math.hypot(across, rise) / self._vp_km_s
            self._delays[first, second] = to_ns(seconds) + self._scales.short_ns
        return self._delays[first, second]

    def span_ns(self, channels: Sequence[str]) -> int:
        """The longest delay among these channels."""
        delays = (self.delay_ns(a, b) for a in channels for b in channels if a < b)
        return max(delays, default=self._scales.short_ns)

    def gather(self, seed: Onset, later: Sequence[Onset]) -> list[Onset]:
        """The seed and, strongest first, the later onsets that are possible beside all so far."""
        group = [seed]
        for onset in sorted(later, key=lambda onset: -onset.score):
            if all(
                onset.channel != member.channel
                and abs(onset.time_ns - member.time_ns)
                <= self.delay_ns(onset.channel, member.channel)
                for member in group
            ):
                group.append(onset)
        return sorted(group)

    def is_significant(self, group: Sequence[Onset], live: int, fewest: int, span_ns: int) -> bool:
        """Whether noise on `live` stations would hardly ever give `fewest` or more such onsets."""
        scores = sorted((onset.score for onset in group), reverse=True)
        live = max(live, len(group))
        return any(
            scores[count - 1] >= _needed_score(count, live, span_ns, self._scales.short_ns)
            for count in range(fewest, len(group) + 1)
        )


def weight(group: Sequence[Onset]) -> float:
    """For choosing between groups that claim the same onsets."""
    return sum(onset.score for onset in group)


def has_stray_leader(group: Sequence[Onset]) -> bool:
    """Whether the first onset is too weak to be the first arrival of the others."""
    return group[0].score < _STRAY * median(onset.score for onset in group)


@cache
def _needed_score(count: int, live: int, span_ns: int, short_ns: int) -> float:
    chances = DAY / span_ns * count * math.comb(live, count)
    per_station = (_FALSE_EVENTS_PER_DAY / chances) ** (1 / count)
    return math.sqrt(max(-2 * math.log(per_station * short_ns / (_NOISE_PICKS * span_ns)), 0))
