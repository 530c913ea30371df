"""volcfast run"""

from pathlib import Path
from typing import Any

import click

from volcfast._cli.garbage import collecting_rarely
from volcfast._cli.pipeline_options import analyst_from, pipeline_options


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=Path)
@pipeline_options
@collecting_rarely()
def command(inputs: tuple[Path, ...], out: Path, threads: int | None, **options: Any) -> None:
    """Detect, classify and locate the events in files.

    INPUT is waveform files or folders. Writes catalog.csv, catalog.xml (QuakeML), catalog.geojson
    and report.html, with the store and the settings that made them.
    """
    analyst = analyst_from(**options)

    from volcfast._batch.run import catalogue_files
    from volcfast._catalog.store_reader import StoreReader
    from volcfast._output.folder import STORE_NAME, taking_folder
    from volcfast._output.results import export, summarise
    from volcfast._pipeline.recorded import open_waveforms

    waveforms = open_waveforms(inputs, analyst)
    with taking_folder(out, "run"):
        catalogue_files(waveforms, analyst, out, threads)
        with StoreReader(out / STORE_NAME) as store:
            export(store, out, analyst.locator, waveforms, inputs)
            click.echo("\n".join(summarise(store, out, analyst)))
    waveforms.raise_if_damaged()
