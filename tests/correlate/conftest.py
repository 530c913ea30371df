from types import SimpleNamespace

import numpy as np
import pytest

from volcfast import Block, Classification, Event, Origin
from volcfast._core.time import SECOND, to_ns

START_NS = 1_600_000_020 * SECOND  # a whole minute
DURATION_S = 400
CHANNELS = ["XX.A..HHZ", "XX.B..HHZ", "XX.C..HHZ", "XX.D..HHZ"]
TRAVEL_S = [[0.5, 0.9, 1.6, 1.2], [1.7, 0.6, 0.8, 1.4]]  # from each source
# (seconds, source, amplitude); the windows of the tests' scanners end on whole minutes
SWARM = [
    (20.0, 0, 30),
    (45.0, 1, 30),
    (59.99, 0, 15),
    (90.5, 1, 6),
    (120.0, 0, 3),
    (178.8, 1, 12),
    (250.25, 0, 9),
    (330.0, 1, 15),
    (394.0, 0, 12),
]


def record(index, rate=100.0, first_s=0.0):
    """A channel that hears SWARM, in unit noise, sampled at any rate from any moment."""
    times = first_s + np.arange(round(DURATION_S * rate)) / rate
    samples = np.random.default_rng(index).standard_normal(len(times))
    for origin_s, source, amplitude in SWARM:
        rng = np.random.default_rng([index, source])
        hertz, phases = rng.uniform(2, 11, (30, 1)), rng.uniform(0, 7, (30, 1))
        age = times - origin_s - TRAVEL_S[source][index]
        ringing = (age > 0) & (age < 6)
        age = age[ringing]
        tones = np.sin(2 * np.pi * hertz * age + phases).sum(axis=0) / 4
        samples[ringing] += amplitude * tones * np.exp(-age) * np.tanh(20 * age)
    return Block(CHANNELS[index], START_NS + to_ns(first_s), rate, samples)


@pytest.fixture(scope="session")
def swarm():
    """Two repeating sources on four stations; `events` are all of them, labelled and located."""
    events = [
        Event(
            f"e{number}",
            START_NS + to_ns(seconds + 0.5),
            classification=Classification(["VT", "LP"][source], 0.9),
            origin=Origin(START_NS + to_ns(seconds), 46.0 + source, -122.0, 2.0),
        )
        for number, (seconds, source, _) in enumerate(SWARM)
    ]
    return SimpleNamespace(
        blocks=[record(index) for index in range(len(CHANNELS))],
        record=record,
        events=events,
        sources=[source for _, source, _ in SWARM],
        amplitudes=np.array([amplitude for _, _, amplitude in SWARM]),
        travel_s=TRAVEL_S,
        band=(1.5, 14.0),
        at=lambda seconds: START_NS + to_ns(seconds),
    )
