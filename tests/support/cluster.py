"""A simulated cluster whose arrivals are known exactly, between samples too."""

from dataclasses import dataclass

import numpy as np

from volcfast import Block, Event, Origin, Settings, Station
from volcfast._core.time import SECOND, to_ns
from volcfast._earth.geodesy import LocalFrame

START_NS = 1_600_000_020 * SECOND
SETTINGS = Settings(band=(1, 15), vp_km_s=4.0, vs_km_s=2.3)
FRAME = LocalFrame(46.0, -122.0)
PLACES_KM = np.array([(5, 1, 0), (-4, 5, 0), (-6, -3, 0), (2, -7, 0), (1, 2, 0), (8, 7, 0)], float)
STATIONS = [
    Station("XX", f"S{number}", *map(float, FRAME.to_degrees(east, north)), 0.0)
    for number, (east, north, _) in enumerate(PLACES_KM)
]
CENTRE_KM = np.array([0.0, 0.0, 4.0])


@dataclass(frozen=True)
class Quake:
    """Quakes of one `kind` have the same waveforms. `amplitude` is that of P over the noise's."""

    seconds: float
    amplitude: float = 30.0
    place_km: tuple[float, ...] = tuple(CENTRE_KM)
    kind: int = 0

    def arrival_s(self, station: int, phase: str) -> float:
        speed = SETTINGS.vp_km_s if phase == "P" else SETTINGS.vs_km_s
        return self.seconds + np.linalg.norm(PLACES_KM[station] - self.place_km) / speed

    def listed(self, name: str, error_km=(0, 0, 0), error_s: float = 0.0) -> Event:
        east, north, depth = np.add(self.place_km, error_km).tolist()
        time_ns = START_NS + to_ns(self.seconds + error_s)
        return Event(name, time_ns, origin=Origin(time_ns, *FRAME.to_degrees(east, north), depth))


def record(quakes, station, component="Z", rate=100.0, first_s=0.0, last_s=None) -> Block:
    """One channel in white noise of unit variance."""
    last_s = max(quake.seconds for quake in quakes) + 25 if last_s is None else last_s
    times = first_s + np.arange(round((last_s - first_s) * rate)) / rate
    samples = np.random.default_rng([station, ord(component)]).standard_normal(len(times))
    for quake in quakes:
        for phase, gain in (("P", 1.0), ("S", 1.5)) if component == "Z" else (("P", 0.3), ("S", 2)):
            rng = np.random.default_rng([station, ord(component), ord(phase), quake.kind])
            hertz, angles = rng.uniform(2, 12, (30, 1)), rng.uniform(0, 7, (30, 1))
            arrival_s = quake.arrival_s(station, phase)
            part = slice(*np.searchsorted(times, [arrival_s, arrival_s + 6]))
            age = times[part] - arrival_s
            tones = np.sin(2 * np.pi * hertz * age + angles).sum(axis=0) / 4
            samples[part] += gain * quake.amplitude * tones * np.exp(-2 * age) * np.tanh(20 * age)
    return Block(f"XX.S{station}..HH{component}", START_NS + to_ns(first_s), rate, samples)


def recordings(quakes, components="Z", **options) -> list[Block]:
    return [record(quakes, n, each, **options) for n in range(len(STATIONS)) for each in components]


def cluster(count, amplitude=30.0):
    """Quakes within about 50 m, and their catalogue, which is off by 150 m and 0.05 s."""
    rng = np.random.default_rng(count)
    quakes = [
        Quake(20 * (n + 1) + rng.random(), amplitude, tuple(CENTRE_KM + rng.normal(0, 0.03, 3)))
        for n in range(count)
    ]
    events = [
        quake.listed(f"e{n}", rng.normal(0, 0.09, 3), rng.normal(0, 0.05))
        for n, quake in enumerate(quakes)
    ]
    return quakes, events


def errors_s(pairs, quakes, events) -> np.ndarray:
    """Measured less true differential times."""

    def travel_s(number, time):
        arrival_s = quakes[number].arrival_s(int(time.station.station[1:]), time.phase)
        return arrival_s - (events[number].time_ns - START_NS) / SECOND

    return np.array(
        [
            time.seconds - travel_s(pair.first, time) + travel_s(pair.second, time)
            for pair in pairs
            for time in pair.times
        ]
    )
