"""The stations that recorded an event: their local map, search grid and travel-time tables."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from volcfast._geodesy import LocalFrame
from volcfast._locate.corrections import Corrections
from volcfast._locate.first_arrivals import slowness_table
from volcfast._locate.velocity import VelocityModel
from volcfast._tables.stations import Station
from volcfast_kernels.simd import LANES
from volcfast_kernels.travel_time import Rays, time_point

PHASES = ("P", "S")
MAX_NODES = 6144
"""The size of the coarse grid, whatever the size of the network."""

_MARGIN = 0.75  # how far the grid reaches beyond the stations, in apertures
_DEPTH = 1.0  # and below the lowest
_SMALLEST_SPAN_KM = 0.05
_LINE_WIDTH = 0.03  # stations stand in a line if they spread this little across it


class Network:
    """Geometry in km east, north and below sea level.

    A *path* numbers one phase at one station: 2 * station for P, and one more for S.
    """

    def __init__(
        self, stations: Sequence[Station], velocity: VelocityModel, corrections: Corrections
    ) -> None:
        self.stations, self.velocity = tuple(stations), velocity
        places = np.array([(station.latitude, station.longitude) for station in stations]).T
        self.frame = LocalFrame.around(*places)
        self.positions = np.column_stack([*self.frame.to_km(*places), _depths(stations)])
        self.separations = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        self.aperture_km = max(float(self.separations.max()), _SMALLEST_SPAN_KM)
        self.surface_km = float(self.positions[:, 2].max())
        self._slowness = {phase: 1 / velocity.speed(phase, self.surface_km) for phase in PHASES}
        reach = self.aperture_km * np.array([[_MARGIN, _MARGIN, 0.0], [_MARGIN, _MARGIN, _DEPTH]])
        self.bounds = np.array(
            [self.positions.min(axis=0) - reach[0], self.positions.max(axis=0) + reach[1]]
        )
        delays = [corrections.get(station.code, (0.0, 0.0)) for station in stations]
        receivers = np.column_stack([self.positions.repeat(2, axis=0), np.ravel(delays)])
        self._receivers = receivers.astype(np.float32)

    @cached_property
    def softening_s(self) -> float:
        """The travel time below which being nearer to a station makes little difference."""
        return 0.25 * self.aperture_km * self.slowness("P")

    def slowness(self, phase: str) -> float:
        """The most seconds per km at which a phase can cross the network."""
        return self._slowness[phase]

    def rays(self, paths: np.ndarray) -> Rays:
        """What the kernels need to time some paths."""
        return Rays(self._receivers[paths], paths, *self._tables)

    def travel_times(self, paths: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Seconds from a source (3,) along each path, with the station corrections."""
        times, scratch = np.empty(len(paths)), np.empty((len(paths), LANES), np.float32)
        time_point(self.rays(paths), *source.tolist(), scratch, times)
        return times

    def in_a_line(self, stations: np.ndarray, *, but_one: bool = False) -> bool:
        """Whether some stations cannot tell a source from its mirror image.

        With `but_one`, also whether only one of them can, so that nothing checks its time.
        """
        places = self.positions[stations, :2]
        centred = places - places.sum(axis=0) / len(places)
        (xx, xy), (_, yy) = (centred.T @ centred).tolist()
        moments = [(xx, xy, yy)]
        if but_one:
            pull = len(places) / (len(places) - 1)  # the centre moves when a station leaves
            moments += [
                (xx - pull * x * x, xy - pull * x * y, yy - pull * y * y)
                for x, y in centred.tolist()
            ]
        return any(xx * yy - xy * xy <= (_LINE_WIDTH * (xx + yy)) ** 2 for xx, xy, yy in moments)

    @cached_property
    def grid(self) -> tuple[np.ndarray, float]:
        """The centres (3, n) of cubes that fill the bounds, padded to whole vectors; their side."""
        spans = self.bounds[1] - self.bounds[0]
        cell = float(spans.prod() / MAX_NODES) ** (1 / 3)
        while np.ceil(spans / cell).prod() > MAX_NODES:
            cell *= 1.02
        axes = [
            low + cell * (np.arange(math.ceil(span / cell)) + 0.5)
            for low, span in zip(self.bounds[0], spans, strict=True)
        ]
        nodes = np.reshape(np.meshgrid(*axes, indexing="ij"), (3, -1)).astype(np.float32)
        return np.pad(nodes, ((0, 0), (0, -nodes.shape[1] % 16)), "edge"), cell

    @cached_property
    def _tables(self) -> tuple[np.ndarray, float, float]:
        # Rounded, so that the tables survive a station's dropping out.
        top = float(math.floor(self.bounds[0, 2]))
        reach = 2.0 ** math.ceil(math.log2(3 * self.aperture_km + 1))
        tables = [
            slowness_table(self.velocity, phase, float(depth), top, reach)
            for depth in self.positions[:, 2]
            for phase in PHASES
        ]
        return np.array(tables), top, reach


def _depths(stations: Sequence[Station]) -> np.ndarray:
    """A station without an elevation gets the others' median, or sea level if none has one."""
    known = [station.elevation_m for station in stations if station.elevation_m is not None]
    usual = float(np.median(known)) if known else 0.0
    heights = [usual if each.elevation_m is None else each.elevation_m for each in stations]
    return 0.0 - np.array(heights) / 1000
