"""An event window as the locators see it: usable stations, on one clock, in one band."""

import math
from collections.abc import Sequence

import numpy as np

from volcfast._core.block import Block
from volcfast._core.channels import station_of
from volcfast._core.scales import Scales
from volcfast._core.time import SECOND, to_ns
from volcfast._core.window import Detection
from volcfast._locate.filtering import TimeAxis, band_energy
from volcfast._locate.layout import Layout


class Scene:
    """One detection's live `traces`, which `layout` describes.

    Times are seconds after the detection's first onset.

    Attributes:
        lead_s: How long before that onset an arrival is looked for.
        triggers_s: The onset of each station that triggered, by its place in the network.
        p_stations: Those of them whose onset is not an S wave.
    """

    def __init__(
        self, detection: Detection, traces: Sequence[Block], layout: Layout, scales: Scales
    ) -> None:
        self.detection, self.traces, self.layout, self.scales = detection, traces, layout, scales
        self.network, self._zero_ns = layout.network, detection.onset_ns
        self.duration_s = self.seconds(detection.end_ns)
        self.lead_s = scales.lead_s(self.network.crossing_s["P"])
        onsets = {station_of(pick.channel): pick.time_ns for pick in detection.onsets}
        self.triggers_s = {
            station: self.seconds(onsets[code])
            for station, code in enumerate(layout.codes)
            if code in onsets
        }
        seen = {station_of(pick.channel) for pick in detection.onsets if pick.phase != "S"}
        self.p_stations = {station for station, code in enumerate(layout.codes) if code in seen}

    def slowed(self, factor: float) -> "Scene":
        """The same scene, to be read as if its typical period were so much longer."""
        return Scene(self.detection, self.traces, self.layout, Scales(self.scales.band, factor))

    def seconds(self, time_ns: int) -> float:
        return (time_ns - self._zero_ns) / SECOND

    def time_ns(self, seconds: float) -> int:
        return self._zero_ns + to_ns(seconds)

    def channels(self, path: int) -> list[Block]:
        """The channels on which a path's phase is looked for."""
        return [self.traces[index] for index in self.layout.by_path[path]]

    def main_channel(self, path: int) -> Block:
        """The first of them. For P it is the station's vertical, if there is one."""
        return self.traces[self.layout.by_path[path][0]]

    def by_trigger(self) -> list[int]:
        """The stations in the order in which they triggered, then those that did not."""
        stations = range(len(self.network.stations))
        return sorted(stations, key=lambda station: self.triggers_s.get(station, math.inf))

    def energy(
        self, paths: np.ndarray, start_s: float, count: int, rate: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Band-passed energy (paths, count) in bins of 1 / `rate`, and each row's span of data."""
        rows = [self.channels(path) for path in paths.tolist()]
        return band_energy(rows, self.scales, TimeAxis(self.time_ns(start_s), count, rate))
