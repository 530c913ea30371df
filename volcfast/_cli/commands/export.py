"""volcfast export"""

from pathlib import Path

import click

_DETAIL_SECONDS = 30  # for the report's waveforms: unlike in `run`, it is the job here


@click.command()
@click.argument("store", type=Path)
@click.option("--out", required=True, type=Path, metavar="DIR", help="The output folder.")
@click.option(
    "--data",
    multiple=True,
    type=Path,
    metavar="PATH",
    help="Waveform files or folders, for the report to show. May be repeated.",
)
def command(store: Path, out: Path, data: tuple[Path, ...]) -> None:
    """Write the catalogue files and the report from a store.

    STORE is a catalog.sqlite, which `stream` may still be writing to.
    """
    from volcfast._catalog.store_reader import StoreReader
    from volcfast._pipeline.analyst import Analyst
    from volcfast._pipeline.results import SETTINGS_NAME, export
    from volcfast._settings_file import read_settings
    from volcfast._sources.waveforms import Waveforms
    from volcfast._tables.printing import counted

    with StoreReader(store) as opened:
        waveforms, locator = Waveforms(data) if data else None, None
        if waveforms and (settings := store.with_name(SETTINGS_NAME)).exists():
            locator = Analyst(read_settings(settings), opened.stations).locator
        export(opened, out, locator, waveforms, data, detail_seconds=_DETAIL_SECONDS)
        click.echo(f"Wrote {counted(sum(opened.label_counts().values()), 'event')} to {out}")
    if waveforms:
        waveforms.raise_if_damaged()
