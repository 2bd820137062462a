"""`intrack fetch`."""

import logging
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from intrack.cli import options
from intrack.exceptions import InputError

if TYPE_CHECKING:
    from intrack.fetching.downloads import Downloads

log = logging.getLogger(__name__)
_DOWNLOADS = ["vcm", "tle", "satcat", "discos", "space-weather", "earth-orientation", "benchmark"]
_EXAMPLES = """\b
Examples:
  intrack fetch space-weather
  intrack fetch tle --source space-track --object 25544
  intrack fetch tle --source space-track --group all
  intrack fetch earth-orientation
  intrack fetch benchmark

Space-Track needs SPACETRACK_USER and SPACETRACK_PASSWORD, and DISCOS needs DISCOS_TOKEN."""


@click.command(epilog=_EXAMPLES)
@click.argument("what", type=click.Choice(_DOWNLOADS))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to fill. [default: one named like the data]",
)
@options.choice(
    "--source", ["celestrak", "space-track"], "For tle and satcat. Only Space-Track has histories."
)
@click.option(
    "--object",
    "objects",
    type=click.IntRange(1),
    multiple=True,
    help="A catalogue number, for tle. May be repeated.",
)
@click.option(
    "--group", default="active", show_default=True, help="CelesTrak's group. `all` adds debris."
)
@click.option(
    "--since",
    type=click.DateTime(["%Y-%m-%d"]),
    help="Where a history begins. [default: 60 days ago]",
)
@click.option(
    "--ask-again",
    is_flag=True,
    help="Repeat history queries whose files are missing, though Space-Track allows one download.",
)
@click.option("--url", help="A mirror to use in place of the service's own address.")
def fetch(
    what: str,
    out: Path | None,
    source: str,
    objects: tuple[int, ...],
    group: str,
    since: datetime | None,
    ask_again: bool,
    url: str | None,
) -> None:
    """Download data. Run it again to resume, or to bring a folder up to date."""
    from intrack.environment.fetched import WHOLE_CATALOGUE, remember_sets, remember_weather
    from intrack.fetching import celestrak, discos, iers, space_track, zenodo
    from intrack.fetching.downloads import downloads

    group = group.lower()  # Another spelling must not ask for the same group again.
    for flag, given in (("--since", since), ("--ask-again", ask_again)):
        if given and what == "benchmark":
            if since:
                raise InputError("--since cannot change the benchmark's dates")
        elif given and (what, source) != ("tle", "space-track"):
            raise InputError(
                f"{flag} needs `tle --source space-track`: no other source has a history"
            )
    if objects and what != "tle":
        log.warning("--object has no effect: %s comes whole", what)
    if source != "celestrak" and what not in ("tle", "satcat"):
        log.warning("--source has no effect: %s has one source", what)
    if group not in ("active", WHOLE_CATALOGUE) and (objects or source != "celestrak"):
        log.warning("--group has no effect: only `all` goes with --object or with Space-Track")
    folder, url = out or Path(what), url and url.rstrip("/")
    if what == "earth-orientation":
        if out:
            log.warning("--out has no effect: the table is kept where every command finds it")
        return click.echo(iers.fetch_earth_orientation(url or iers.URL))
    service = celestrak if source == "celestrak" else space_track
    only = {"vcm": zenodo, "discos": discos, "benchmark": space_track, "space-weather": celestrak}
    url = url or only.get(what, service).URL
    had = click.get_current_context().with_resource(downloads(folder, url))
    if what == "vcm":
        paths = zenodo.fetch_archive(folder, url)
    elif what == "benchmark":
        paths = _fetch_benchmark(had, url, ask_again)
    elif what == "discos":
        paths = discos.fetch_classes(folder, url)
    elif what == "space-weather":
        paths = celestrak.fetch_space_weather(had, url)
    elif what == "satcat":
        paths = service.fetch_catalogue(had, url)
    elif source == "celestrak":
        paths = celestrak.fetch_element_sets(had, url, objects, group)
        if group == WHOLE_CATALOGUE:
            log.warning("CelesTrak lacks most debris: --source space-track has every object")
    else:
        first, whole = since.date() if since else None, group == WHOLE_CATALOGUE
        paths = space_track.fetch_element_sets(had, url, objects, first, ask_again, whole)
        if not paths:
            log.warning("%s holds no element sets of those objects for those dates", folder)
    hint = ""
    if what == "space-weather":
        found = remember_weather(folder)
        hint = ". Every command now finds them" if found else f". Use --space-weather {folder}"
    elif what == "tle" and paths:
        hint = ". A command with no path now uses them" * remember_sets(paths)
        if out is None and source == "celestrak":
            _add_weather(had, url)
    files = "file is" if len(paths) == 1 else "files are"
    click.echo(f"{len(paths)} {files} up to date in {folder}{hint}")


def _fetch_benchmark(had: "Downloads", url: str, ask_again: bool) -> list[Path]:
    from intrack.dataset.benchmark import Benchmark
    from intrack.fetching.ledger import Range
    from intrack.fetching.space_track import fetch_past
    from intrack.formats.reading import read_paths

    benchmark = Benchmark()
    numbers = sorted(map(int, benchmark.epochs["object_id"].unique()))
    days = (date.fromisoformat(benchmark.header[name]) for name in ("since", "until"))
    paths = fetch_past(had, url, Range(tuple(numbers), *days), ask_again)
    held = benchmark.report(read_paths(paths).records)[1]
    click.echo(f"Of the benchmark, {had.folder} holds {held}")
    return paths


def _add_weather(had: "Downloads", url: str) -> None:
    """New element sets gain little under old weather, and a new user would not know to fetch it."""
    from intrack.environment.fetched import fetched_weather, remember_folder, remember_weather
    from intrack.fetching import celestrak

    try:
        folder = fetched_weather() or Path("space-weather")
        celestrak.fetch_space_weather(
            replace(had, folder=folder, others=remember_folder(folder, url)), url
        )
        remember_weather(folder)
    except (InputError, OSError) as error:
        log.warning("the space weather could not be fetched too: %s", error)
