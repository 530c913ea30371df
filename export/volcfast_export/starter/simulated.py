"""Simulated events and noise: as clips to train on, and as cut events to try a model on."""

from collections.abc import Iterator, Sequence

from volcfast._core.block import Block
from volcfast._core.labelled import LabelledTraces
from volcfast._core.time import SECOND, to_ns
from volcfast._simulate.events import LABELS, LabelledEvent, simulate_event
from volcfast._simulate.shapes import generator
from volcfast._simulate.sites import any_site
from volcfast_export.starter.clips import NOISE, RATE, Clip, at_starter_rate
from volcfast_export.starter.cuts import CUTS, draw_span_s

SIMULATOR = "simulator"  # in place of a site

_MARGINS_S = (25.0, 60.0)  # around each event, for any cut to choose from
_NEIGHBOURS = (0, 0, 0, 0, 0, 1, 1, 2)
_NOISE_S = 120.0


def simulated_clips(seed: int) -> Iterator[Clip]:
    """One event of each class, and a station's noise."""
    for label in LABELS:
        event = _simulate(label, seed, stations=1)
        samples = at_starter_rate(event.traces[0])
        yield Clip(SIMULATOR, event.source.kind, label, samples, _MARGINS_S[0], _duration_s(event))
    rng = generator(seed, NOISE)
    noise = Block("", 0, RATE, any_site(rng).noise(round(_NOISE_S * RATE), RATE, rng))
    yield Clip(SIMULATOR, NOISE, NOISE, at_starter_rate(noise), 0.0, _NOISE_S)


def simulated_events(
    seeds: range, *, stations: int = 1, cuts: Sequence[str] = CUTS
) -> list[LabelledTraces]:
    """One event of each class per seed, each cut in one of the ways in `cuts`."""
    return [_cut_event(label, seed, stations, cuts) for seed in seeds for label in LABELS]


def _cut_event(label: str, seed: int, stations: int, cuts: Sequence[str]) -> LabelledTraces:
    event, rng = _simulate(label, seed, stations), generator(seed, label, "cut")
    span_s = draw_span_s(rng.choice(cuts), label, _duration_s(event), rng)
    start_ns, end_ns = (event.onset_ns + to_ns(seconds) for seconds in span_s)
    traces = tuple(trace.cut(start_ns, end_ns) for trace in event.traces)
    return LabelledTraces(label, traces, f"{event.source.kind} {seed}")


def _simulate(label: str, seed: int, stations: int) -> LabelledEvent:
    neighbours = generator(seed, label, "neighbours").choice(_NEIGHBOURS)
    return simulate_event(
        label, seed, stations=stations, margins_s=_MARGINS_S, neighbours=neighbours
    )


def _duration_s(event: LabelledEvent) -> float:
    return (event.end_ns - event.onset_ns) / SECOND
