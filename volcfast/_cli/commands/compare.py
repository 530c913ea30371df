"""volcfast compare"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from volcfast._cli.shared import figure_option, file_option
from volcfast._core.atomic import replacing
from volcfast._tables.printing import format_table


@click.command()
@click.argument("catalog", type=Path)
@click.argument("reference", type=Path)
@click.option(
    "--tolerance",
    default=2.0,
    show_default=True,
    metavar="SECONDS",
    help="How far apart in time two events may be and still match.",
)
@file_option(
    "--training",
    "The catalogue that a locator was trained on, to score success against its density.",
)
@figure_option("the curves")
@click.option("--json", "as_json", is_flag=True, help="Print the scores as JSON.")
def command(
    catalog: Path,
    reference: Path,
    tolerance: float,
    training: Path | None,
    figure: Path | None,
    as_json: bool,
) -> None:
    """Score a catalogue against a reference.

    Gives recall, extra events and epicentre errors. Each catalogue is a table, QuakeML or a store.
    """
    from volcfast._catalog.reading import read_catalog
    from volcfast._evaluate.comparison import compare_catalogs

    comparison = compare_catalogs(
        read_catalog(catalog),
        read_catalog(reference),
        tolerance_s=tolerance,
        training=read_catalog(training) if training else None,
    )
    scores = comparison.scores()
    click.echo(json.dumps(scores, indent=2) if as_json else "\n\n".join(_report(scores, tolerance)))
    if figure:
        from volcfast._evaluate.comparison_figure import comparison_figure

        with replacing(figure) as scratch:
            comparison_figure(comparison).savefig(scratch, dpi=150)


def _report(scores: dict[str, Any], tolerance_s: float) -> Iterator[str]:
    yield (
        f"Matched {scores['matched']} of {scores['reference']} reference events within "
        f"{tolerance_s:g} s: recall {_percent(scores['recall'])}.\n"
        f"Extra: {scores['extra']} of the {scores['found']} found."
    )
    if not scores["located"]:
        yield f"No epicentres to compare: {_why_none_located(scores)}."
        return
    errors = ("Located", "Mean km", "Median km", "Within 1 km")
    groups = [("All matched", *_errors(scores))]
    if scores["flagged"]:
        groups.append(("Not flagged", *_errors(scores["unflagged"])))
    yield format_table(("Epicentre error", *errors), groups)
    if scores["unlocated"]:
        yield f"Matched but not located, and so outside every distance: {scores['unlocated']}."
    curve = scores["cumulative_error"]
    limits = (f"{point['error_km']:g}" for point in curve)
    shares = (_percent(point["share"]) for point in curve)
    yield format_table(("Within km", *limits), [("Share", *shares)])
    if density := scores.get("training_density"):
        groups = [(group["training_events"], *_errors(group)) for group in density]
        yield format_table(("Training events within 1 km", *errors), groups)


def _why_none_located(scores: dict[str, Any]) -> str:
    if not scores["reference"] or not scores["found"]:
        return f"the {'catalogue' if scores['reference'] else 'reference'} is empty"
    return "no matched event is located in both" if scores["matched"] else "nothing matched"


def _errors(scores: dict[str, Any]) -> tuple[Any, ...]:
    distances = (scores["mean_error_km"], scores["median_error_km"])
    kilometres = (None if distance is None else f"{distance:.2f}" for distance in distances)
    return scores["located"], *kilometres, _percent(scores["within_1_km"])


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"
