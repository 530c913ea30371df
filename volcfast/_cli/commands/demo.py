"""volcfast demo"""

from pathlib import Path

import click

from volcfast._cli.commands.run import command as run


@click.command()
@click.option(
    "--out", type=Path, metavar="DIR", default="volcfast-demo", show_default=True, help="Folder."
)
@click.pass_context
def command(context: click.Context, out: Path) -> None:
    """Simulate a network, run on it, and print found against true."""
    from volcfast._catalog.reading import read_catalog
    from volcfast._simulate.demo import score_demo, write_demo
    from volcfast._simulate.scenario import demo_scenario

    scenario = demo_scenario()
    waveforms, stations = write_demo(scenario, out)
    click.echo(f"Simulated {len(scenario.sources)} sources on {len(scenario.stations)} stations.")
    options = {"stations": stations, "band": scenario.band, "vp_km_s": scenario.vp_km_s}
    context.invoke(run, inputs=(waveforms,), out=out, **options)
    click.echo("\n" + score_demo(scenario, read_catalog(out / "catalog.csv")))
