"""What stays the same from event to event: the stations, the band and the velocities."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from volcfast._block import Block, is_horizontal
from volcfast._denoise.filters import check_band
from volcfast._geodesy import LocalFrame
from volcfast._locate.corrections import Corrections
from volcfast._locate.network import Network
from volcfast._locate.scene import MIN_STATIONS, USABLE_NYQUIST, Scales, Scene, Sensor
from volcfast._locate.velocity import VelocityModel
from volcfast._tables.stations import Inventory, Station
from volcfast._window import Detection, EventWindow

MAX_STATIONS = 32
"""Only so many are used, the nearest to the first onset, since pairs grow as the square."""

MAX_DELAY_S = 20.0
"""Nor is one used that P takes longer than this to reach from there."""


class Site:
    """Makes the scene of each event window."""

    def __init__(
        self,
        inventory: Inventory,
        band: Sequence[float],
        velocity: VelocityModel,
        corrections: Corrections | None = None,
    ) -> None:
        self.inventory, self.scales = inventory, Scales(check_band(band))
        self.velocity, self.corrections = velocity, corrections or {}
        self._network = lru_cache(32)(
            partial(Network, velocity=velocity, corrections=self.corrections)
        )

    @cached_property
    def crossing_s(self) -> float:
        """About the longest that P takes from one listed station to another."""
        if not (stations := self.inventory.stations):
            return 0.0
        places = np.array([(station.latitude, station.longitude) for station in stations]).T
        east, north = LocalFrame.around(*places).to_km(*places)
        widths = [np.ptp(east * math.cos(turn) + north * math.sin(turn)) for turn in range(11)]
        lowest_km = -min(station.elevation_m or 0.0 for station in stations) / 1000
        return min(1.05 * float(max(widths)) / self.velocity.speed("P", lowest_km), MAX_DELAY_S)

    def scene(self, window: EventWindow) -> Scene | None:
        """The live channels of the stations with coordinates. None if too few are left."""
        by_code: dict[str, list[Block]] = {}
        for block in window.traces:
            if self._is_usable(block):
                by_code.setdefault(block.station, []).append(block)
        sensors: dict[Station, Sensor] = {}
        for code, blocks in sorted(by_code.items()):
            if station := self.inventory.find(code, window.detection.onset_ns):
                sensors.setdefault(station, _sensor(blocks))
        scene = self._scene(window.detection, sensors)
        if scene and (len(sensors) > MAX_STATIONS or scene.crossing_s("P") > MAX_DELAY_S):
            return self._scene(window.detection, {each: sensors[each] for each in _nearest(scene)})
        return scene

    def _scene(self, detection: Detection, sensors: dict[Station, Sensor]) -> Scene | None:
        if len(sensors) < MIN_STATIONS:
            return None
        return Scene(detection, self._network(tuple(sensors)), tuple(sensors.values()), self.scales)

    def _is_usable(self, block: Block) -> bool:
        """Whether a channel is sampled fast enough for the band, long enough, finite and alive."""
        samples, rate = block.samples, block.sampling_rate
        if USABLE_NYQUIST * rate < math.sqrt(math.prod(self.scales.band)):
            return False
        if len(samples) <= 2 * self.scales.settling_s * rate:
            return False
        return bool(-math.inf < samples.min() < samples.max() < math.inf)


def _sensor(blocks: Sequence[Block]) -> Sensor:
    horizontal = tuple(block for block in blocks if is_horizontal(block.channel))
    vertical = tuple(block for block in blocks if not is_horizontal(block.channel))
    return Sensor(vertical[:1], horizontal) if vertical else Sensor(horizontal, ())


def _nearest(scene: Scene) -> list[Station]:
    """The stations around the first to trigger that has enough neighbours within reach."""
    delays = scene.network.separations * scene.network.slowness("P")
    for first in np.argsort(scene.triggers_s, kind="stable"):
        order = np.argsort(delays[first], kind="stable")[:MAX_STATIONS]
        if len(near := order[delays[first, order] <= MAX_DELAY_S]) >= MIN_STATIONS:
            return [scene.network.stations[index] for index in sorted(near)]
    return []
