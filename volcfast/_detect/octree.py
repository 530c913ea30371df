"""Cubes that fill the ground beneath a network, each small for its distance from the stations.

The errors of any velocity model grow with that distance too. So a dense array inside a wide
network gets fine cells, and the rest costs little.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from volcfast._earth.ground import MIN_STATIONS
from volcfast_kernels.detect.stack import MOST_CELLS

CORNERS = np.indices((2, 2, 2)).reshape(3, 8).T - 0.5
"""Of a cube with a side of one, about its centre."""

_REACH_APERTURES, _REACH_WAVELENGTHS = 0.75, 16.0  # from the nearest station: the larger holds
_SIDE_WAVELENGTHS, _SIDE_SHARE = 1.5, 0.15  # a leaf's longest side, and more by its distance


class Level(NamedTuple):
    """The cubes of one size. Those of one parent stand together."""

    centres: np.ndarray  # (cells, 3)
    side: float
    parents: np.ndarray  # (cells,): in the level above
    is_leaf: np.ndarray  # (cells,)


class Octree:
    """Leaves are numbered level by level, and cells in depth-first order.

    Attributes:
        leaf_centres, leaf_sides: (leaves, 3) and (leaves,), in km.
        centres: (cells, 3).
        skips: (cells,): the first cell that is not inside each.
    """

    def __init__(self, levels: Sequence[Level]) -> None:
        self._levels = levels
        self.leaf_centres = np.concatenate([each.centres[each.is_leaf] for each in levels])
        self.leaf_sides = np.concatenate([np.full(e.is_leaf.sum(), e.side) for e in levels])
        sizes = self._from_below(np.ones(len(self.leaf_sides), int), np.add, own=1)
        places = [np.zeros(1, int)]
        for level, size in zip(levels[1:], sizes[1:], strict=True):
            before, eldest = np.cumsum(size) - size, np.searchsorted(level.parents, level.parents)
            places.append(places[-1][level.parents] + 1 + before - before[eldest])
        self._order = np.concatenate(places).argsort()
        self.centres = np.concatenate([each.centres for each in levels])[self._order]
        self.skips = np.arange(len(self._order)) + np.concatenate(sizes)[self._order]

    @classmethod
    def single(cls) -> "Octree":
        """One cell, for where nothing is known of places."""
        return cls([Level(np.zeros((1, 3)), 0.0, np.zeros(1, int), np.ones(1, bool))])

    @classmethod
    def around(cls, stations: np.ndarray, aperture_km: float, wavelength_km: float) -> "Octree":
        """Halve a cube again and again. `stations` (n, 3) are km east, north and down."""
        reach = max(_REACH_APERTURES * aperture_km, _REACH_WAVELENGTHS * wavelength_km)
        low, high = stations.min(axis=0), stations.max(axis=0)
        side = float((high - low).max() + 2 * reach)
        centres = np.array([[*(low + high)[:2] / 2, low[2] + side / 2]])
        levels, parents, room = [], np.zeros(1, int), MOST_CELLS - 1
        while len(centres):
            squares = (centres**2).sum(axis=1)[:, None] - 2 * centres @ stations.T
            apart = np.sqrt(np.abs(np.sort(squares + (stations**2).sum(axis=1))[:, :MIN_STATIONS]))
            # Every cube that is split keeps a child, as its half is tested no more strictly.
            inside = apart[:, 0] < reach + side / 2
            inside[np.lexsort((apart[:, 0], parents))[::8]] = True
            centres, parents, apart = centres[inside], parents[inside], apart[inside]
            excess = side / (_SIDE_WAVELENGTHS * wavelength_km + _SIDE_SHARE * apart[:, -1])
            split = excess > 1
            split[np.argsort(-excess, kind="stable")[room // 8 :]] = False
            levels.append(Level(centres, side, parents, ~split))
            parents, side, room = split.nonzero()[0].repeat(8), side / 2, room - 8 * split.sum()
            centres = (centres[split, None] + side * CORNERS).reshape(-1, 3)
        return cls(levels)

    def extremes(self, leaves: np.ndarray, extreme: np.ufunc) -> np.ndarray:
        """For every cell, `np.minimum` or `np.maximum` of the values of the `leaves` inside it."""
        return np.concatenate(self._from_below(leaves, extreme)).take(self._order, axis=0)

    def _from_below(self, leaves: np.ndarray, combine: np.ufunc, own: int = 0) -> list[np.ndarray]:
        """Each level's values: a leaf's as given, and any other's from its children's."""
        filled: list[np.ndarray] = []
        end, parents = len(leaves), np.zeros(0, int)
        for level in reversed(self._levels):
            values = np.empty((len(level.is_leaf), *leaves.shape[1:]), leaves.dtype)
            first = end - level.is_leaf.sum()
            values[level.is_leaf], end = leaves[first:end], first
            if len(parents):
                # Short families repeat their last child, which only a sum would notice.
                firsts, counts = np.unique(parents, return_index=True, return_counts=True)[1:]
                if own:
                    values[~level.is_leaf] = combine.reduceat(filled[0], firsts) + own
                else:
                    children = firsts + np.minimum(np.arange(8)[:, None], counts - 1)
                    values[~level.is_leaf] = combine.reduce(filled[0].take(children, axis=0))
            filled.insert(0, values)
            parents = level.parents
        return filled
