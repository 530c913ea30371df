"""Detection in simulated swarms and noise: python -m benchmarks.accuracy.swarm

Forty three-component stations over 60 km record an earthquake every 5 s on average, with
Gutenberg-Richter sizes (b = 1). One is visible at a station if, on any component, the second after
its P or its S has three times the amplitude of everything else there, other events included.
"""

import numpy as np

import volcfast
from benchmarks.accuracy.scoring import print_table
from volcfast._catalog.matching import match_events
from volcfast._core.time import SECOND
from volcfast._denoise.filters import bandpass
from volcfast._simulate.network import volcano_network

BAND, RATE, MARGIN_S, TOLERANCE_S = (1.0, 15.0), 100, 60, 1.5
SEEDS = range(11, 15)  # the constants were chosen on another


def swarm(seed, seconds=600, stations=40):
    """The network, its blocks, and each source with the number of stations that show it."""
    network = volcano_network(stations, radius_km=30, components="ZNE", seed=seed)
    rng, count = np.random.default_rng(seed), seconds // 5
    places = 20 * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    sources = [
        network.source(
            "vt",
            MARGIN_S + time,
            east_km=place.real,
            north_km=place.imag,
            depth_km=rng.uniform(1, 10),
            snr_db=3 + 20 * rng.exponential(1 / np.log(10)),
            seed=1000 * seed + number,
        )
        for number, (time, place) in enumerate(
            zip(rng.uniform(0, seconds, count), places, strict=True)
        )
    ]
    signals = [network.signals(source) for source in sources]
    blocks = network.mix([s for own in signals for s in own], seconds + 2 * MARGIN_S, seed=seed)
    filtered = {block.channel: bandpass(block.samples, RATE, BAND) for block in blocks}
    truths = [
        volcfast.Event("", source.time_ns, n_stations=_visible(network, source, own, filtered))
        for source, own in zip(sources, signals, strict=True)
    ]
    return network, blocks, truths


def _visible(network, source, signals, filtered):
    stations, seen = {station.code: station for station in network.stations}, set()
    for signal in signals:
        first = round((signal.start_ns - network.start_ns) * RATE / SECOND)
        total = filtered[signal.channel][first : first + len(signal.samples)]
        own = bandpass(signal.samples, RATE, BAND)[: len(total)]
        for travel_s in network.travel_times(source, stations[signal.station]):
            at = round(((source.time_ns - signal.start_ns) / SECOND + travel_s) * RATE)
            if own[at : at + RATE].std() > 3 * (total - own)[at : at + RATE].std():
                seen.add(signal.station)
    return len(seen)


def score_swarm(seed, **size):
    """Sources, those visible on six stations, those of them found, and events that match none."""
    network, blocks, truths = swarm(seed, **size)
    events = volcfast.run(blocks, stations=network.stations)
    return len(truths), *tally(events, truths)


def tally(events, truths):
    """Visible sources are paired first, or a faint neighbour could take their event."""
    visible = [truth for truth in truths if truth.n_stations >= 6]
    found = len(match_events(events, visible, TOLERANCE_S))
    return len(visible), found, len(events) - len(match_events(events, truths, TOLERANCE_S))


def false_events(stations, components, days):
    """Events found in so many days of noise, each on another network."""
    networks = (volcano_network(stations, components=components, seed=s) for s in range(days))
    return sum(
        len(volcfast.run(network.record([], 86400, seed=seed), stations=network.stations))
        for seed, network in enumerate(networks)
    )


if __name__ == "__main__":
    rows = [(seed, *score_swarm(seed)) for seed in SEEDS]
    header = ("Seed", "Sources", "Visible on six", "Of those found", "Doubled or false")
    print_table(header, [*rows, ("All", *np.sum(rows, axis=0)[1:])])
    cases = [(1, "Z", 5), (2, "Z", 5), (3, "Z", 5), (8, "Z", 5), (8, "ZNE", 3), (40, "Z", 1)]
    header = ("Stations", "Components", "Days of noise", "False events")
    print_table(header, ((*case, false_events(*case)) for case in cases))
