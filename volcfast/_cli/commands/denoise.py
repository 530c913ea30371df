"""volcfast denoise"""

from pathlib import Path

import click

from volcfast._cli.shared import file_option, inputs_argument
from volcfast._core.atomic import check_writable
from volcfast._denoise.methods import DEFAULT_METHOD, METHODS
from volcfast._tables.printing import counted


@click.command()
@inputs_argument
@file_option("--out", "The miniSEED file to write.", required=True)
@click.option("--method", type=click.Choice(METHODS), default=DEFAULT_METHOD, show_default=True)
@file_option(
    "--noise", "The same channels with noise alone.  [default: track it from event-free frames]"
)
def command(inputs: tuple[Path, ...], out: Path, method: str, noise: Path | None) -> None:
    """Reduce the noise in waveform files.

    Writes every channel as float32 miniSEED, with its times and gaps unchanged.
    """
    from volcfast._denoise.files import denoise_waveforms
    from volcfast._sources.waveforms import Waveforms
    from volcfast._sources.writing import write_waveforms

    check_writable(out, [*inputs, noise], whole_folders=True)
    waveforms, quiet = Waveforms(inputs), Waveforms(noise) if noise else None
    write_waveforms(out, denoise_waveforms(waveforms, method, quiet))
    click.echo(f"Denoised {counted(len(waveforms.channels), 'channel')} with {method}: {out}")
    waveforms.raise_if_damaged()
    if quiet:
        quiet.raise_if_damaged()
