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

    INPUT is waveform files or folders. If the catalogue has magnitudes, counts and durations are
    fitted to them too. The corrections hold only for the band, the velocities and the gains that
    they were fitted with.
    """
    from volcfast._calibrate.corrections import MIN_PICKS, fit_corrections
    from volcfast._calibrate.magnitudes import describe_fit, fit_terms, measure_examples
    from volcfast._earth.corrections import write_corrections
    from volcfast._measure.magnitudes import MagnitudeScales

    site, examples, waveforms, settings = load_examples(out, **options)
    corrections, scales = fit_corrections(examples, site), MagnitudeScales.of(settings)
    measured = measure_examples(examples, site, corrections)
    terms = fit_terms(measured, scales)
    if not (corrections or terms):
        raise InputError(
            f"no station has picks of {MIN_PICKS} catalogued events: "
            "check the times, the station file and --band"
        )
    write_corrections(out, corrections, terms)
    largest = max((abs(delay) for both in corrections.values() for delay in both), default=0)
    click.echo(f"Wrote {out}: {len(corrections)} stations, with delays of up to {largest:.3f} s.")
    click.echo(describe_fit(measured, scales, terms))
    waveforms.raise_if_damaged()
