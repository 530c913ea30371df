"""What each cell of the stack expects of every station: when to look, and how much that counts."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from volcfast._core.scales import Scales
from volcfast._detect.octree import CORNERS, Octree
from volcfast._earth.network import Network
from volcfast_kernels.detect.onsets import STEPS
from volcfast_kernels.detect.stack import SPAN, Pools, Tree
from volcfast_kernels.simd.byte_vectors import BYTE_LANES
from volcfast_kernels.simd.vectors import aligned_zeros

UNIT = STEPS * STEPS
"""A sum counts in these parts of a natural logarithm."""

FLOOR, KNEE, CEILING = 1 * STEPS, 3 * STEPS, 6 * STEPS
"""How a score counts: see `Pools`."""

_PROBES = CORNERS[[0, 3, 5, 6]]  # a tetrahedron, which feels every direction
_SIGNAL = 7.0  # the length of a cell's weights: the faint event, in deviations, that they match
_S_ON_VERTICAL = 0.2  # the weight of S at a station that has to share one row with P
_NEAR_PERIODS = 3.0  # the travel time below which being nearer adds little weight
_CELL_SHARE = 0.3  # of the most that a time changes within a leaf, by which its window is widened,
_DELAY_SHARE = 0.03  # and of its delay, for the errors of the velocities
_TRIES_PER_SPAN = 3.0  # the independent scores in a window as long as the short-term average


class Listener(NamedTuple):
    """A station's part in the stack."""

    p_row: int  # of the onset scores: its vertical, if it has one
    s_row: int  # its horizontals, if it has any
    place: int | None  # among the network's stations, if it has coordinates


class Cells:
    """The stack's tables for one set of stations. Each has two terms: P, and then S.

    Times are in ticks, after the earliest that any term of a cell looks at.

    Attributes:
        windows: (cells, 2, terms): the first and last tick that each term looks at.
        lookahead: How much later a peak may come that would use the arrivals of another.
        vagueness: (terms,): how far off `travel_ticks` may be, for want of coordinates.
    """

    def __init__(
        self,
        listeners: Sequence[Listener],
        network: Network | None,
        scales: Scales,
        crossing_s: float,
    ) -> None:
        self.network, self._scales = network, scales
        self.rows = np.array([row for each in listeners for row in each[:2]])
        self.station_rows = self.rows.reshape(-1, 2).repeat(2, axis=0)
        self.shear = np.arange(len(self.rows)) % 2 == 1
        self.placed = np.repeat([each.place is not None for each in listeners], 2)
        self._paths = 2 * np.repeat([each.place or 0 for each in listeners], 2) + self.shear
        # Under a small array, S can follow P by far more than a wave takes to cross it.
        self._crossing = max(crossing_s, 10 * scales.period_s) / scales.tick_s
        self.vagueness = ~self.placed * self._crossing / 2
        self.lookahead = math.ceil(self._crossing + 2 * scales.short_ticks)
        longest = min(math.ceil(1.5 * self._crossing + 5 * scales.period_s / scales.tick_s), 2**13)

        if network:
            wavelength_km = scales.period_s / network.slowness["P"]
            octree = Octree.around(network.positions, network.aperture_km, wavelength_km)
        else:
            octree = Octree.single()
        early, late, weights = self._expect(octree)
        on_vertical = self.shear & (self.station_rows[:, 0] == self.station_rows[:, 1])
        weights *= np.where(on_vertical, _S_ON_VERTICAL, 1).astype(np.float32) * (late <= longest)
        norms = np.sqrt(np.einsum("ij,ij->i", weights, weights)) + 1e-30
        weights *= (_SIGNAL * STEPS / norms)[:, None]
        self.centres = octree.centres
        early, late = (np.rint(each.clip(0, longest)).astype(np.int16) for each in (early, late))
        self._fill(octree, early, late, np.rint(weights).astype(np.int8))

    def travel_ticks(self, cell: int) -> np.ndarray:
        """Each term's travel time from a cell's centre."""
        if self.network is None:
            return self._crossing * (1 + self.shear) / 2
        travel = self.network.travel_times(self._paths, self.centres[cell]) / self._scales.tick_s
        guess = travel[self.placed].min() + self._crossing * (1 + self.shear) / 2
        return np.where(self.placed, travel, guess)

    def _expect(self, octree: Octree) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Float32 (leaves, terms): the first and last tick to look at, and a relative weight."""
        shape = len(octree.leaf_sides), len(self.rows)
        early, late = np.zeros(shape, np.float32), np.full(shape, self._crossing, np.float32)
        weights = np.ones(shape, np.float32)
        if self.network:
            placed = _expect_placed(self.network, octree, self._scales)
            if self.placed.all():
                return placed
            for whole, part in zip((early, late, weights), placed, strict=True):
                whole[:, self.placed] = part
            weights[:, ~self.placed] = np.median(placed[2][:, ::2], axis=1, keepdims=True)
        weights[:, ~self.placed & self.shear] = 0
        return early, late, weights

    def _fill(
        self, octree: Octree, early: np.ndarray, late: np.ndarray, weights: np.ndarray
    ) -> None:
        """Round the leaves' windows up to the widths that are pooled, and bound the other cells."""
        widths = _widths(2 * int(late.max()) + 2)
        level_of = np.searchsorted(widths, np.arange(widths[-1] + 1)).astype(np.int8)
        early = np.minimum(early, late)
        levels = level_of.take(late - early + 1)
        width = widths.astype(np.int16).take(levels)
        early = np.maximum((early + late + 2 - width) >> 1, 0)
        gains = _noise_gains(len(widths), self._scales.short_ticks)
        gains = gains.take(levels * np.int16(gains.shape[1]) + weights)  # faster than two indices
        starts = octree.extremes(-gains.sum(axis=1, dtype=np.int16), np.maximum)
        used = weights > 0
        late = octree.extremes((early + width - 1) * used, np.maximum)
        early = np.minimum(octree.extremes(early + np.int16(2**14) * ~used, np.minimum), late)

        levels, reach = level_of.take(late - early + 1), int(late.max()) + 1
        widths = np.minimum(widths[: levels.max() + 1], reach)
        early = np.maximum(late + 1 - widths.astype(np.int16).take(levels), 0)
        rows, numbers = np.unique(self.rows, return_inverse=True)
        stride = -(-(SPAN + reach) // BYTE_LANES) * BYTE_LANES + BYTE_LANES
        offsets = (
            levels * np.int32(len(rows) * stride) + (numbers * stride).astype(np.int32) + early
        )
        values = aligned_zeros((len(widths), len(rows), stride), np.int8)
        self.windows = np.stack([early, late], axis=1)
        self.pools = Pools(rows, widths, values, reach, FLOOR, KNEE, CEILING)
        weights = octree.extremes(weights, np.maximum)
        self.tree = Tree(offsets, weights, starts, octree.skips.astype(np.int32))


def _expect_placed(
    network: Network, octree: Octree, scales: Scales
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    centres, per_tick = octree.leaf_centres, np.float32(1 / scales.tick_s)
    times = network.times_from(centres.T) * per_tick
    first = times[:, ::2].min(axis=1, keepdims=True)
    # Waves weaken with distance, and an S wave is of no use until it has parted from P.
    softening = np.maximum(first, 0) + np.float32(_NEAR_PERIODS * scales.period_s * per_tick)
    weights = (1 / (np.maximum(times[:, ::2], 0) + softening)).repeat(2, axis=1)
    shares = weights**2 / np.einsum("ij,ij->i", weights, weights)[:, None]
    parted = (times[:, 1::2] - times[:, ::2]) / np.float32(scales.short_ticks)
    weights[:, 1::2] *= np.clip((parted - 0.5) / 2, 0, 1)
    spread = np.zeros_like(times)
    for probe in _PROBES:
        moved = (
            network.times_from((centres + octree.leaf_sides[:, None] * probe).T) * per_tick - times
        )
        moved -= np.einsum("ij,ij->i", moved, shares)[:, None]  # the origin time takes that up
        np.maximum(spread, np.abs(moved, out=moved), out=spread)
    slack = np.float32(_CELL_SHARE) * spread + np.float32(_DELAY_SHARE) * (times - first)
    times -= (times - slack).min(axis=1, keepdims=True)
    return times - slack, times + slack, weights


def _widths(longest: int) -> np.ndarray:
    """1, 2, 3, 4, 6, 8, 12, and so on."""
    widths = [1, 2, 3]
    while widths[-1] < longest:
        widths.append(2 * widths[-2])
    return np.array(widths)


@cache
def _noise_gains(levels: int, short: int) -> np.ndarray:
    """[level, any int8 weight]: the log of the mean of exp(term) in Gaussian noise.

    With these taken off, noise reaches a sum of s less often than once in exp(s) tries, whatever
    the number of stations, their weights and their windows.
    """
    scores = np.arange(-4, 9, 1 / 32)
    below = np.array([(1 + math.erf(score / math.sqrt(2))) / 2 for score in scores])
    tries = 1 + _TRIES_PER_SPAN * (_widths(2**15)[:levels, None] - 1) / short
    excess = np.maximum(STEPS * scores[1:] - FLOOR, 0)
    counted = np.minimum(np.minimum(excess, KNEE + (excess - KNEE) / 4), CEILING)
    gains = np.diff(below**tries, axis=1) @ np.exp(np.outer(counted, np.arange(128)) / UNIT)
    return np.rint(UNIT * np.log(gains)).astype(np.int16)
