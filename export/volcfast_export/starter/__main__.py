"""The command that trains the starter model."""

from pathlib import Path

import click

from volcfast._classify.model import STARTER
from volcfast_export.classifiers.training import save
from volcfast_export.starter.recordings import read_recordings
from volcfast_export.starter.training import Trainer


@click.command()
@click.argument("out", type=click.Path(dir_okay=False, path_type=Path), default=STARTER)
@click.option(
    "--data",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    default="../shared/data",
    envvar="VOLCFAST_DATA",
    show_default=True,
    show_envvar=True,
    help="The folder of real recordings.",
)
def main(out: Path, data: Path) -> None:
    """Train the starter model, and write it to OUT or over the packaged one."""
    save(out, Trainer(read_recordings(data)).train())
    click.echo(f"Wrote {out}, {out.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
