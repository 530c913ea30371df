"""Half an hour of unrest at an imaginary volcano, for `volcfast demo`."""

from typing import NamedTuple

from volcfast._core.block import Block
from volcfast._earth.stations.inventory import Station
from volcfast._simulate.network import volcano_network
from volcfast._simulate.sources import Source

_DURATION_S = 1800.0
_VP_KM_S = 4.0
_BAND_HZ = (1.0, 15.0)

# kind, origin (s), east (km), north (km), depth (km), SNR (dB), duration (s) if not the usual
_EVENTS = (
    ("vt", 70, 0.8, -0.6, 2.0, 30, None),
    ("lp", 140, 0.1, 0.2, -0.5, 24, None),
    ("vt", 215, -1.9, 1.2, 3.5, 22, None),
    ("vt", 260, -1.6, 1.5, 3.0, 16, None),
    ("rockfall", 320, 0.6, 0.9, -1.7, 20, 40),
    ("lp", 430, -0.3, 0.1, 0.0, 30, None),
    ("vt", 510, 2.4, 1.8, 1.0, 36, None),
    ("tremor", 590, 0.2, -0.2, -0.8, 20, 130),
    ("vt", 800, 0.2, -2.6, 2.5, 19, None),
    ("lp", 860, 0.4, -0.4, 0.5, 18, None),
    ("regional", 920, 95.0, -60.0, 25.0, 26, None),
    ("vt", 1120, -0.7, -0.9, 0.5, 26, None),
    ("vt", 1150, -0.9, -1.1, 0.8, 24, None),
    ("lp", 1215, 0.0, 0.5, -0.3, 27, None),
    ("harmonic", 1300, -0.1, 0.1, -1.0, 22, 150),
    ("vt", 1530, 1.5, 0.3, 4.0, 14, None),
    ("lp", 1590, -0.5, -0.3, 0.2, 21, None),
    ("vt", 1690, -2.8, -0.4, 1.5, 28, None),
)


class Scenario(NamedTuple):
    """A recording, its true sources in time order, and the options that suit it."""

    stations: tuple[Station, ...]
    sources: tuple[Source, ...]
    blocks: list[Block]
    band: tuple[float, float]
    vp_km_s: float


def demo_scenario(seed: int = 0) -> Scenario:
    """Eight vertical stations and events of every class. The seed changes all but their places."""
    network = volcano_network(8, vp_km_s=_VP_KM_S, seed=seed)
    sources = tuple(
        network.source(
            kind,
            after_s,
            east_km=east,
            north_km=north,
            depth_km=depth,
            snr_db=snr,
            duration_s=duration,
            seed=seed * len(_EVENTS) + index,
        )
        for index, (kind, after_s, east, north, depth, snr, duration) in enumerate(_EVENTS)
    )
    blocks = network.record(sources, _DURATION_S, seed=seed)
    return Scenario(network.stations, sources, blocks, _BAND_HZ, _VP_KM_S)
