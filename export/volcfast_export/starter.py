"""Train the starter model on simulated events: `python -m volcfast_export.starter [OUT]`."""

from collections.abc import Sequence
from pathlib import Path

import click
import numpy as np

from volcfast._classify.model import STARTER
from volcfast._core.labelled import LabelledTraces
from volcfast._core.progress import progress
from volcfast._core.time import SECOND, to_ns
from volcfast._simulate.events import LABELS, simulate_event
from volcfast._simulate.shapes import generator
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.training import save, train

RECIPE = Recipe(
    method="fusion:light",
    band=(0.8, 15.0),
    note="starter model, trained on simulation only: retrain on local labels",
)
IDENTITY = "27ff69a149505f32"  # by which stores know the starter
TRAINING_SEEDS = range(2000)  # one event of each class per seed
CUTS = ("run", "tight", "fixed")

_MARGINS_S = (15.0, 60.0)  # simulated around each event, for any cut to choose from
_LONGEST_S = 80.0
_NEIGHBOURS = (0, 0, 0, 0, 0, 1, 1, 2)
_MID_COURSE_SHARE = 0.3  # of long tremor, whose window then has no quiet before it
_INTERRUPTED_SHARE = 0.2


def simulated_events(
    seeds: range, *, stations: int = 1, cuts: Sequence[str] = CUTS
) -> list[LabelledTraces]:
    """One event of each class per seed, each cut in one of the ways in `cuts`."""
    events = []
    with progress("Simulating", len(seeds), "seed") as advance:
        for seed in seeds:
            events += [_cut_event(label, seed, stations, cuts) for label in LABELS]
            advance(1)
    return events


def _cut_event(label: str, seed: int, stations: int, cuts: Sequence[str]) -> LabelledTraces:
    rng = generator(seed, label, "cut")
    event = simulate_event(
        label, seed, stations=stations, margins_s=_MARGINS_S, neighbours=rng.choice(_NEIGHBOURS)
    )
    duration = (event.end_ns - event.onset_ns) / SECOND
    first, last = _span_s(rng.choice(cuts), label, duration, rng)
    if label == "TR" and duration > _LONGEST_S and rng.random() < _MID_COURSE_SHARE:
        shift = rng.uniform(0.2, 1) * (duration - _LONGEST_S / 2)
        first, last = first + shift, last + shift
    span = (event.onset_ns + to_ns(first), event.onset_ns + to_ns(min(last, first + _LONGEST_S)))
    traces = tuple(trace.cut(*span) for trace in event.traces)
    return LabelledTraces(label, traces, f"{event.source.kind} {seed}")


def _span_s(cut: str, label: str, duration: float, rng: np.random.Generator) -> tuple[float, float]:
    """Where a window starts and ends, in seconds from the onset."""
    if cut == "tight":  # an analyst's picks of the start and the end
        return -rng.uniform(0, 2), duration * rng.uniform(0.8, 1.2) + rng.uniform(1, 3)
    if cut == "fixed":  # a data set's one length
        first = -rng.uniform(2, 15)
        return first, first + rng.uniform(45, 62)
    # `volcfast run` puts margins around a detection, but stops short of the events on either side.
    first = -rng.uniform(1.5, 12)
    if label in ("VT", "LP") and rng.random() < _INTERRUPTED_SHARE:
        return first, 3 + duration * rng.uniform(0.1, 0.6)
    return first, duration * rng.uniform(0.6, 1.2) + rng.uniform(3, 10)


@click.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path), default=STARTER)
def main(out: Path) -> None:
    """Train the starter model, and write it to OUT or over the packaged one."""
    model = train(simulated_events(TRAINING_SEEDS), RECIPE)
    model.manifest["identity"] = IDENTITY
    save(out, model)
    click.echo(f"Wrote {out}, {out.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
