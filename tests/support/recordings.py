"""Simulated recordings, and the ways that they reach volcfast."""

from dataclasses import replace
from functools import cache

import numpy as np

from volcfast._core.time import DAY, SECOND, format_time
from volcfast._simulate.network import volcano_network
from volcfast._sources.writing import encode_records, write_waveforms
from volcfast._tables.writer import write_table


@cache
def unrest():
    """Ten minutes on five stations: (network, sources, blocks)."""
    network = volcano_network(5, radius_km=4.0)
    sources = [
        network.source("vt", 70, east_km=0.8, north_km=-0.6, depth_km=2.0, snr_db=30),
        network.source("lp", 140, depth_km=-0.5, snr_db=26),
        network.source("harmonic", 210, depth_km=-1.0, snr_db=22, duration_s=150),
        network.source("vt", 440, east_km=-1.0, north_km=0.5, depth_km=1.0, snr_db=28),
        network.source("vt", 520, east_km=0.3, north_km=1.0, depth_km=3.0, snr_db=30),
    ]
    return network, sources, network.record(sources, 600)


def write_stations(path, stations):
    rows = [(s.network, s.station, s.latitude, s.longitude, s.elevation_m) for s in stations]
    write_table(path, ("network", "station", "latitude", "longitude", "elevation_m"), rows)
    return path


def shifted(blocks, shift_ns):
    return [replace(block, start_ns=block.start_ns + shift_ns) for block in blocks]


def packets(blocks, seed, *, longest_s=8.0, jitter_s=20.0):
    """Pieces of random size, in roughly the order of time."""
    rng, pieces = np.random.default_rng(seed), []
    for block in blocks:
        first = 0
        while first < len(block.samples):
            last = first + int(rng.integers(1, longest_s * block.sampling_rate))
            pieces.append(block.cut(block.time_of(first), block.time_of(last)))
            first = last
    return sorted(pieces, key=lambda piece: piece.start_ns + rng.uniform(0, jitter_s) * SECOND)


def records(blocks, seed=0):
    """("NET_STA", 512-byte miniSEED record), as a digitiser would send them."""
    return [
        (piece.station.replace(".", "_"), record)
        for piece in packets(blocks, seed, jitter_s=2.0)
        for record in encode_records(piece, record_length=512)
    ]


def write_sds(root, blocks):
    """Returns the files."""
    files = {}
    for block in blocks:
        network, station, _, code = block.channel.split(".")
        for day in range(block.start_ns // DAY, (block.end_ns - 1) // DAY + 1):
            date = np.datetime64(format_time(day * DAY)[:10]).item()
            folder = root / f"{date:%Y}" / network / station / f"{code}.D"
            part = block.cut(day * DAY, (day + 1) * DAY)
            files.setdefault(folder / f"{block.channel}.D.{date:%Y.%j}", []).append(part)
    for path, parts in files.items():
        write_waveforms(path, parts, record_length=512)
    return sorted(files)


def essence(events, shift_ns=0):
    """What must be the same however the data came."""
    return sorted(
        (
            event.onset_ns - shift_ns,
            event.duration_s,
            event.n_stations,
            event.classification.label,
            event.origin and (round(event.origin.latitude, 4), round(event.origin.longitude, 4)),
            event.flags,
            event.missing_stations,
        )
        for event in events
    )
