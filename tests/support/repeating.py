"""Two simulated sources that repeat across a midnight, and one that does not."""

from dataclasses import replace
from functools import cache

from volcfast._core.time import SECOND
from volcfast._simulate.network import START_NS, volcano_network

LOUD_DB, WEAK_DB = 28, 0
NETWORK = replace(volcano_network(5, radius_km=4.0), start_ns=START_NS - 420 * SECOND)
PLACES = {"a": (0.8, -0.6, 2.0), "b": (-1.0, 0.5, 1.0), "c": (0.3, 1.5, 3.0)}
# Capitals are too weak for the detector.
SEQUENCE = "abaAbcaBabAbab"
TIMES_S = [80 + 50 * k for k in range(len(SEQUENCE))]


@cache
def recording():
    sources = []
    for name, time_s in zip(SEQUENCE, TIMES_S, strict=True):
        place = dict(zip(("east_km", "north_km", "depth_km"), PLACES[name.lower()], strict=True))
        size = WEAK_DB if name.isupper() else LOUD_DB
        sources.append(NETWORK.source("vt", time_s, snr_db=size, seed=ord(name.lower()), **place))
    return sources, NETWORK.record(sources, TIMES_S[-1] + 300)
