"""volcfast archive"""

from pathlib import Path
from typing import Any

import click

from volcfast._cli.garbage import collecting_rarely
from volcfast._cli.pipeline_options import analyst_from, pipeline_options
from volcfast._cli.shared import file_option


@click.command()
@click.argument("root", metavar="SDS_ROOT", type=Path)
@click.option("--start", required=True, metavar="TIME", help="In UTC, such as 2004-09-24.")
@click.option("--end", required=True, metavar="TIME", help="The first moment left out.")
@pipeline_options
@click.option(
    "--channels",
    multiple=True,
    metavar="PATTERN",
    help="Such as 'HH?' or 'UW.*.*.EHZ'. May be repeated.  [default: all]",
)
@file_option("--templates", "Also scan for repeats of this catalogue's events.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler.  [default: local cores]")
@click.option("--redo", is_flag=True, help="Also redo the days that an earlier release made.")
@collecting_rarely()
def command(
    root: Path,
    start: str,
    end: str,
    out: Path,
    threads: int | None,
    channels: tuple[str, ...],
    templates: Path | None,
    scheduler: str | None,
    redo: bool,
    **options: Any,
) -> None:
    """Catalogue an SDS archive, a day at a time.

    Run it again to resume: only unfinished days and those whose files changed are redone.
    """
    analyst = analyst_from(**options)

    from volcfast._alarms.watch import review_alarms
    from volcfast._archive import campaign, workers
    from volcfast._archive.day import Recipe
    from volcfast._core.threads import thread_count
    from volcfast._output.folder import open_store
    from volcfast._output.results import export, summarise
    from volcfast._sources.sds import Archive, ArchiveReader

    span = campaign.parse_span(start, end)
    archive = Archive(root.absolute(), tuple(sorted(channels)))
    index = campaign.index_span(archive, span)
    cut = campaign.templates_from(templates, archive, analyst.settings.band) if templates else []
    recipe = Recipe(analyst.settings, analyst.inventory.stations, analyst.provenance(), tuple(cut))
    selection = {
        "channels": archive.patterns or None,
        "templates": campaign.templates_identity(cut) if cut else None,
    }

    with open_store(out, analyst, "archive", **selection) as store:
        finished = store.finished_work()
        jobs, tally = campaign.plan_days(archive, index, span, recipe.stations, finished, redo=redo)
        jobs = campaign.with_stored_coverage(jobs, store)
        if scheduler:
            days = workers.run_on_cluster(jobs, recipe, scheduler)
        else:
            days = workers.run_locally(jobs, recipe, thread_count(threads))
        campaign.store_days(days, len(jobs), store, tally)
        review_alarms(store, analyst)
        click.echo("\n".join(tally.summary()))
        export(store, out, analyst.locator, ArchiveReader(index), [root])
        click.echo("\n".join(summarise(store, out, analyst)))
    tally.raise_if_incomplete()
