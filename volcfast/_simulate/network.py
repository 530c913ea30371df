"""Continuous recordings of known sources on a simulated network.

network = volcano_network(8, vp_km_s=4.0)
quake = network.source("vt", 30.0, east_km=1.0, north_km=-0.5, depth_km=2.0, snr_db=25)
blocks = network.record([quake], 120.0)
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from volcfast._core.block import Block
from volcfast._core.channels import is_horizontal
from volcfast._core.time import SECOND, to_ns
from volcfast._earth.geodesy import LocalFrame, distance_km
from volcfast._earth.stations.inventory import Station
from volcfast._simulate import shapes
from volcfast._simulate.propagation import Ray, propagate
from volcfast._simulate.sites import NOISE_COUNTS, Site, ordinary_site
from volcfast._simulate.sources import KINDS, Source

START_NS = 1_704_067_200 * SECOND
"""2024-01-01, when a recording starts unless told otherwise."""

TravelTimes = Callable[[Source, Station], tuple[float, float]]
"""The P and S travel times in seconds."""

_LEAD_S = 1.0  # room before P for the ripple of the digitiser's filter


def uniform_velocity(vp_km_s: float, vs_km_s: float | None = None) -> TravelTimes:
    """Straight rays. Vs is Vp over the root of three unless given."""

    def travel_times(source: Source, station: Station) -> tuple[float, float]:
        length = _ray_length_km(source, station)
        return length / vp_km_s, length / (vs_km_s or vp_km_s / math.sqrt(3))

    return travel_times


def _ray_length_km(source: Source, station: Station) -> float:
    across = distance_km(source.latitude, source.longitude, station.latitude, station.longitude)
    return math.hypot(across, source.depth_km + (station.elevation_m or 0.0) / 1000)


@dataclass(frozen=True)
class Network:
    """Stations, a site for each, and the medium between them. Vary it with `replace`."""

    stations: tuple[Station, ...]
    sites: tuple[Site, ...]
    centre: LocalFrame
    travel_times: TravelTimes
    sampling_rate: float = 100.0
    components: str = "Z"  # or "ZNE"
    start_ns: int = START_NS

    def source(
        self,
        kind: str,
        after_s: float,
        *,
        east_km: float | None = None,
        north_km: float = 0.0,
        depth_km: float | None = None,
        snr_db: float = 25.0,
        duration_s: float | None = None,
        frequency_hz: float | None = None,
        seed: int | None = None,
    ) -> Source:
        """A source `after_s` into the recording, placed relative to the centre.

        What is left out is drawn from the usual range of the kind. Without `east_km` it lies
        under the centre, or far to the east if regional. Without a seed each time has its own.
        """
        time_ns = self.start_ns + to_ns(after_s)
        seed = abs(to_ns(after_s)) if seed is None else seed
        usual, rng = KINDS[kind], shapes.generator(seed, "properties")
        burial, duration, frequency = (
            shapes.log_uniform(rng, *limits)
            for limits in (usual.burial_km, usual.duration_s, usual.frequency_hz)
        )
        if east_km is None:
            east_km = 120.0 if kind == "regional" else 0.0
        if depth_km is None:
            depth_km = burial - max(s.elevation_m or 0.0 for s in self.stations) / 1000
        latitude, longitude = map(float, self.centre.to_degrees(east_km, north_km))
        duration, frequency = duration_s or duration, frequency_hz or frequency
        return Source(
            kind, time_ns, latitude, longitude, depth_km, snr_db, duration, frequency, seed
        )

    def record(self, sources: Sequence[Source], duration_s: float, *, seed: int = 0) -> list[Block]:
        """One int32 block per channel. The seed sets the noise, whatever the sources."""
        signals = [signal for source in sources for signal in self.signals(source)]
        return self.mix(signals, duration_s, seed=seed)

    def mix(self, signals: Sequence[Block], duration_s: float, *, seed: int = 0) -> list[Block]:
        """Add signals to each channel's noise, and digitise the sum."""
        count, blocks = round(duration_s * self.sampling_rate), []
        for station, site in zip(self.stations, self.sites, strict=True):
            for channel in self._channels(station):
                samples = site.noise(count, self.sampling_rate, shapes.generator(seed, channel))
                for signal in (signal for signal in signals if signal.channel == channel):
                    first = round((signal.start_ns - self.start_ns) * self.sampling_rate / SECOND)
                    inside = signal.samples[max(-first, 0) : max(count - first, 0)]
                    samples[max(first, 0) :][: len(inside)] += inside
                blocks.append(
                    Block(channel, self.start_ns, self.sampling_rate, site.digitise(samples))
                )
        return blocks

    def signals(self, source: Source) -> list[Block]:
        """A source's noise-free counts on each channel that it reaches, as floats."""
        wave = source.wave(self.sampling_rate)
        if source.kind == "glitch":
            nearest = min(self.stations, key=lambda station: _ray_length_km(source, station))
            start_ns = self._sample_time_before(source.time_ns)
            signals = [Block(self._channels(nearest)[0], start_ns, self.sampling_rate, wave)]
        else:
            signals = [
                self._arrival(source, wave, station, site, channel)
                for station, site in zip(self.stations, self.sites, strict=True)
                for channel in self._channels(station)
            ]
        loudness = [
            shapes.running_rms(signal.samples, round(self.sampling_rate)).max()
            for signal in signals[:: len(self.components)]
        ]
        scale = NOISE_COUNTS * 10 ** (source.snr_db / 20) / np.median(loudness)
        return [replace(signal, samples=scale * signal.samples) for signal in signals]

    def _arrival(
        self, source: Source, wave: np.ndarray, station: Station, site: Site, channel: str
    ) -> Block:
        p_s, s_s = map(float, self.travel_times(source, station))
        ray = Ray(p_s, s_s, site, is_horizontal(channel), KINDS[source.kind].sharpness)
        p_ns = source.time_ns + to_ns(p_s)
        start_ns = self._sample_time_before(p_ns - to_ns(_LEAD_S))
        rng = shapes.generator(source.seed, channel, "path")
        samples = propagate(wave, ray, self.sampling_rate, (p_ns - start_ns) / SECOND, rng)
        return Block(channel, start_ns, self.sampling_rate, samples)

    def _channels(self, station: Station) -> list[str]:
        return [f"{station.code}..HH{component}" for component in self.components]

    def _sample_time_before(self, time_ns: int) -> int:
        index = math.floor((time_ns - self.start_ns) * self.sampling_rate / SECOND)
        return self.start_ns + to_ns(index / self.sampling_rate)


def volcano_network(
    stations: int = 8,
    *,
    radius_km: float = 6.0,
    summit_m: float = 2000.0,
    latitude: float = -39.0,
    longitude: float = -72.0,
    vp_km_s: float = 4.0,
    sampling_rate: float = 100.0,
    components: str = "Z",
    seed: int = 0,
) -> Network:
    """Stations XX.S01, XX.S02, ... in a spiral down a cone, out to `radius_km` from its summit."""
    rng, centre, placed = shapes.generator(seed, "network"), LocalFrame(latitude, longitude), []
    for index in range(stations):
        reach = ((index + 0.5) / stations) ** 0.7
        azimuth = 2.4 * index + rng.normal(0, 0.15)  # the golden angle leaves no wide gap
        east, north = radius_km * reach * np.sin(azimuth), radius_km * reach * np.cos(azimuth)
        lat, lon = (round(float(degrees), 5) for degrees in centre.to_degrees(east, north))
        elevation = float(round(summit_m * (1 - 0.7 * reach)))
        placed.append(Station("XX", f"S{index + 1:02d}", lat, lon, elevation))
    sites = tuple(ordinary_site(rng) for _ in placed)
    return Network(
        tuple(placed), sites, centre, uniform_velocity(vp_km_s), sampling_rate, components
    )
