"""Grouping stations' onsets that one source can explain, and noise cannot."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache
from statistics import median

from volcfast._detect.geometry import Geometry
from volcfast._detect.trigger import Onset
from volcfast._time import DAY

_STRAY = 0.4  # of the median score: the nearest station hears an event first, and seldom worse
_NOISE_PICKS = 0.3  # per short-term average, times exp(-score**2 / 2), in simulated noise
_FALSE_EVENTS_PER_DAY = 0.02


def take_group(
    onsets: list[Onset], geometry: Geometry, *, live: int, fewest: int, short_ns: int
) -> list[Onset] | None:
    """Remove the first of the sorted `onsets`. If it leads an event, remove and return its group.

    The onsets of the next two spans must all be there. An event needs the `fewest` of the `live`
    channels; `short_ns` is the short-term average.
    """
    group = _gather(onsets, 0, geometry, fewest)
    scores, span_ns = sorted((onset.score for onset in group), reverse=True), geometry.span_ns
    significant = any(
        scores[count - 1] >= _needed_score(count, max(live, len(group)), span_ns, short_ns)
        for count in range(fewest, len(group) + 1)
    )
    stray = len(group) > fewest and group[0].score < _STRAY * median(scores)
    if not significant or stray or _has_better_rival(group, onsets, geometry, fewest):
        del onsets[0]
        return None
    for onset in group:
        onsets.remove(onset)
    return group


def weight(group: Sequence[Onset]) -> float:
    """For choosing between groups."""
    return sum(onset.score for onset in group)


def _gather(onsets: list[Onset], index: int, geometry: Geometry, fewest: int) -> list[Onset]:
    """A seed and, strongest first, the later onsets that are possible beside all so far."""
    group = [seed := onsets[index]]
    end = bisect_right(onsets, seed.time_ns + geometry.span_ns, key=lambda onset: onset.time_ns)
    if end - index < fewest:
        return group
    candidates = geometry.fit_together(seed, onsets[index + 1 : end])
    for onset in sorted(candidates, key=lambda onset: -onset.score):
        delays_ns = geometry.delays_ns[onset.channel]
        if all(
            onset.channel != member.channel
            and abs(onset.time_ns - member.time_ns) <= delays_ns[member.channel]
            for member in group
        ):
            group.append(onset)
    return sorted(group)


def _has_better_rival(
    group: list[Onset], onsets: list[Onset], geometry: Geometry, fewest: int
) -> bool:
    """Whether the group would take its onsets from a better one that starts a little later."""
    for index in range(1, bisect_right(onsets, group[-1])):
        rival = _gather(onsets, index, geometry, fewest)
        if weight(rival) > weight(group) and len(set(rival) & set(group)) >= 2:
            return True
    return False


@cache
def _needed_score(count: int, live: int, span_ns: int, short_ns: int) -> float:
    """The score that `count` of `live` stations hardly ever reach together in noise."""
    chances = DAY / span_ns * count * math.comb(live, count)
    per_station = (_FALSE_EVENTS_PER_DAY / chances) ** (1 / count)
    return math.sqrt(max(-2 * math.log(per_station * short_ns / (_NOISE_PICKS * span_ns)), 0))
