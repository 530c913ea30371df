"""volcfast denoise"""

from pathlib import Path

import click

from volcfast._denoise.methods import DEFAULT_METHOD, METHODS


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
    from volcfast._errors import InputError
    from volcfast._sources.waveforms import Waveforms
    from volcfast._sources.writing import write_waveforms

    sources = [path.resolve() for path in (*inputs, noise) if path]
    if out.exists() and any(out.resolve().is_relative_to(source) for source in sources):
        raise InputError(f"{out} is an input; writing over it would lose the raw data")
    waveforms = Waveforms(inputs)
    write_waveforms(out, denoise_waveforms(waveforms, method, Waveforms(noise) if noise else None))
    click.echo(f"Denoised {len(waveforms.channels)} channels with {method}: {out}")
    waveforms.raise_if_damaged()
