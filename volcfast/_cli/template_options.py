"""What `scan` and `families` share: waveforms, and how windows are cut from them."""

from pathlib import Path

import click

from volcfast._cli.shared import stacked
from volcfast._settings import Settings

template_options = stacked(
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
