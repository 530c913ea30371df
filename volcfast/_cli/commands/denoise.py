"""volcfast denoise"""

from pathlib import Path

import click

from volcfast._atomic import check_writable
from volcfast._denoise.methods import DEFAULT_METHOD, METHODS
from volcfast._tables.printing import counted


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=Path)
@click.option("--out", required=True, type=Path, metavar="FILE", help="The miniSEED file to write.")
@click.option("--method", type=click.Choice(METHODS), default=DEFAULT_METHOD, show_default=True)
@click.option(
    "--noise",
    type=Path,
    metavar="FILE",
    help="The same channels with noise alone.  [default: track it from event-free frames]",
)
def command(inputs: tuple[Path, ...], out: Path, method: str, noise: Path | None) -> None:
    """Reduce the noise in waveform files.

    Writes every channel as float32 miniSEED, with its times and gaps unchanged.
    """
    from volcfast._denoise.files import denoise_waveforms
    from volcfast._sources.waveforms import Waveforms
    from volcfast._sources.writing import write_waveforms

    folders = (path.resolve() for path in (*inputs, noise) if path)
    check_writable(out, [out] if any(map(out.resolve().is_relative_to, folders)) else [])
    waveforms = Waveforms(inputs)
    write_waveforms(out, denoise_waveforms(waveforms, method, Waveforms(noise) if noise else None))
    click.echo(f"Denoised {counted(len(waveforms.channels), 'channel')} with {method}: {out}")
    waveforms.raise_if_damaged()
