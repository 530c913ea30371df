"""volcfast run"""

from pathlib import Path
from typing import Any

import click

from volcfast._cli.garbage import collecting_rarely
from volcfast._cli.pipeline_options import analyst_from, pipeline_options
from volcfast._cli.repeat_options import check_channels, cut_for, repeat_options, template_events
from volcfast._core.atomic import check_writable


@click.command()
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=Path)
@pipeline_options
@repeat_options
@collecting_rarely()
def command(
    inputs: tuple[Path, ...],
    out: Path,
    threads: int | None,
    templates: Path | None,
    template_data: tuple[Path, ...],
    families: bool,
    **options: Any,
) -> None:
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
    from volcfast._sources.waveforms import Waveforms

    waveforms = open_waveforms(inputs, analyst)
    analyst.families, source = families, Waveforms(template_data) if template_data else waveforms
    if (events := template_events(templates, template_data)) is not None:
        for suffix in (".csv", ".xml", ".sqlite"):
            check_writable(out / f"catalog{suffix}", [templates])
        analyst.templates = cut_for(analyst, events, source)
        check_channels(analyst.templates, waveforms)
    with taking_folder(out, "run"):
        catalogue_files(waveforms, analyst, out, threads)
        with StoreReader(out / STORE_NAME) as store:
            export(store, out, analyst.locator, waveforms, inputs)
            click.echo("\n".join(summarise(store, out, analyst)))
    waveforms.raise_if_damaged()
    source.raise_if_damaged()
