"""volcfast train"""

from pathlib import Path
from typing import Any

import click

from volcfast._cli.classifier_options import (
    METHOD_NAMES,
    save_figure,
    training_options,
    warning_once,
)
from volcfast._cli.shared import file_option, needing_train_extra
from volcfast._core.atomic import check_writable
from volcfast._core.errors import InputError
from volcfast._sources.problems import raise_for_damage


@click.command()
@click.argument("labels", type=Path)
@file_option("--out", "The model to write.", required=True)
@click.option(
    "--method",
    default="fusion",
    show_default=True,
    metavar="NAME",
    help=f"{METHOD_NAMES}. Some take a variant, as in templates:1.",
)
@training_options
@click.option("--note", default="", help="A caveat that every label from the model will carry.")
@warning_once()
def command(
    labels: Path, out: Path, folds: int, split: str, figure: Path | None, **settings: Any
) -> None:
    """Train a classifier on labelled events, and score it.

    LABELS is a table of path and label (and optionally event, start and end), or a folder with a
    folder per class. The score comes from cross-validation, which --folds 0 skips. The model is
    then trained on every event.
    """
    from volcfast._evaluate.scorecard import describe
    from volcfast._sources.labelled_events import labelled_files, read_labelled

    if figure and not folds:
        raise InputError("--figure draws the cross-validation, which --folds 0 skips")
    check_writable(out, labelled_files(labels))
    if figure:
        check_writable(figure, [])
    events, damage = read_labelled(labels)
    with needing_train_extra():
        from volcfast_export.classifiers import training
        from volcfast_export.classifiers.cross_validation import cross_validate, split_events
        from volcfast_export.classifiers.recipe import Recipe

    recipe = Recipe(**settings)
    training.check_recipe(recipe)
    training.warn_of_idle_options([recipe.method], recipe)
    cards, score = {}, None
    if folds:
        splits = split_events(events, folds, split, recipe.seed)
        cards = cross_validate(splits, ["majority", "station-only", recipe.method], recipe)
        summary = cards[recipe.method].summary()
        score = {"folds": folds, "split": split, **{k: summary[k] for k in ("accuracy", "kappa")}}
        heading = f"Held out, in {folds} folds by {split}"
        click.echo("\n\n".join([heading, *describe(summary), _guesses(cards), ""]), nl=False)

    model = training.train(events, recipe)
    if similarity := training.similarity_for(events, [recipe.method], recipe):
        click.echo(similarity.describe() + "\n")
    model.manifest["training"]["cross_validation"] = score
    training.save(out, model)
    click.echo(f"Wrote {out}: {_outline(model.manifest)}")
    if figure:
        save_figure(figure, {recipe.method: cards[recipe.method]}, similarity)
    raise_for_damage(problem.source for problem in damage)


def _guesses(cards: dict[str, Any]) -> str:
    majority, stations = cards["majority"].confusion, cards["station-only"].confusion
    return (
        f"Guessing the commonest class gives accuracy {majority.accuracy:.1%}; "
        f"guessing from the stations alone gives kappa {stations.kappa:.3f}."
    )


def _outline(manifest: dict[str, Any]) -> str:
    conditioning = manifest["conditioning"]
    (low, high), rate = conditioning["band"], conditioning["sampling_rate"]
    counts = ", ".join(f"{n} {label}" for label, n in manifest["training"]["events"].items())
    return (
        f"{manifest['method']} on {conditioning['window_length'] / rate:g} s of "
        f"{low:g}-{high:g} Hz at {rate:g} Hz, from {counts}"
    )
