"""volcfast classify"""

import json
import logging
from dataclasses import asdict
from pathlib import Path

import click

from volcfast._cli.shared import file_option
from volcfast._core.errors import InputError
from volcfast._core.progress import progress
from volcfast._sources.problems import Problem, raise_for_damage
from volcfast._tables.printing import format_table

_log = logging.getLogger(__name__)


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...", type=Path)
@file_option(
    "--model", "From `volcfast train`. By default the starter model, from other volcanoes."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every probability.")
def command(files: tuple[Path, ...], model: Path | None, as_json: bool) -> None:
    """Label events that are already cut, one per file.

    A file, or a folder of files, may hold several stations, which vote. For continuous data, use
    `volcfast run`.
    """
    from volcfast._classify.model import Classifier
    from volcfast._sources.labelled_events import read_cuts

    classifier = Classifier(model)
    results, damage = [], list[Problem]()
    with progress("Classifying", len(files), "file") as advance:
        for path in files:
            if traces := read_cuts(path, [None], damage)[0]:
                results.append((path, classifier.classify(traces)))
            advance(1)
    if not results:
        raise InputError(f"nothing to classify: {damage[0]}")

    if as_json:
        click.echo(json.dumps([{"path": str(p), **asdict(each)} for p, each in results], indent=2))
    else:
        rows = ((path, e.label, e.confidence and f"{e.confidence:.2f}") for path, e in results)
        click.echo(format_table(("Path", "Label", "Confidence"), rows))
        if classifier.note:
            _log.info("Note: %s", classifier.note)
        for path, each in results:
            if caveat := each.note.removeprefix(classifier.note).removeprefix("; "):
                _log.warning("%s: %s", path, caveat)
    raise_for_damage(problem.source for problem in damage)
