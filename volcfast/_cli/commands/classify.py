"""volcfast classify"""

import json
import logging
from pathlib import Path

import click

from volcfast._errors import InputError
from volcfast._progress import progress
from volcfast._tables.printing import format_table

_log = logging.getLogger(__name__)


@click.command()
@click.argument(
    "files", nargs=-1, required=True, metavar="FILE...", type=click.Path(path_type=Path)
)
@click.option(
    "--model",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="From `volcfast train`. By default the starter model, trained on simulated events.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with every probability.")
def command(files: tuple[Path, ...], model: Path | None, as_json: bool) -> None:
    """Label events that are already cut, one per file.

    A file, or a folder of files, may hold several stations, which vote. For continuous data, use
    `volcfast run`.
    """
    from volcfast._classify.model import Classifier
    from volcfast._classify.reading import Damage, read_cuts

    classifier = Classifier(model)
    results, damage = [], Damage()
    with progress("Classifying", len(files), "file") as advance:
        for path in files:
            if traces := read_cuts(path, [None], damage)[0]:
                results.append((path, classifier.classify(traces)))
            advance(1)
    if not results:
        raise InputError(f"nothing to classify: {damage[0]}")

    if as_json:
        click.echo(json.dumps([{"path": str(p), **vars(each)} for p, each in results], indent=2))
    else:
        rows = ((path, e.label, e.confidence and f"{e.confidence:.2f}") for path, e in results)
        click.echo(format_table(("Path", "Label", "Confidence"), rows))
        if classifier.note:
            _log.info("Note: %s", classifier.note)
        for path, each in results:
            if caveat := each.note.removeprefix(classifier.note).removeprefix("; "):
                _log.warning("%s: %s", path, caveat)
    damage.raise_if_any()
