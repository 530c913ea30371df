"""A set of stations: their local map, search grid and travel times."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from volcfast._earth.corrections import Corrections
from volcfast._earth.first_arrivals import slowness_table
from volcfast._earth.geodesy import LocalFrame
from volcfast._earth.stations.inventory import Station
from volcfast._earth.velocity import VelocityModel
from volcfast_kernels.locate.travel_time import Rays, time_many, time_point
from volcfast_kernels.simd.vectors import LANES

PHASES = ("P", "S")

_MAX_NODES = 6144  # the size of the coarse grid, whatever the size of the network
_MARGIN = 0.75  # how far the grid reaches beyond the stations, in apertures
_DEPTH = 1.0  # and below the lowest
_SOFTENING = 0.25  # of the time in which P crosses the network
_SMALLEST_SPAN_KM = 0.05


class Network:
    """Geometry in km east, north and below sea level.

    A *path* numbers one phase at one station: 2 * station for P, and one more for S.

    Attributes:
        slowness: The seconds per km of "P" and "S" at the lowest station.
        crossing_s: The longest that each can take from one station to another.
        delays_s: (stations, stations): the longest that P can take between each two.
        softening_s: The travel time below which being nearer to a station matters little.
        bounds: (2, 3): the lowest and the highest corner of the grid.
    """

    def __init__(
        self, stations: Sequence[Station], velocity: VelocityModel, corrections: Corrections
    ) -> None:
        self.stations, self.velocity = tuple(stations), velocity
        places = np.array([(station.latitude, station.longitude) for station in stations]).T
        self.frame = LocalFrame.around(*places)
        self.positions = np.column_stack([*self.frame.to_km(*places), _depths(stations)])
        separations = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        self.aperture_km = max(float(separations.max()), _SMALLEST_SPAN_KM)
        self.surface_km = float(self.positions[:, 2].max())
        self.slowness = {phase: 1 / velocity.speed(phase, self.surface_km) for phase in PHASES}
        reach = self.aperture_km * np.array([[_MARGIN, _MARGIN, 0.0], [_MARGIN, _MARGIN, _DEPTH]])
        self.bounds = np.array(
            [self.positions.min(axis=0) - reach[0], self.positions.max(axis=0) + reach[1]]
        )
        delays = [corrections.get(station.code, (0.0, 0.0)) for station in stations]
        receivers = np.column_stack([self.positions.repeat(2, axis=0), np.ravel(delays)])
        self._receivers = receivers.astype(np.float32)
        # No source can part two first arrivals by more than the time from one station to the other.
        between = self.times_from(self.positions.T) - self._receivers[:, 3]
        self.delays_s = between[:, ::2].astype(float)
        self.crossing_s = {
            phase: max(float(between[:, k::2].max()), _SMALLEST_SPAN_KM * self.slowness[phase])
            for k, phase in enumerate(PHASES)
        }
        self.softening_s = _SOFTENING * self.crossing_s["P"]

    def rays(self, paths: np.ndarray) -> Rays:
        """What the kernels need to time some paths."""
        return Rays(paths, self._receivers, *self._tables)

    def travel_times(self, paths: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Seconds from a source (3,) along each path, with the station corrections."""
        times, scratch = np.empty(len(paths)), np.empty((len(paths), LANES), np.float32)
        time_point(self.rays(paths), *source.tolist(), scratch, times)
        return times

    def times_from(self, sources: np.ndarray) -> np.ndarray:
        """Float32 (n, paths): the same from many sources (3, n), along every path."""
        count, paths = sources.shape[1], len(self._receivers)
        points = np.zeros((3, -(-count // LANES) * LANES), np.float32)
        points[:, :count] = sources
        times = np.empty((points.shape[1] // LANES, paths, LANES), np.float32)
        time_many(self.rays(np.arange(paths)), points, times)
        return times.transpose(0, 2, 1).reshape(-1, paths)[:count]

    @cached_property
    def grid(self) -> tuple[np.ndarray, float]:
        """The centres (3, n) of cubes that fill the bounds, padded to whole vectors; their side."""
        spans = self.bounds[1] - self.bounds[0]
        cell = float(spans.prod() / _MAX_NODES) ** (1 / 3)
        while np.ceil(spans / cell).prod() > _MAX_NODES:
            cell *= 1.02
        steps = np.indices(np.ceil(spans / cell).astype(int)).reshape(3, -1)
        nodes = self.bounds[0, :, None] + cell * (steps[:, _snaking_order(*steps)] + 0.5)
        padded = np.pad(nodes, ((0, 0), (0, -nodes.shape[1] % 16)), "edge")
        return np.ascontiguousarray(padded, np.float32), cell

    @cached_property
    def _tables(self) -> tuple[np.ndarray, float, float]:
        """The slowness tables, their top and their reach, as `Rays` has them."""
        # Rounded, so that the tables survive a station's dropping out.
        top = float(math.floor(self.bounds[0, 2]))
        reach = 2.0 ** math.ceil(math.log2(3 * self.aperture_km + 1))
        tables = [
            slowness_table(self.velocity, phase, float(depth), top, reach)
            for depth in self.positions[:, 2]
            for phase in PHASES
        ]
        return np.array(tables), top, reach


def _snaking_order(east: np.ndarray, north: np.ndarray, down: np.ndarray) -> np.ndarray:
    """Down one column of 2 x 2 nodes and up the next, so that consecutive nodes are neighbours."""
    row, place = east // 2, north // 2
    column = row * (place.max() + 1) + np.where(row % 2, place.max() - place, place)
    return np.lexsort((np.where(column % 2, -down, down), column))


def _depths(stations: Sequence[Station]) -> np.ndarray:
    """A station without an elevation gets the others' median, or sea level if none has one."""
    known = [station.elevation_m for station in stations if station.elevation_m is not None]
    usual = float(np.median(known)) if known else 0.0
    heights = [usual if each.elevation_m is None else each.elevation_m for each in stations]
    return 0.0 - np.array(heights) / 1000  # a minus sign alone would give -0.0
