"""volcfast info"""

from pathlib import Path

import click

from volcfast._cli.shared import file_option
from volcfast._core.errors import InputError


@click.command()
@click.argument("inputs", nargs=-1, required=True, metavar="PATH...", type=Path)
@file_option(
    "--stations", "Also say which of the waveforms' stations have no coordinates in this file."
)
def command(inputs: tuple[Path, ...], stations: Path | None) -> None:
    """Say what is in waveforms, a model, a store or a table.

    Waveform files and folders are read in full and described together, so that gaps and damage
    show. A table is a station list or a catalogue.
    """
    from volcfast._cli.descriptions import describe_file, describe_waveforms
    from volcfast._earth.stations.inventory import Inventory, read_stations
    from volcfast._sources.waveforms import Waveforms

    inventory = Inventory(read_stations(stations)) if stations else None
    recordings, failures = [], []
    for path in inputs:
        try:
            if description := describe_file(path):
                click.echo(description)
            else:
                recordings.append(path)
        except InputError as error:
            failures.append(str(error))
    if recordings:
        waveforms = Waveforms(recordings, allow_empty=bool(failures))
        click.echo("\n\n".join(describe_waveforms(waveforms, inventory)))
    if failures:
        raise InputError("\n".join(failures))
    if recordings:
        waveforms.raise_if_damaged()
