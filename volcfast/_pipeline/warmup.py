"""Running the kernels on made-up data, so that they are compiled or loaded before real data."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from volcfast._block import Block
from volcfast._denoise.noise import STARTUP_FRAMES
from volcfast._detect.scales import Scales
from volcfast._event import Pick
from volcfast._pipeline.analyst import Analyst
from volcfast._pipeline.core import END_OF_TIME, Pipeline
from volcfast._sources.packets import PacketDecoder
from volcfast._sources.writing import encode_records
from volcfast._tables.stations import Station
from volcfast._time import DAY
from volcfast._window import Detection, EventWindow

_STATIONS = 6
_FRAMES = 3 * STARTUP_FRAMES
_START_NS = 20_000 * DAY


def warm_up(analyst: Analyst) -> None:
    """Exercise what `run` and `stream` do with these settings, for every sample type."""
    if len(analyst.inventory.stations) < 3:
        places = [(0.02 * math.sin(k), 0.02 * math.cos(k)) for k in range(_STATIONS)]
        made_up = [Station("XX", f"S{k}", *place) for k, place in enumerate(places)]
        analyst = Analyst(replace(analyst.settings, corrections=None, locator=None), made_up)
    latest = {station.code: station for station in analyst.inventory.stations}
    stations = list(latest.values())[: None if analyst.settings.locator else _STATIONS]
    start_ns = max(_START_NS, *(station.start_ns or 0 for station in stations))
    stations = [station for station in stations if analyst.inventory.find(station.code, start_ns)]
    blocks = list(_recording(stations, analyst.scales, start_ns))
    if not blocks:
        return
    PacketDecoder("warm-up").decode(
        b"".join(encode_records(replace(blocks[0], channel="XX.A..HHZ")))
    )
    pipeline = Pipeline(analyst)
    pipeline.watch(block.channel for block in blocks)
    pipeline.push(blocks)
    pipeline.advance(END_OF_TIME)
    onset_ns = start_ns + STARTUP_FRAMES * analyst.scales.hop_ns
    picks = tuple(Pick(block.channel, onset_ns) for block in blocks if block.channel[-1] == "Z")
    for impulsive in (True, False):
        detection = Detection(picks, blocks[0].end_ns, impulsive)
        analyst.analyse(EventWindow(detection, tuple(blocks)), ())


def _recording(stations: Sequence[Station], scales: Scales, start_ns: int) -> Iterator[Block]:
    """Noise, and the same burst at every station."""
    rate, rng = float(math.ceil(5 * scales.band[1])), np.random.default_rng(0)
    frames = np.arange(round(_FRAMES * scales.hop_s * rate)) / (rate * scales.hop_s)
    after = np.maximum(frames - STARTUP_FRAMES, 0)
    burst = 3000 * rng.standard_normal(len(after)) * (after > 0) * np.exp(-after / 3)
    for number, station in enumerate(stations):
        for component in "ZN":
            samples = burst + 30 * rng.standard_normal(len(burst))
            dtype = (np.int32, np.float32, np.float64)[number % 3]
            yield Block(f"{station.code}..HH{component}", start_ns, rate, samples.astype(dtype))
