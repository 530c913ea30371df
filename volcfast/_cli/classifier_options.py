"""What `volcfast train` and `volcfast evaluate` share."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from volcfast._cli.shared import figure_option, stacked
from volcfast._core.atomic import replacing

if TYPE_CHECKING:
    from volcfast._evaluate.scorecard import Scorecard
    from volcfast._evaluate.similarity import Similarity

METHOD_NAMES = "fusion, dnn, templates, hmm, hmm-embedding, frame-average or svm"

# --folds, --split and --figure, and the options that are fields of a Recipe.
training_options = stacked(
    click.option(
        "--band",
        type=(float, float),
        metavar="LOW HIGH",
        help="The band in Hz. By default it follows from the events.",
    ),
    click.option("--folds", default=5, show_default=True, help="Folds of cross-validation."),
    click.option(
        "--split",
        type=click.Choice(["event", "time"]),
        default="event",
        show_default=True,
        help="Deal events into folds at random, or in stretches of time.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(0, 2**32 - 1),
        default=0,
        metavar="N",
        help="For the folds and the training.",
    ),
    click.option("--paper", is_flag=True, help="Use the published preprocessing (not for fusion)."),
    click.option(
        "--full-search",
        is_flag=True,
        help="Search the whole published grid (slow; not for fusion or templates).",
    ),
    click.option("--int8", is_flag=True, help="8-bit weights for fusion or dnn, if harmless."),
    figure_option("the confusion matrix, and for templates the heat map,"),
)


@contextmanager
def warning_once() -> Iterator[None]:
    """Each fold trains a model, and would repeat the same warnings."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        repeated = record.levelno >= logging.WARNING and record.getMessage() in said
        said.add(record.getMessage())
        return not repeated

    with ExitStack() as stack:
        for handler in logging.getLogger("volcfast_export").handlers:
            handler.addFilter(is_new)
            stack.callback(handler.removeFilter, is_new)
        yield


def save_figure(
    path: Path, cards: "dict[str, Scorecard]", similarity: "Similarity | None" = None
) -> None:
    from volcfast._evaluate.classifier_figures import evaluation_figure

    figure = evaluation_figure({name: card.confusion for name, card in cards.items()}, similarity)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
