"""Sudden onsets on one channel: a short-term average against the long-term one before it."""

from dataclasses import dataclass, field

import numpy as np

from volcfast._detect.scales import LONG_SPANS
from volcfast_kernels.onsets import amplitude_jumps, pick_jumps
from volcfast_kernels.simd import LANES

_MIN_SCORE = 3.0
_REACH_SPANS = 2  # an onset tops everything within this many short-term averages
_FIRST_SCATTER = (0.3, 50.0, 0.0)  # see `pick_jumps`: cautious until the channel's own is known


@dataclass
class OnsetPicker:
    """Takes the energy of each tick. Ticks are numbered by the caller."""

    short: int  # ticks in the short-term average
    next_tick: int = 0  # the first that is undecided
    first_tick: int = 0  # of `energies`
    energies: np.ndarray = field(default_factory=lambda: np.empty(0, np.float32))
    scatter: np.ndarray = field(default_factory=lambda: np.array(_FIRST_SCATTER))

    @property
    def _lead(self) -> int:
        """The ticks that deciding one needs before it."""
        return (LONG_SPANS + _REACH_SPANS) * self.short

    def restart(self, tick: int) -> None:
        """Begin again after a gap. The scatter is kept."""
        self.first_tick, self.next_tick = tick, tick + self._lead
        self.energies = self.energies[:0]

    def push(self, energies: np.ndarray) -> list[tuple[int, float]]:
        """The tick and the score of each onset that is now decided."""
        count, reach = len(self.energies) + len(energies), _REACH_SPANS * self.short
        held, sums, jumps = np.zeros((3, count + LANES), np.float32)
        held[: len(self.energies)], held[len(self.energies) : count] = self.energies, energies
        first, last = self.next_tick - self.first_tick, count - self.short - reach + 1
        if last <= first:
            self.energies = held[:count]
            return []
        amplitude_jumps(held, count, self.short, LONG_SPANS, sums, jumps)
        most = (last - first) // reach + 2
        ticks, scores = np.empty(most, np.int64), np.empty(most)
        found = pick_jumps(
            jumps, first, last, reach, self._lead, _MIN_SCORE, self.scatter, ticks, scores
        )
        onsets = [(self.first_tick + int(ticks[i]), float(scores[i])) for i in range(found)]
        self.energies = held[last - self._lead : count].copy()
        self.next_tick = self.first_tick + last
        self.first_tick = self.next_tick - self._lead
        return onsets
