"""Placing a window on each channel that holds an event's own arrival, and no other event's.

Times are indices into the rows of filtered samples.
"""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from volcfast._core.block import Block

_LEAD = 0.1  # the share of a window that comes before the arrival
_LEAST_OWN = 1 / 3  # the share that must follow it, when a neighbour pushes the window back
_SWELLING = 0.4  # the share in which an event may grow by any leap
_CLEAR = 4.0  # energy over the noise's, or over that before an onset
_FOREIGN = 9.0  # the leap in energy that a coda does not make by itself
_RISE = 2.0  # of a window's peak over what came before, unlike in an earlier event's coda
_S_OVER_P = (1.5, 2.2)  # the travel times at which a leap is the event's own S wave
_LEAST_VOTES = 1 / 3  # the share of the channels that show a neighbour to all
_FEWEST_VOTES = 3
_FAINTEST = 1e-100  # stands for the noise of a channel that has none


class Expected(NamedTuple):
    """What is known of an event's first arrival on one channel.

    Attributes:
        near: Where its onset should be, as [first, last).
        far: Where that may be, if the velocities are wrong.
        likeliest: Where it is taken to be if no onset shows. None leaves that to the energy.
        wait: How long after it the window is wanted, to hold an S wave.
    """

    near: tuple[int, int]
    far: tuple[int, int]
    likeliest: int | None = None
    wait: int = 0

    def stretched(self, origin: int, factor: float) -> "Expected":
        """The same with a travel time so many times as long."""
        if self.likeliest is None:
            return self
        shift = round((factor - 1) * (self.likeliest - origin))
        near = self.near[0] + shift, self.near[1] + shift
        return Expected(near, self.far, self.likeliest + shift, self.wait)


class Energies:
    """Running mean squares of samples (channels, n), in which NaN is missing.

    Attributes:
        length, short: The samples in a window, and in the span over which an onset is judged.
        ahead, behind: (channels, n): over a short span from each sample on, and two before it.
        windows: The same over a window, or 0 if that has a missing sample.
        noise: (channels,): the lower quartile of the whole windows.
    """

    def __init__(self, samples: np.ndarray, length: int, short: int) -> None:
        self.length, self.short, self.count = length, short, samples.shape[1]
        missing, squares = np.isnan(samples), np.square(samples, dtype=float)
        squares[missing] = 0
        self._sums = np.zeros((len(samples), self.count + 1))
        squares.cumsum(axis=1, out=self._sums[:, 1:])
        self.ahead, sustained, self.windows = map(self._means, (short, 2 * short, length))
        self.behind = np.full_like(self.ahead, np.inf)
        self.behind[:, 2 * short :] = sustained[:, : -2 * short]
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            holes = np.append(0, np.cumsum(missing[row]))
            self.windows[row, : self.count + 1 - length][holes[length:] > holes[:-length]] = 0
            # Data that resume are no onset.
            self.behind[row, 2 * short :][holes[2 * short : -1] > holes[: -2 * short - 1]] = np.inf
        ranked = np.sort(self.windows[:, :: max(length // 8, 1)])
        empty = (ranked <= 0).sum(axis=1)
        quartiles = np.minimum(empty + (ranked.shape[1] - empty) // 4, ranked.shape[1] - 1)
        self.noise = np.maximum(ranked[np.arange(len(ranked)), quartiles], _FAINTEST)
        loud = sustained > _CLEAR * self.noise[:, None]
        self.onsets = loud & (self.ahead > _CLEAR * self.behind)
        self.leaps = loud & (self.ahead > _FOREIGN * self.behind)

    def mean(self, row: int, first: int, last: int) -> float:
        first, last = max(first, 0), min(last, self.count)
        if first >= last:
            return 0.0
        return (self._sums.item(row, last) - self._sums.item(row, first)) / (last - first)

    def is_clear(self, row: int, first: int, last: int) -> bool:
        """Whether a stretch, up to a window long, stands out of the noise."""
        return self.mean(row, first, min(last, first + self.length)) > _CLEAR * self.noise.item(row)

    def first(self, marks: np.ndarray, row: int, first: int, last: int) -> int | None:
        """The sharpest point of the first rise in [first, last) among `onsets` or `leaps`."""
        first = max(first, 0)
        part = marks[row, first : max(last, 0)]
        if not len(part) or not part[at := int(part.argmax())]:
            return None
        rise = row, slice(first + at, first + at + self.short + 1)
        floor = self.behind[rise] + self.noise[row]
        return first + at + int((self.ahead[rise] / floor).argmax())

    def _means(self, span: int) -> np.ndarray:
        means = np.zeros((len(self._sums), self.count))
        whole = means[:, : max(self.count + 1 - span, 0)]
        np.subtract(self._sums[:, span:], self._sums[:, :-span], out=whole)
        means *= 1 / span
        return means


def place_windows(
    energies: Energies,
    expected: Sequence[Expected],
    origin: int,
    *,
    is_origin_known: bool,
    next_after: int | None,
) -> list[int | None]:
    """Where each channel's window starts, or None if it has no clear one.

    A window opens just before the arrival. If another event would come into it, it is moved back
    to end before that. `next_after` is how much later the next listed event is.
    """
    expected, onsets = _onsets(energies, expected, origin)
    known = [
        each.likeliest if at is None else at for at, each in zip(onsets, expected, strict=True)
    ]
    leaps = [
        None if at is None else _foreign_leap(energies, row, at, origin, is_origin_known)
        for row, at in enumerate(known)
    ]
    votes = {
        row: (at, leap)
        for row, (at, leap) in enumerate(zip(onsets, leaps, strict=True))
        if at is not None
        and leap is not None
        and _is_own_onset(energies, row, expected[row], at, leap)
    }
    if len(votes) < max(_LEAST_VOTES * len(expected), min(_FEWEST_VOTES, len(expected))):
        votes = {}
    delays = [] if next_after is None else [next_after]
    if votes:
        delays.append(round(median(leap - at for at, leap in votes.values())))

    def start_of(row: int) -> int | None:
        arrival, leap, each = known[row], leaps[row], expected[row]
        due = [] if arrival is None else [arrival + delay for delay in delays]
        ends = [at for at in due if _swells(energies, row, at)]
        if leap is not None and (row in votes or each.likeliest is not None):
            ends.append(leap)
        elif votes and each.likeliest is None:  # whatever follows may be the neighbour's
            ends.append(min(leap for _, leap in votes.values()))
        last = min([energies.count, *ends]) - energies.length

        if arrival is not None and each.likeliest is not None:
            opening = arrival + each.wait
        else:
            # The strongest window is the same whether or not a weak P wave shows.
            first, until = each.near
            until = until if next_after is None else min(until, first + next_after)
            strongest = _strongest(energies, row, first, min(until, last))
            if strongest is not None and (arrival is None or not ends):
                arrival = strongest
            if arrival is None or arrival >= until + energies.short:
                return None
            opening = max(strongest or 0, arrival)
        start = min(opening - round(_LEAD * energies.length), last)
        return start if _is_own(energies, row, start, arrival, each.far[0]) else None

    return [start_of(row) for row in range(len(expected))]


def _onsets(
    energies: Energies, expected: Sequence[Expected], origin: int
) -> tuple[Sequence[Expected], list[int | None]]:
    """Each channel's onset near its expected time. The travel times are first stretched by one
    factor if more channels then have one, as when the velocities are wrong."""

    def near(candidates: Sequence[Expected]) -> list[int | None]:
        return [energies.first(energies.onsets, n, *each.near) for n, each in enumerate(candidates)]

    onsets, ratios = near(expected), []
    if None in onsets:
        for row, each in enumerate(expected):
            is_timed = each.likeliest is not None and each.likeliest > origin
            if is_timed and (at := energies.first(energies.onsets, row, *each.far)):
                ratios.append((at - origin) / ((each.likeliest or 0) - origin))
    if len(ratios) < _FEWEST_VOTES:
        return expected, onsets
    factor = median(ratios)
    stretched = [each.stretched(origin, factor) for each in expected]
    others = near(stretched)
    return (stretched, others) if others.count(None) < onsets.count(None) else (expected, onsets)


def _is_own_onset(energies: Energies, row: int, expected: Expected, onset: int, end: int) -> bool:
    """With no travel time, an onset on a channel that was already shaking may be a late wave of
    an earlier event."""
    first = expected.near[0]
    if expected.likeliest is None and energies.is_clear(row, first - 2 * energies.short, first):
        return False
    return energies.is_clear(row, onset, end)


def _foreign_leap(
    energies: Energies, row: int, arrival: int, origin: int, is_origin_known: bool
) -> int | None:
    """Just before the first leap after an arrival that is neither its swelling nor its S wave."""
    short = energies.short
    swollen = arrival + max(short, round(_SWELLING * energies.length))
    first_s, last_s = (origin + round(ratio * (arrival - origin)) for ratio in _S_OVER_P)
    leap = None
    if is_origin_known:
        leap = energies.first(energies.leaps, row, swollen, first_s - short)
    if leap is None:
        leap = energies.first(energies.leaps, row, max(swollen, last_s), energies.count)
    return None if leap is None else leap - short // 4


def _strongest(energies: Energies, row: int, first: int, last: int) -> int | None:
    first = max(first, 0)
    part = energies.windows[row, first : max(last, 0)]
    return first + int(part.argmax()) if len(part) else None


def _swells(energies: Energies, row: int, at: int) -> bool:
    """Whether a neighbour that is due shows at all. One lost in the coda does no harm."""
    span = 2 * energies.short
    return energies.mean(row, at, at + span) > energies.mean(row, at - span, at)


def _is_own(energies: Energies, row: int, start: int, arrival: int, earliest: int) -> bool:
    """Whether a window is whole, and its arrival stands above the noise and any earlier coda."""
    length, short = energies.length, energies.short
    if start < 0 or start + length - arrival < _LEAST_OWN * length:
        return False
    own = max(start, arrival), start + length
    peak = energies.ahead[row, own[0] : max(own[1] - short, own[0]) + 1].max()
    before = energies.mean(row, min(start, arrival - 2 * short), arrival)
    if start >= arrival - 2 * short:  # the arrival may have been put too late
        before = min(before, energies.mean(row, earliest - 2 * short, earliest))
    return bool(
        energies.windows[row, start] > 0 and energies.is_clear(row, *own) and peak > _RISE * before
    )


def arrival_ns(trace: Block) -> int:
    """The arrival that a template's window was placed for."""
    return trace.time_of(_LEAD * len(trace.samples))
