"""An event window as the locators see it: usable stations, on one clock, in one band."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volcfast._block import Block, station_of
from volcfast._denoise.filters import continue_bandpass
from volcfast._denoise.resampling import resample
from volcfast._detect.scales import Scales as DetectorScales
from volcfast._locate.layout import Layout
from volcfast._time import SECOND, to_ns
from volcfast._window import Detection
from volcfast_kernels.time_axis import add_energy, interpolate

MIN_STATIONS = 3
USABLE_NYQUIST = 0.45
"""The highest frequency that a channel is trusted with, as a share of its sampling rate."""

_LEAD_CROSSINGS = 0.3  # the first trigger may be late, or on an S wave
_LEAD_PERIODS = 4.0
_FILTER_ORDER = 4
_ROUNDING = 1e-4  # of a sample: times are rounded to whole nanoseconds
_LINEAR_OVERSAMPLING = 6.0  # samples per cycle from which linear interpolation will do
_SETTLING_CYCLES = 1.5  # of the low corner, after which the filter's start no longer shows


@dataclass(frozen=True)
class Scales:
    """The lengths that follow from the band."""

    band: tuple[float, float]

    @cached_property
    def period_s(self) -> float:
        """The band's typical period, as the detector reckons it."""
        return DetectorScales(self.band).period_s

    @cached_property
    def settling_s(self) -> float:
        return _SETTLING_CYCLES / self.band[0]

    def lead_s(self, crossing_s: float) -> float:
        """How long before a detection's first onset an arrival is looked for."""
        return _LEAD_CROSSINGS * crossing_s + _LEAD_PERIODS * self.period_s


class Scene:
    """One detection's live `traces`, which `layout` describes.

    Times are seconds after the detection's first onset.

    Attributes:
        lead_s: How long before that onset an arrival is looked for.
        triggers_s: The onset of each station that triggered, by its place in the network.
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

    def resampled(
        self, channels: Sequence[Block], start_s: float, count: int, rate: float
    ) -> np.ndarray:
        """Band-passed samples (channels, count) from `start_s` on; 0 where there are no data."""
        rows = np.empty((len(channels), count), np.float32)
        for row, block in enumerate(channels):
            samples, first = self._filtered(block, start_s, count / rate)
            factor = math.ceil(_LINEAR_OVERSAMPLING * self.scales.band[1] / block.sampling_rate)
            if factor > 1:
                samples = resample(samples, 1.0, factor)
            interpolate(samples, factor * first, factor * block.sampling_rate / rate, rows[row])
        return rows

    def energy(
        self, paths: np.ndarray, start_s: float, count: int, rate: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Band-passed energy (paths, count) in bins of 1 / `rate`, and each row's span of data."""
        energy, spans = np.zeros((len(paths), count)), []
        settling_bins = self.scales.settling_s * rate
        for row, path in enumerate(paths.tolist()):
            begins, ends = [], []  # in bins
            for block in self.channels(path):
                samples, first = self._filtered(block, start_s, count / rate)
                if len(samples):
                    step = block.sampling_rate / rate
                    add_energy(samples, first + 0.5, step, energy[row])
                    begins.append(round(settling_bins - first / step))
                    ends.append(round((len(samples) - first) / step))
            begin, end = max([0, *begins]), min([count, *ends])
            spans.append((begin, end) if ends and begin < end else (0, 0))
        return energy, np.array(spans)

    def _filtered(self, block: Block, start_s: float, length_s: float) -> tuple[np.ndarray, float]:
        """What a channel has of a stretch, band-passed, and the index at which `start_s` falls.

        The samples begin earlier if they can, so that the filter has settled.
        """
        rate, (low, high) = block.sampling_rate, self.scales.band
        start = (start_s - self.seconds(block.start_ns)) * rate
        first = max(math.ceil(start - self.scales.settling_s * rate - _ROUNDING), 0)
        part = block.samples[first : max(math.ceil(start + length_s * rate - _ROUNDING), 0)]
        band, state = (low, min(high, USABLE_NYQUIST * rate)), np.empty((_FILTER_ORDER, 4))
        samples = np.empty(len(part), np.float32)
        continue_bandpass(part, rate, band, state, samples, restart=True)
        return samples, start - first
