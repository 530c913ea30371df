"""volcfast export"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from volcfast._cli.shared import out_folder_option
from volcfast._core.errors import InputError

if TYPE_CHECKING:
    from volcfast._catalog.store_reader import StoreReader
    from volcfast._locate.locator import Locator

_log = logging.getLogger(__name__)


@click.command()
@click.argument("store", type=Path)
@out_folder_option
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
    from volcfast._core.atomic import remove_abandoned
    from volcfast._output.results import export
    from volcfast._report.details import MOST_SECONDS
    from volcfast._sources.waveforms import Waveforms
    from volcfast._tables.printing import counted

    with StoreReader(store) as opened:
        remove_abandoned(out)
        waveforms, locator = (Waveforms(data), _locator(opened)) if data else (None, None)
        # The report is the whole job here, so its waveforms get all the time that they may.
        export(opened, out, locator, waveforms, data, detail_seconds=MOST_SECONDS)
        click.echo(f"Wrote {counted(sum(opened.label_counts().values()), 'event')} to {out}")
    if waveforms:
        waveforms.raise_if_damaged()


def _locator(store: "StoreReader") -> "Locator | None":
    """The run's locator, if its settings and the files that they name are still at hand."""
    from volcfast._output.folder import SETTINGS_NAME
    from volcfast._pipeline.analyst import Analyst
    from volcfast._tables.settings_file import read_settings

    try:
        settings = read_settings(store.path.with_name(SETTINGS_NAME))
        return Analyst(replace(settings, model=None), store.stations).locator
    except InputError as error:
        _log.warning("the report shows no location surfaces: %s", error)
        return None
