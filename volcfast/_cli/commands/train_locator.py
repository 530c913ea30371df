"""volcfast train-locator"""

import logging
from pathlib import Path
from typing import Any

import click

from volcfast._cli.reference_options import load_examples, reference_options
from volcfast._cli.shared import needing_train_extra
from volcfast._locate.learned.names import LEARNED_METHODS

_log = logging.getLogger(__name__)


@click.command()
@reference_options
@click.option(
    "--method",
    type=click.Choice(LEARNED_METHODS),
    default=LEARNED_METHODS[0],
    show_default=True,
    help="lstm and cnn are the published networks.",
)
@click.option("--epochs", type=click.IntRange(min=1), metavar="N", help="Each method has its own.")
@click.option(
    "--int8", is_flag=True, help="8-bit weights for lstm: faster, and a quarter the size."
)
@click.option(
    "--full-search", is_flag=True, help="Search lstm's layers, width and learning rate (slow)."
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=0, metavar="N", help="For training."
)
def command(
    out: Path,
    method: str,
    epochs: int | None,
    int8: bool,
    full_search: bool,
    seed: int,
    **options: Any,
) -> None:
    """Learn to locate from a reference catalogue, for `run --locator`.

    INPUT is waveform files or folders. The catalogue's events are found there by the detector, so
    that training sees the same windows as `run` will.
    """
    from volcfast._core.model_file import write_model

    for flag, given in (("--int8", int8), ("--full-search", full_search)):
        if given and method != "lstm":
            _log.warning("%s does nothing for %s; it is for lstm", flag, method)
    with needing_train_extra():
        from volcfast_export.locators.training import train_locator

    site, examples, waveforms, _ = load_examples(out, **options)
    model = train_locator(
        examples, site, method, epochs=epochs, int8=int8, full_search=full_search, seed=seed
    )
    write_model(out, "locator", model)
    training = model.manifest["training"]
    if "design" in training:
        click.echo(f"The search chose {training['design']}")
    for precision, error_km in training.get("validation_km", {}).items():
        click.echo(f"Mean error on the validation events, {precision}: {error_km:.3f} km")
    stations = len(model.manifest["stations"])
    click.echo(f"Wrote {out}: {method} for {stations} stations, {training['epochs']} epochs.")
    click.echo("Score it on later events, with `run --locator` and `compare`.")
    waveforms.raise_if_damaged()
