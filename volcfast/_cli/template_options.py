"""What `scan` and `families` share: waveforms, and how windows are cut from them."""

from collections.abc import Callable
from pathlib import Path

import click

from volcfast._settings import Settings

_OPTIONS = (
    click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=Path),
    click.option(
        "--band",
        default=Settings.band,
        type=(float, float),
        metavar="LOW HIGH",
        help="As for `run`.",
    ),
    click.option("--length", type=float, help="Seconds cut per channel.  [default: 4 / LOW]"),
    click.option("--threads", type=int, help="[default: one per core]"),
)


def template_options(function: Callable[..., None]) -> Callable[..., None]:
    """Add INPUT, --band, --length and --threads."""
    for option in reversed(_OPTIONS):
        function = option(function)
    return function
