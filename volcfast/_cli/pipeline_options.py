"""The options that `run`, `archive`, `stream` and `config` share."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from volcfast._cli.shared import file_option, out_folder_option, stacked, threads_option
from volcfast._core.errors import InputError
from volcfast._core.settings import LOCATION_METHODS, VELOCITY_READINGS, Settings

if TYPE_CHECKING:
    from volcfast._pipeline.analyst import Analyst


velocity_as_option = click.option(
    "--velocity-as",
    type=click.Choice(VELOCITY_READINGS),
    help="Whether its rows are the tops of layers, or points with velocities linear between them."
    "  [default: layers, unless a depth is listed twice]",
)

setting_options = stacked(
    click.option(
        "--band",
        nargs=2,
        type=float,
        metavar="LOW HIGH",
        help="The band that the events occupy, in Hz.  [default: 1 15]",
    ),
    click.option("--vp", "vp_km_s", type=float, metavar="KM_S", help="P velocity.  [default: 4]"),
    file_option("--velocity", "A 1-D model instead: depth_km,vp_km_s,vs_km_s."),
    velocity_as_option,
    file_option("--model", "A classifier from `train`.  [default: the starter model]"),
    file_option("--locator", "A learned locator from `train-locator`."),
    click.option(
        "--location", type=click.Choice(LOCATION_METHODS), help="How to locate.  [default: auto]"
    ),
    file_option("--corrections", "A table of station corrections."),
    file_option("--config", "TOML settings, as `config` writes them. Flags override it."),
)

pipeline_options = stacked(
    file_option(
        "--stations",
        "Coordinates and responses, as a table or StationXML. Without them nothing is located.",
    ),
    out_folder_option,
    setting_options,
    threads_option,
)


def settings_from(config: Path | None, **flags: Any) -> Settings:
    """The settings file, or the defaults, with the given flags on top."""
    from volcfast._tables.settings_file import read_settings

    given = {name: value for name, value in flags.items() if value is not None}
    if "vp_km_s" in given:
        if "velocity" in given:
            raise InputError("give --vp or --velocity, not both")
        given |= {"velocity": None, "velocity_as": None}
    settings = replace(read_settings(config) if config else Settings(), **given)
    if flags.get("velocity_as") and not settings.velocity:
        raise InputError("--velocity-as says how to read a table; give one with --velocity")
    return settings


def analyst_from(stations: Path | None, **options: Any) -> "Analyst":
    """Load everything that the options name, so that a bad file fails before the long work."""
    settings = settings_from(**options)

    from volcfast._alarms.watch import warn_of_idle_alarms
    from volcfast._earth.stations.inventory import as_stations
    from volcfast._pipeline.analyst import Analyst

    analyst = Analyst(settings, as_stations(stations))
    warn_of_idle_alarms(analyst)
    return analyst
