"""volcfast families"""

from pathlib import Path

import click

from volcfast._cli.shared import NumberRange, file_option, out_folder_option
from volcfast._cli.template_options import template_options
from volcfast._core.atomic import check_writable, replacing


@click.command()
@file_option("--catalog", "The events to group.", required=True)
@out_folder_option
@click.option(
    "--threshold",
    default=0.7,
    show_default=True,
    type=NumberRange(0, 1),
    help="Lowest mean similarity at which groups merge.",
)
@template_options
def command(
    inputs: tuple[Path, ...],
    catalog: Path,
    out: Path,
    band: tuple[float, float],
    length: float | None,
    threshold: float,
    threads: int | None,
) -> None:
    """Group a catalogue's events into families of similar waveforms.

    Writes families.csv, the similarity matrix, each family's stack, and figures.
    """
    from volcfast._catalog.reading import read_catalog
    from volcfast._correlate.cutting import cut_templates
    from volcfast._correlate.families.all_pairs import check_event_count, find_families
    from volcfast._correlate.family_files import write_families
    from volcfast._report import family_figures as figures
    from volcfast._sources.waveforms import Waveforms

    table = out / "families.csv"
    check_writable(table, [catalog])
    events = read_catalog(catalog)
    check_event_count(len(events))
    data = Waveforms(inputs)
    templates = cut_templates(events, data, band=band, length_s=length)
    grouping = find_families(templates, threshold=threshold, threads=threads)
    write_families(out, grouping)
    for name, draw in (
        ("matrix", figures.matrix_figure),
        ("timeline", figures.timeline_figure),
        ("stacks", figures.stacks_figure),
    ):
        with replacing(out / f"{name}.png") as scratch:
            draw(grouping).savefig(scratch, dpi=130)

    members = sum(len(family.members) for family in grouping.families)
    click.echo(
        f"{len(grouping.families)} families hold {members} of {len(templates)} events: {table}"
    )
    if not grouping.families:
        click.echo(f"No two events are as alike as --threshold {threshold:g}.")
    data.raise_if_damaged()
