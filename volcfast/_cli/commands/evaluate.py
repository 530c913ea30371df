"""volcfast evaluate"""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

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
from volcfast._tables.printing import format_table

if TYPE_CHECKING:
    from volcfast._core.labelled import LabelledTraces

_Events = list["LabelledTraces"]
_Report = tuple[dict[str, Any], list[str]]  # as JSON, and as paragraphs

_log = logging.getLogger(__name__)


@click.command()
@click.argument("labels", type=Path)
@file_option("--model", "The model to score; by default the starter.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAME",
    help=f"Cross-validate a method instead: {METHOD_NAMES}; a baseline (majority, "
    "station-only or forest); or all. Repeat it to compare several on the same folds.",
)
@click.option("--llaima", is_flag=True, help="Rerun the published experiments on the Llaima files.")
@training_options
@click.option("--json", "as_json", is_flag=True, help="Print the scores as JSON.")
@warning_once()
def command(
    labels: Path,
    model: Path | None,
    methods: tuple[str, ...],
    llaima: bool,
    figure: Path | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Score a model, or compare methods, on labelled events.

    LABELS is as for `volcfast train`. The options from --band to --int8 go with --method.
    """
    from volcfast._sources.labelled_events import read_labelled

    if llaima:
        _refuse("--llaima", "model", "methods", "split", "band", "int8", "figure")
    elif methods:
        _refuse("--method", "model")
    else:
        _refuse("scoring a trained model; add --method", *settings)
    if figure:
        check_writable(figure, [])
    events, damage = read_labelled(labels)
    if llaima:
        scores, text = _rerun_llaima(events, **settings)
    elif methods:
        scores, text = _cross_validate(events, methods, figure, **settings)
    else:
        scores, text = _score_model(events, model, figure)
    click.echo(json.dumps(scores, indent=2) if as_json else "\n\n".join(text))
    raise_for_damage(problem.source for problem in damage)


def _refuse(mode: str, *names: str) -> None:
    """Refuse those of the named options that the user typed."""
    context = click.get_current_context()
    for option in context.command.params:
        given = context.get_parameter_source(str(option.name)) is ParameterSource.COMMANDLINE
        if given and option.name in names:
            raise InputError(f"{option.opts[0]} does not go with {mode}")


def _score_model(events: _Events, path: Path | None, figure: Path | None) -> _Report:
    from volcfast._classify.model import STARTER
    from volcfast._evaluate.scorecard import describe, score_model

    path = path or STARTER
    card, seen = score_model(path, events)
    if seen:
        _log.warning("%d of these events trained the model, so the score flatters it", seen)
    if figure:
        save_figure(figure, {path.name: card})
    summary = card.summary() | {"seen_in_training": seen}
    return summary, list(describe(summary))


def _cross_validate(
    events: _Events,
    methods: tuple[str, ...],
    figure: Path | None,
    *,
    folds: int,
    split: str,
    **settings: Any,
) -> _Report:
    from volcfast._evaluate.scorecard import compare, describe

    with needing_train_extra():
        from volcfast_export.classifiers import cross_validation as validation
        from volcfast_export.classifiers.recipe import Recipe
        from volcfast_export.classifiers.training import similarity_for, warn_of_idle_options

    names = [n for each in methods for n in (validation.EVERY_METHOD if each == "all" else [each])]
    recipe = Recipe(**settings)
    splits = validation.split_events(events, folds, split, recipe.seed)
    validation.check_methods(names, recipe)
    warn_of_idle_options(names, recipe)
    cards = validation.cross_validate(splits, names, recipe)
    summaries = {name: card.summary() for name, card in cards.items()}
    text = [f"Held out, in {folds} folds by {split}"]
    if len(cards) == 1:
        scores = summaries[names[0]]
        text += describe(scores)
    else:
        scores = {"methods": summaries}
        text.append(format_table(*compare(summaries)))
    if similarity := similarity_for(events, names, recipe):
        scores["mean_mncc"] = similarity.pair_means().tolist()
        text.append(similarity.describe())
    if figure:
        save_figure(figure, cards, similarity)
    return scores | {"folds": folds, "split": split}, text


def _rerun_llaima(events: _Events, *, folds: int, split: str, **settings: Any) -> _Report:
    with needing_train_extra():
        from volcfast_export.classifiers.llaima import describe_llaima, rerun_llaima
        from volcfast_export.classifiers.recipe import Recipe

    results = rerun_llaima(events, folds, Recipe(**settings))
    return results, list(describe_llaima(results))
