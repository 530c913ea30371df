"""volcfast archive"""

from pathlib import Path
from typing import Any

import click

from volcfast._cli.garbage import collecting_rarely
from volcfast._cli.pipeline_options import analyst_from, pipeline_options
from volcfast._cli.repeat_options import cut_for, repeat_options, template_events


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
@repeat_options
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
    template_data: tuple[Path, ...],
    families: bool,
    scheduler: str | None,
    redo: bool,
    **options: Any,
) -> None:
    """Catalogue an SDS archive, a day at a time.

    Run it again to resume: only unfinished days and those whose files changed are redone.
    """
    analyst = analyst_from(**options)

    from volcfast._archive import campaign, workers
    from volcfast._archive.day import Recipe
    from volcfast._core.threads import thread_count
    from volcfast._output.folder import STORE_NAME, finish_store, open_store
    from volcfast._output.results import export, summarise
    from volcfast._sources.sds import Archive, ArchiveReader

    span = campaign.parse_span(start, end)
    archive = Archive(root.absolute(), tuple(sorted(channels)))
    index = campaign.index_span(archive, span)
    analyst.families = families
    if (events := template_events(templates, template_data)) is not None:
        files = template_data or archive.files_near(event.time_ns for event in events)
        analyst.templates = cut_for(analyst, events, files)
    recipe = Recipe.of(analyst)
    selection = {
        "channels": archive.patterns or None,
        "templates": events
        and campaign.templates_identity(events, analyst.templates, out / STORE_NAME),
    }

    with open_store(out, analyst, "archive", **selection) as store:
        finished = store.finished_work()
        jobs, tally = campaign.plan_days(
            archive, index, span, recipe.stations, finished, redo=redo, families=families
        )
        jobs = campaign.with_stored_coverage(jobs, store)
        if scheduler:
            days = workers.run_on_cluster(jobs, recipe, scheduler)
        else:
            days = workers.run_locally(jobs, recipe, thread_count(threads))
        campaign.store_days(days, len(jobs), store, tally)
        finish_store(store, analyst)
        click.echo("\n".join(tally.summary()))
        export(store, out, analyst.locator, ArchiveReader(index), [root])
        click.echo("\n".join(summarise(store, out, analyst)))
    tally.raise_if_incomplete()
