"""What `scan` and `families` share: waveforms, and how windows are cut from them."""

import click

from volcfast._cli.shared import inputs_argument, stacked, threads_option
from volcfast._core.settings import Settings

template_options = stacked(
    inputs_argument,
    click.option(
        "--band",
        default=Settings.band,
        type=(float, float),
        metavar="LOW HIGH",
        help="As for `run`.  [default: 1 15]",
    ),
    click.option(
        "--length",
        type=float,
        metavar="SECONDS",
        help="How much is cut per channel.  [default: 4 / LOW]",
    ),
    threads_option,
)
