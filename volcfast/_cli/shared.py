"""Small pieces that unrelated commands have in common."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from volcfast._errors import InputError

Decorator = Callable[[Any], Any]

_FIGURE_SUFFIXES = (".png", ".svg", ".pdf")


def stacked(*options: Decorator) -> Decorator:
    """One decorator that adds several options, in this order."""

    def decorate(function: Any) -> Any:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def figure_option(subject: str) -> Decorator:
    def check(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
        if path and path.suffix.lower() not in _FIGURE_SUFFIXES:
            raise InputError(f"{path}: a figure's name must end in {', '.join(_FIGURE_SUFFIXES)}")
        return path

    help = f"Draw {subject} as PNG, SVG or PDF."
    return click.option("--figure", type=Path, metavar="FILE", callback=check, help=help)


@contextmanager
def needing_train_extra() -> Iterator[None]:
    """Turn a missing training library into one line that says what to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"training needs {error.name}: install volcfast's `train` extra"
        ) from error
