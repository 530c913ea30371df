"""volcfast fit-corrections"""

from pathlib import Path
from typing import Any

import click

from volcfast._cli.reference_options import load_examples, reference_options
from volcfast._core.errors import InputError


@click.command()
@reference_options
def command(out: Path, **options: Any) -> None:
    """Fit station corrections to a reference catalogue, for `run --corrections`.

    INPUT is waveform files or folders. The corrections hold only for the band and the velocities
    that they were fitted with.
    """
    from volcfast._calibrate.corrections import MIN_PICKS, fit_corrections
    from volcfast._earth.corrections import write_corrections

    site, examples, waveforms = load_examples(out, **options)
    if not (corrections := fit_corrections(examples, site)):
        raise InputError(
            f"no station has picks of {MIN_PICKS} catalogued events: "
            "check the times, the station file and --band"
        )
    write_corrections(out, corrections)
    largest = max(abs(delay) for delays in corrections.values() for delay in delays)
    click.echo(f"Wrote {out}: {len(corrections)} stations, with delays of up to {largest:.3f} s.")
    waveforms.raise_if_damaged()
