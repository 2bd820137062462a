"""`intrack fetch`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import click

from intrack.cli.console import progress
from intrack.exceptions import InputError

_EXAMPLES = """\b
Examples:
  intrack fetch space-weather
  intrack fetch tle --source space-track --object 25544

Space-Track needs SPACETRACK_USER and SPACETRACK_PASSWORD, and DISCOS needs DISCOS_TOKEN."""


@click.command(epilog=_EXAMPLES)
@click.argument("what", type=click.Choice(["vcm", "tle", "satcat", "discos", "space-weather"]))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to fill. [default: one named like the data]",
)
@click.option(
    "--source",
    type=click.Choice(["celestrak", "space-track"]),
    default="celestrak",
    show_default=True,
    help="For tle and satcat. Only Space-Track has histories.",
)
@click.option(
    "--object",
    "objects",
    type=click.IntRange(1),
    multiple=True,
    help="A catalogue number, for tle. May be repeated.",
)
@click.option(
    "--group", default="active", show_default=True, help="CelesTrak's group, if no object is named."
)
@click.option(
    "--since",
    type=click.DateTime(["%Y-%m-%d"]),
    help="Where a history begins. [default: 60 days ago]",
)
@click.option("--url", help="A mirror to use in place of the service's own address.")
def fetch(
    what: str,
    out: Path | None,
    source: str,
    objects: tuple[int, ...],
    group: str,
    since: datetime | None,
    url: str | None,
) -> None:
    """Download data. Run it again to resume, or to bring a folder up to date."""
    from intrack.fetching import celestrak, discos, space_track, zenodo

    if since and (what, source) != ("tle", "space-track"):
        raise InputError("--since needs `tle --source space-track`: no other source has a history")
    folder, url = out or Path(what), url and url.rstrip("/")
    if what == "vcm":
        paths = zenodo.fetch_archive(folder, url or zenodo.URL, progress)
    elif what == "discos":
        paths = discos.fetch_classes(folder, url or discos.URL)
    elif what == "space-weather":
        paths = celestrak.fetch_space_weather(folder, url or celestrak.URL)
    elif what == "satcat":
        service = celestrak if source == "celestrak" else space_track
        paths = service.fetch_catalogue(folder, url or service.URL)
    elif source == "celestrak":
        paths = celestrak.fetch_element_sets(folder, url or celestrak.URL, objects, group)
    else:
        first = since or datetime.now(UTC) - timedelta(days=60)
        paths = space_track.fetch_history(folder, url or space_track.URL, objects, first.date())
    hint = f". Use it with --space-weather {folder}" if what == "space-weather" else ""
    click.echo(
        f"{len(paths)} file{'s are' if len(paths) != 1 else ' is'} up to date in {folder}{hint}"
    )
