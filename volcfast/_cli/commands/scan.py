"""volcfast scan"""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from volcfast._cli.shared import file_option, out_folder_option
from volcfast._cli.template_options import template_options
from volcfast._core.atomic import check_writable
from volcfast._core.errors import InputError
from volcfast._core.progress import progress
from volcfast._core.time import SECOND

if TYPE_CHECKING:
    from volcfast._correlate.templates import Template
    from volcfast._sources.waveforms import Waveforms

_log = logging.getLogger(__name__)


@click.command()
@file_option("--catalog", "The events to use as templates.", required=True)
@click.option(
    "--template-data",
    multiple=True,
    type=Path,
    help="The waveforms of those events, if they are not in INPUT. May be repeated.",
)
@out_folder_option
@click.option(
    "--mad",
    default=10.0,
    show_default=True,
    help="Threshold in median absolute deviations; 0 leaves only --min-score.",
)
@click.option("--min-score", default=0.0, help="Lowest mean correlation that counts.")
@template_options
def command(
    inputs: tuple[Path, ...],
    catalog: Path,
    template_data: tuple[Path, ...],
    out: Path,
    band: tuple[float, float],
    length: float | None,
    **options: Any,
) -> None:
    """Find repeats of catalogued events in continuous data.

    Writes the matches as catalog.csv, catalog.xml (QuakeML) and catalog.geojson.
    """
    from volcfast._catalog.export import write_catalog
    from volcfast._catalog.reading import read_catalog
    from volcfast._correlate.cutting import cut_templates
    from volcfast._correlate.scanner import scan_waveforms
    from volcfast._sources.waveforms import Waveforms

    for suffix in (".csv", ".xml", ".geojson"):  # the catalogue in any of its forms
        check_writable(out / f"catalog{suffix}", [catalog.parent / (catalog.stem + suffix)])
    data = Waveforms(inputs)
    source = Waveforms(template_data) if template_data else data
    templates = cut_templates(read_catalog(catalog), source, band=band, length_s=length)
    _check_channels(templates, data, band)

    events, reached_ns = [], data.start_ns
    with progress("Scanning", (data.end_ns - data.start_ns) // SECOND, "s") as advance:
        for until_ns, matches in scan_waveforms(data, templates, **options):
            events += matches
            advance((until_ns - reached_ns) // SECOND)
            reached_ns = until_ns
    write_catalog(out, events)
    click.echo(f"{len(events)} matches of {len(templates)} templates: {out / 'catalog.csv'}")
    if not events:
        click.echo("Nothing reached the threshold on enough channels; see --mad and --min-score.")
    data.raise_if_damaged()
    source.raise_if_damaged()


def _check_channels(
    templates: "list[Template]", data: "Waveforms", band: tuple[float, float]
) -> None:
    """Name the templates' channels that cannot be scanned, and stop if that is all of them."""
    from volcfast._core.codes import Codes

    wanted = {trace.channel for template in templates for trace in template.traces}
    fast = {segment.channel for segment in data.segments if segment.sampling_rate > 2 * band[1]}
    usable = set(map(Codes(wanted).match, fast))
    if absent := ", ".join(sorted(wanted - usable)):
        if not wanted & usable:
            raise InputError(f"INPUT has none of the templates' channels in the band: {absent}")
        _log.warning("INPUT has no data in the band for %s.", absent)
