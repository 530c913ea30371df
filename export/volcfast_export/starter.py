"""Train the starter model on simulated events: `python -m volcfast_export.starter [OUT]`."""

from collections.abc import Iterable
from pathlib import Path

import click
import numpy as np

from volcfast._classify.labelled import LabelledTraces
from volcfast._classify.model import STARTER
from volcfast._progress import progress
from volcfast._simulate.events import LABELS, LabelledEvent, simulate_event
from volcfast._simulate.shapes import generator
from volcfast._time import SECOND, to_ns
from volcfast_export.classifiers.recipe import Recipe
from volcfast_export.classifiers.training import save, train

RECIPE = Recipe(
    method="fusion:light",
    band=(0.8, 15.0),
    note="starter model, trained on simulation only: retrain on local labels",
)
TRAINING_SEEDS = range(1000)  # one event of each class per seed
CUTS = ("run", "tight", "fixed")

_MARGINS_S = (15.0, 60.0)  # simulated around each event, for any cut to choose from
_LONGEST_S = 80.0
_NEIGHBOURS = (0, 0, 0, 0, 0, 1, 1, 2)


def simulated_events(
    seeds: range, *, stations: int = 1, cuts: Iterable[str] = CUTS
) -> list[LabelledTraces]:
    """One event of each class per seed, each cut in one of the ways in `cuts`."""
    events = []
    with progress("Simulating", len(seeds) * len(LABELS), "event") as advance:
        for seed in seeds:
            for label in LABELS:
                rng = generator(seed, label, "cut")
                event = simulate_event(
                    label,
                    seed,
                    stations=stations,
                    margins_s=_MARGINS_S,
                    neighbours=rng.choice(_NEIGHBOURS),
                )
                first_s, last_s = _span_s(event, rng.choice(list(cuts)), rng)
                span = (event.onset_ns + to_ns(first_s), event.onset_ns + to_ns(last_s))
                traces = tuple(trace.cut(*span) for trace in event.traces)
                events.append(LabelledTraces(label, traces, f"{event.source.kind} {seed}"))
                advance(1)
    return events


def _span_s(event: LabelledEvent, cut: str, rng: np.random.Generator) -> tuple[float, float]:
    """Where a window starts and ends, in seconds from the onset."""
    duration = (event.end_ns - event.onset_ns) / SECOND
    if cut == "run":  # margins around a detection, whose end other stations help to decide
        first, last = -rng.uniform(3, 12), duration * rng.uniform(0.6, 1.2) + rng.uniform(3, 10)
    elif cut == "tight":  # an analyst's picks of the start and the end
        first, last = -rng.uniform(0, 2), duration * rng.uniform(0.8, 1.2) + rng.uniform(1, 3)
    else:  # a data set's fixed length
        first = -rng.uniform(2, 15)
        last = first + rng.uniform(45, 62)
    # Long tremor is also met in mid-course, with no quiet before it.
    late = event.label == "TR" and duration > _LONGEST_S and rng.random() < 0.3
    shift = rng.uniform(0.2, 1) * (duration - 0.5 * _LONGEST_S) if late else 0.0
    return first + shift, min(last, first + _LONGEST_S) + shift


@click.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path), default=STARTER)
def main(out: Path) -> None:
    """Train the starter model, and write it to OUT or over the packaged one."""
    save(out, train(simulated_events(TRAINING_SEEDS), RECIPE))
    click.echo(f"Wrote {out}, {out.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
