"""Options that several commands share."""

from pathlib import Path

import click

FILE = click.Path(dir_okay=False, path_type=Path)
paths = click.argument("paths", nargs=-1, required=True)
model = click.option(
    "--model", help="A model's folder, or models:/NAME@ALIAS. [default: the shipped one]"
)
space_weather = click.option(
    "--space-weather",
    type=click.Path(path_type=Path),
    help="CelesTrak's SW-All, or a folder of them. [default: the installed copy]",
)
workers = click.option(
    "--workers", type=click.IntRange(1), help="Processes to use. [default: one per core]"
)
