"""An event window as the locators see it: usable stations, on one clock, in one band."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volcfast._block import Block, station_of
from volcfast._denoise.filters import bandpass
from volcfast._denoise.resampling import resample
from volcfast._detect.scales import Scales as DetectorScales
from volcfast._locate.network import Network
from volcfast._time import SECOND, to_ns
from volcfast._window import Detection
from volcfast_kernels.onset_functions import add_energy

MIN_STATIONS = 3
USABLE_NYQUIST = 0.45
"""The highest frequency that a channel is trusted with, as a share of its sampling rate."""

_LEAD_CROSSINGS = 0.3  # the first trigger may be late, or on an S wave
_LEAD_PERIODS = 4.0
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

    @property
    def settling_s(self) -> float:
        return _SETTLING_CYCLES / self.band[0]

    def lead_s(self, crossing_s: float) -> float:
        """How long before a detection's first onset an arrival is looked for."""
        return _LEAD_CROSSINGS * crossing_s + _LEAD_PERIODS * self.period_s


class Sensor(NamedTuple):
    """A station's live channels. `vertical` holds the horizontals if there is nothing else."""

    vertical: tuple[Block, ...]
    horizontal: tuple[Block, ...]


@dataclass(frozen=True, eq=False)
class Scene:
    """Times are seconds after the detection's first onset. Sensors follow the network's order."""

    detection: Detection
    network: Network
    sensors: tuple[Sensor, ...]
    scales: Scales

    @property
    def duration_s(self) -> float:
        return (self.detection.end_ns - self.detection.onset_ns) / SECOND

    @property
    def lead_s(self) -> float:
        return self.scales.lead_s(self.crossing_s("P"))

    def crossing_s(self, phase: str) -> float:
        """The longest that a phase can take from one station to another."""
        return self.network.aperture_km * self.network.slowness(phase)

    @cached_property
    def triggers_s(self) -> np.ndarray:
        """Each station's onset in the detection, or NaN."""
        onsets = {station_of(pick.channel): pick.time_ns for pick in self.detection.onsets}
        times = [onsets.get(sensor.vertical[0].station) for sensor in self.sensors]
        return np.array([math.nan if time is None else self.seconds(time) for time in times])

    def seconds(self, time_ns: int) -> float:
        return (time_ns - self.detection.onset_ns) / SECOND

    def time_ns(self, seconds: float) -> int:
        return self.detection.onset_ns + to_ns(seconds)

    def channels(self, path: int) -> tuple[Block, ...]:
        """The channels on which a path's phase is looked for."""
        return self.sensors[path // 2][path % 2]

    def paths(self, *, shear: bool) -> np.ndarray:
        """Every station's P path and, if `shear`, the S path of those with horizontals."""
        every = range(0, 2 * len(self.sensors), 1 if shear else 2)
        return np.array([path for path in every if self.channels(path)], np.int64)

    def filtered(self, block: Block, start_s: float, end_s: float) -> Block:
        """The band-passed part of [start_s, end_s) that a channel has, and some lead-in."""
        part = block.cut(self.time_ns(start_s - self.scales.settling_s), self.time_ns(end_s))
        low, high = self.scales.band
        band = low, min(high, USABLE_NYQUIST * part.sampling_rate)
        samples = bandpass(part.samples, part.sampling_rate, band)
        return Block(part.channel, part.start_ns, part.sampling_rate, samples)

    def resampled(self, block: Block, start_s: float, count: int, rate: float) -> np.ndarray:
        """`count` band-passed samples from `start_s` on, at any rate; 0 where there are no data."""
        part = self.filtered(block, start_s, start_s + count / rate)
        samples, own_rate = part.samples, part.sampling_rate
        if not len(samples):
            return np.zeros(count, np.float32)
        if (factor := math.ceil(_LINEAR_OVERSAMPLING * self.scales.band[1] / own_rate)) > 1:
            samples, own_rate = resample(samples, own_rate, factor * own_rate), factor * own_rate
        wanted = (start_s - self.seconds(part.start_ns) + np.arange(count) / rate) * own_rate
        return np.interp(wanted, np.arange(len(samples)), samples, 0, 0).astype(np.float32)

    def energy(
        self, paths: np.ndarray, start_s: float, count: int, rate: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Band-passed energy (paths, count) in bins of 1 / `rate`, and each row's span of data."""
        energy, spans = np.zeros((len(paths), count)), np.zeros((len(paths), 2), np.int64)
        for row, path in enumerate(paths.tolist()):
            first, last = 0, count
            for block in self.channels(path):
                part = self.filtered(block, start_s, start_s + count / rate)
                if not len(part.samples):
                    continue
                ahead_s, step = start_s - self.seconds(part.start_ns), part.sampling_rate / rate
                add_energy(part.samples, ahead_s * part.sampling_rate + 0.5, step, energy[row])
                first = max(first, round((self.scales.settling_s - ahead_s) * rate))
                last = min(last, round(len(part.samples) / step - ahead_s * rate))
                spans[row] = (first, last) if first < last else (0, 0)
        return energy, spans
