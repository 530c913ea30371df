"""volcfast config"""

from typing import Any

import click

from volcfast._cli.pipeline_options import setting_options, settings_from


@click.command()
@setting_options
def command(**options: Any) -> None:
    """Print a commented settings file for --config."""
    from volcfast._tables.settings_file import format_settings

    click.echo(format_settings(settings_from(**options)), nl=False)
