"""Simulated templates of families that come and go, among events that are like no other."""

import numpy as np

from volcfast import Block, Event
from volcfast._core.time import SECOND
from volcfast._correlate.families.tracker import final_numbers
from volcfast._correlate.templates import Template

BAND, RATE = (1.0, 15.0), 100.0
LONER = -1
_START_NS = 1_600_000_000 * SECOND
_JITTER = 0.05  # of a window's length


def repeaters(count, *, stations=8, length=400, active=60, lifetime=1500, loners=0.3, seed=0):
    """Yield (source, template). `active` sources repeat at a time, at very uneven rates, each for
    `lifetime` events on average. Events differ in their
    noise, in where their windows lie, and in which stations they lack."""
    rng, room = np.random.default_rng(seed), round(_JITTER * length)
    hertz = np.fft.rfftfreq(length + 2 * room, 1 / RATE)
    age = np.maximum(np.arange(length + 2 * room) - room - 0.1 * length, 0) / length
    envelope = np.tanh(50 * age) * np.exp(-3 * age)

    def noise(colour):
        white = rng.standard_normal((stations, 2 * len(hertz))).view(complex)
        rows = np.fft.irfft(white * colour * (hertz > BAND[0]) * (hertz < BAND[1]), len(age))
        return rows / rows.std(axis=1, keepdims=True)

    def source():
        rows = envelope * noise(1 / (1 + ((hertz - rng.uniform(2, 8)) / 3) ** 2))
        return rows / rows.std(axis=1, keepdims=True), rng.uniform(0, 2, stations)

    sources, numbers = [source() for _ in range(active)], list(range(active))
    shares = np.cumsum(1 / np.arange(1, active + 1) ** 1.2)
    for serial in range(count):
        if rng.random() < active / lifetime:
            place = rng.integers(active)
            sources[place], numbers[place] = source(), max(numbers) + 1
        place = int(shares.searchsorted(rng.uniform(0, shares[-1])))
        number, (rows, travel_s) = (
            (LONER, source()) if rng.random() < loners else (numbers[place], sources[place])
        )
        rows = (rows + rng.uniform(0.15, 0.55) * noise(1)) * rng.lognormal(5, 1)
        onset_ns, traces = _START_NS + 30 * SECOND * serial, []
        heard = np.sort(rng.permutation(stations)[: max(rng.binomial(stations, 0.9), 3)])
        for station in heard.tolist():
            first = int(rng.integers(2 * room + 1))
            start_ns = onset_ns + round((travel_s[station] + first / RATE) * SECOND)
            samples = rows[station, first : first + length].astype(np.float32)
            traces.append(Block(f"XX.S{station}..HHZ", start_ns, RATE, samples))
        yield number, Template(Event(f"e{serial}", onset_ns), BAND, tuple(traces))


def labels_after(ids, changes):
    """Each event's family after these changes, or a negative number of its own."""
    numbers = final_numbers(changes)
    return np.array([numbers.get(each, -1 - place) for place, each in enumerate(ids)])
