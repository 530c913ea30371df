"""Differential times against the truth of a simulated cluster, and around Rutford's triplets."""

import time
from collections import defaultdict

import numpy as np

from benchmarks.recordings import DATA, SITES
from tests.support import cluster
from volcfast import Settings, read_catalog
from volcfast._correlate.differential import differential_times
from volcfast._correlate.travel import ground_of
from volcfast._sources.waveforms import Waveforms


def closures_s(pairs):
    """The sums around each three events that have the same station and phase in all pairs."""
    later = defaultdict(dict)
    for first, second, times in pairs:
        for each in times:
            later[each.station, each.phase, first][second] = each.seconds
    return np.array(
        [
            one + other - own[third]
            for (station, phase, _), own in later.items()
            for second, one in own.items()
            for third, other in later.get((station, phase, second), {}).items()
            if third in own
        ]
    )


def print_row(name, pairs, errors_s, rate):
    errors, count = np.abs(errors_s) * rate, sum(len(pair.times) for pair in pairs)
    spread = " | ".join(f"{each:.3f}" for each in np.quantile(errors, [0.5, 0.95, 1]))
    shares = f"{np.mean(errors < 0.1):.1%} | {np.mean(errors < 1):.1%}"
    print(f"| {name} | {len(pairs)} | {count} | {spread} | {shares} |")


def main():
    print("| Data | Pairs | Times | Median | 95% | Largest | Under 0.1 | Under 1 |")
    print("|---" * 8 + "|")
    ground = ground_of(cluster.STATIONS, cluster.SETTINGS)
    for amplitude in (100, 30, 10, 3):
        quakes, events = cluster.cluster(40, amplitude)
        waveforms = Waveforms(cluster.recordings(quakes, "ZNE"))
        pairs = list(differential_times(events, waveforms, ground, cluster.SETTINGS.band))
        name = f"Simulated, P at {amplitude} times the noise"
        print_row(name, pairs, cluster.errors_s(pairs, quakes, events), 100)

    (band, vp_km_s), folder = SITES["rutford"], DATA / "rutford"
    ground = ground_of(folder / "stations.csv", Settings(vp_km_s=vp_km_s, vs_km_s=1.970))
    events, waveforms = read_catalog(folder / "catalog.csv"), Waveforms(folder / "waveforms")
    began = time.process_time()
    pairs = list(differential_times(events, waveforms, ground, band))
    each_ms = 1000 * (time.process_time() - began) / len(events)
    print_row(f"Rutford, {len(closures := closures_s(pairs))} triplets", pairs, closures, 1000)
    linked = {number for pair in pairs for number in pair[:2]}
    print(f"\n{len(linked)} of {len(events)} events have a partner; {each_ms:.1f} ms an event.")


if __name__ == "__main__":
    main()
