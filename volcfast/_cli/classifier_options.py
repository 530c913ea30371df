"""What `volcfast train` and `volcfast evaluate` share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from volcfast._atomic import replacing
from volcfast._errors import InputError

if TYPE_CHECKING:
    from volcfast._classify.scorecard import Scorecard
    from volcfast._classify.similarity import Similarity

FILE = click.Path(path_type=Path)
METHOD_NAMES = "fusion, dnn, templates, hmm, hmm-embedding, frame-average or svm"

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def _check_figure(context: click.Context, option: click.Parameter, path: Path | None) -> Any:
    if path and path.suffix.lower() not in _FIGURE_SUFFIXES:
        raise InputError(f"{path}: a figure's name must end in {', '.join(_FIGURE_SUFFIXES)}")
    return path


_OPTIONS = (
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
    click.option("--paper", is_flag=True, help="Use the method's published preprocessing."),
    click.option("--full-search", is_flag=True, help="Search the whole published grid (slow)."),
    click.option("--int8", is_flag=True, help="8-bit weights for fusion or dnn, if harmless."),
    click.option(
        "--figure",
        type=FILE,
        metavar="FILE",
        callback=_check_figure,
        help="Draw the confusion matrix, and for templates the heat map, as PNG, SVG or PDF.",
    ),
)


def training_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add --folds, --split and --figure, and the options that are fields of a Recipe."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


@contextmanager
def needing_train_extra() -> Iterator[None]:
    """Turn a missing training library into one line that says what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(f"training needs {error.name}: pip install 'volcfast[train]'") from error


def save_figure(
    path: Path, cards: "dict[str, Scorecard]", similarity: "Similarity | None" = None
) -> None:
    from volcfast._classify.figures import evaluation_figure

    figure = evaluation_figure({name: card.confusion for name, card in cards.items()}, similarity)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
