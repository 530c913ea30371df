"""Labelled events, each from a volcano and stations of its own, for training and tests."""

from dataclasses import dataclass, replace

import numpy as np

from volcfast._core.block import Block
from volcfast._core.time import SECOND, to_ns
from volcfast._simulate import shapes
from volcfast._simulate.network import Network, volcano_network
from volcfast._simulate.sites import NOISE_COUNTS, any_site
from volcfast._simulate.sources import KINDS, Source

LABELS = ("LP", "VT", "TR", "OT")

# Within a class; the rest have 1.
_SHARES = {"tremor": 1.5, "regional": 2.0, "rockfall": 2.5, "avalanche": 4.0}
_SAMPLING_RATES = (40.0, 50.0, 100.0, 100.0, 200.0)
_SWARMING = ("vt", "lp")
_DEEP_KM = {"vt": (5, 15), "lp": (5, 35)}
_DEEP_SHARE = 0.15
_REGIONAL_BOOST_DB = 6.0  # the SNR is that of S, and the weaker P should mostly show too
_DURATIONS_S = {
    "lp": (0.3, 20.0),  # from a single pulse to a burst of degassing
    "tremor": (70.0, 400.0),
    "rockfall": (10.0, 70.0),
}
_MOST_BREADTH = {"lp": 0.9, "tremor": 0.5, "spasmodic": 0.7}  # real ones are seldom pure tones
_LARGE_SHARE = 0.15  # of earthquakes: those of magnitude 2.5 to 4, loud and with a low corner
_LARGE_CORNER_HZ, _LARGE_SNR_DB = (2.5, 7.0), (35.0, 65.0)


@dataclass(frozen=True)
class LabelledEvent:
    """Raw int32 traces of one event, which is above the noise from `onset_ns` to `end_ns`."""

    source: Source
    traces: tuple[Block, ...]
    onset_ns: int
    end_ns: int

    @property
    def label(self) -> str:
        return self.source.label


def simulate_event(
    label: str,
    seed: int,
    *,
    stations: int = 1,
    sampling_rate: float | None = None,
    snr_db: float | None = None,
    margins_s: tuple[float, float] = (5.0, 5.0),
    neighbours: int = 0,
) -> LabelledEvent:
    """One event of a class in `LABELS`, or of a kind in `KINDS`.

    The traces run from `margins_s[0]` before the onset to `margins_s[1]` after the end. The rate
    and the SNR are drawn unless given. A glitch shows on one of the stations only. `neighbours`
    weaker events happen within half a minute, and count for neither the onset nor the end.
    """
    rng = shapes.generator(seed, label)
    kind = label if label in KINDS else _draw_kind(label, rng)
    network = _draw_network(kind, stations, rng)
    network = replace(network, sampling_rate=sampling_rate or network.sampling_rate)
    source = _draw_source(kind, network, rng)
    if snr_db is not None:
        source = replace(source, snr_db=snr_db)
    signals = network.signals(source)
    onset_ns, end_ns = _visible_span(signals)
    for _ in range(neighbours):
        signals += network.signals(_draw_neighbour(source, network, rng))

    before_s, after_s = margins_s
    network = replace(network, start_ns=onset_ns - to_ns(before_s))
    duration_s = before_s + (end_ns - onset_ns) / SECOND + after_s
    traces = network.mix(signals, duration_s, seed=source.seed)
    return LabelledEvent(source, tuple(traces), onset_ns, end_ns)


def _draw_kind(label: str, rng: np.random.Generator) -> str:
    shares = {name: _SHARES.get(name, 1.0) for name, kind in KINDS.items() if kind.label == label}
    return str(rng.choice(list(shares), p=np.array(list(shares.values())) / sum(shares.values())))


def _draw_network(kind: str, stations: int, rng: np.random.Generator) -> Network:
    network = volcano_network(
        stations,
        radius_km=shapes.log_uniform(rng, 1.5, 18),
        vp_km_s=rng.uniform(6, 7.5) if kind == "regional" else rng.uniform(2.8, 5.8),
        sampling_rate=float(rng.choice(_SAMPLING_RATES)),
        seed=int(rng.integers(2**62)),
    )
    return replace(network, sites=tuple(any_site(rng) for _ in range(stations)))


def _draw_source(kind: str, network: Network, rng: np.random.Generator) -> Source:
    """A source from a wider range than the usual one of its kind."""
    regional = kind == "regional"
    reach_km = shapes.log_uniform(rng, *((70, 450) if regional else (0.2, 5)))
    azimuth = rng.uniform(0, 2 * np.pi)
    deep = kind in _DEEP_KM and rng.random() < _DEEP_SHARE
    source = network.source(
        kind,
        0.0,
        east_km=reach_km * np.sin(azimuth),
        north_km=reach_km * np.cos(azimuth),
        depth_km=rng.uniform(*_DEEP_KM[kind]) if deep else None,
        snr_db=rng.triangular(6, 18, 55) + regional * _REGIONAL_BOOST_DB,
        seed=int(rng.integers(2**62)),
    )
    if kind == "vt" and rng.random() < _LARGE_SHARE:
        corner_hz = shapes.log_uniform(rng, *_LARGE_CORNER_HZ)
        return replace(source, frequency_hz=corner_hz, snr_db=rng.uniform(*_LARGE_SNR_DB))
    if kind in _MOST_BREADTH:
        source = replace(source, breadth=_MOST_BREADTH[kind] * rng.random() ** 2)
    if kind in _DURATIONS_S:
        source = replace(source, duration_s=shapes.log_uniform(rng, *_DURATIONS_S[kind]))
    return replace(source, frequency_hz=source.frequency_hz * shapes.log_uniform(rng, 0.8, 1.4))


def _draw_neighbour(source: Source, network: Network, rng: np.random.Generator) -> Source:
    """A weaker event close in time: in a swarm, one of the same kind from the same place."""
    if source.kind in _SWARMING:
        other = replace(source, seed=int(rng.integers(2**62)))
    else:
        other = _draw_source(str(rng.choice(_SWARMING)), network, rng)
    time_ns = source.time_ns + to_ns(rng.uniform(-15, 25))
    return replace(other, time_ns=time_ns, snr_db=source.snr_db - rng.uniform(2, 22))


def _visible_span(signals: list[Block]) -> tuple[int, int]:
    """From the first station's rise out of the noise to the median station's return to it."""
    onsets, ends = [], []
    for signal in signals:
        second = round(signal.sampling_rate)
        level = shapes.running_rms(signal.samples, second)
        threshold = min(NOISE_COUNTS, 0.5 * level.max())
        onsets.append(signal.time_of(float(np.argmax(np.abs(signal.samples) > threshold))))
        ends.append(signal.time_of(np.flatnonzero(level > threshold)[-1] + second))
    return min(onsets), sorted(ends)[len(ends) // 2]
