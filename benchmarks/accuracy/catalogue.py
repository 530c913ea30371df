"""The whole pipeline against reference catalogues: python -m benchmarks.accuracy.catalogue

Only the band and the P velocity are set per site. "By chance" repeats the matching with the
reference shifted by three tolerances; "centre" always guesses the middle of the network.
"""

from dataclasses import replace
from statistics import median

import numpy as np

import volcfast
from benchmarks.recordings import DATA, SITES
from volcfast._catalog.matching import match_events
from volcfast._geodesy import distance_km
from volcfast._simulate.network import volcano_network
from volcfast._tables.printing import format_table
from volcfast._time import to_ns

TOLERANCES_S = {"sthelens": 2.0, "newberry": 1.0, "rutford": 0.5}


def score_site(site):
    (band, vp), tolerance = SITES[site], TOLERANCES_S[site]
    stations = volcfast.read_stations(DATA / site / "stations.csv")
    settings = volcfast.Settings(band=band, vp_km_s=vp)
    events = volcfast.run(DATA / site / "waveforms", stations=stations, settings=settings)
    reference = volcfast.read_catalog(DATA / site / "catalog.csv")
    pairs = match_events(events, reference, tolerance)
    shifted = [
        replace(e, origin=None, onset_ns=e.time_ns + to_ns(3 * tolerance)) for e in reference
    ]
    centre = np.mean([(station.latitude, station.longitude) for station in stations], axis=0)

    def error_km(place, true):
        return distance_km(*place, true.origin.latitude, true.origin.longitude)

    errors = [
        error_km((ours.origin.latitude, ours.origin.longitude), true) if ours.origin else np.inf
        for ours, true in pairs
    ]
    return {
        "events": len(events),
        "reference": len(reference),
        "found": len(pairs),
        "by chance": len(match_events(events, shifted, tolerance)),
        "median km": round(float(median(errors)), 2),
        "centre km": round(float(median(error_km(centre, true) for _, true in pairs)), 2),
    }


def false_events(stations, days=5):
    """Events found in so many days of simulated noise, each on another network."""
    networks = (volcano_network(stations, seed=seed) for seed in range(days))
    return sum(
        len(volcfast.run(network.record([], 86400, seed=seed), stations=network.stations))
        for seed, network in enumerate(networks)
    )


if __name__ == "__main__":
    scores = {site: score_site(site) for site in SITES}
    header = ("Site", *scores["sthelens"])
    print(format_table(header, [(site, *row.values()) for site, row in scores.items()]))
    for count in (1, 2, 3, 8):
        print(f"False events in 5 days of simulated noise, {count} stations: {false_events(count)}")
