"""`intrack passes`."""

import sys
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import click

import intrack
from intrack.cli import exit_status, options
from intrack.cli.printing import print_remarks, print_result, print_table, print_text

if TYPE_CHECKING:
    import polars as pl


@click.command(
    epilog="Example: intrack passes history.tle --site 52.0,4.37,95 --days 1 --start now"
)
@options.paths
@click.option(
    "--site",
    multiple=True,
    metavar="LAT,LON,HEIGHT_M",
    help="On WGS 84, in degrees. Also as 51.5N,0.125W, with minutes and seconds, or as a locator. "
    "Repeat it for more.",
)
@options.file("--sites", "A CSV of site,lat_deg,lon_deg,height_m, or strf's sites.txt.")
@options.number("--days", 1, "Search this far from the start.")
@options.start
@options.objects
@options.number("--min-elevation", 0, "Of rise and set, in degrees.")
@options.file("--mask", "The skyline, as a CSV of azimuth_deg,elevation_deg and perhaps site.")
@click.option("--visible", is_flag=True, help="Only passes that are sunlit while the site is dark.")
@options.number(
    "--sun-depression", 6, "It is dark when the Sun is this many degrees below the horizon."
)
@click.option("--plain", is_flag=True, help="Use the uncorrected orbits, with no uncertainty.")
@click.option(
    "--track", is_flag=True, help="Give direction, range and range rate through each pass."
)
@click.option("--step", type=float, help="Seconds between the rows of --track. [default: 10]")
@click.option(
    "--carrier-hz",
    metavar="FREQUENCY",
    help="Add this carrier's Doppler shift to --track. In Hz, or with a unit, as in 145.8MHz.",
)
@options.table
@options.file("--report", "An .html page of the passes and their sky tracks.")
@options.model
@options.space_weather
@options.scenario
@options.drivers
@options.workers
@exit_status.strict
def passes(paths: tuple[str, ...] | None, site: tuple[str, ...], **settings: Any) -> None:
    """Find when satellites rise, culminate and set over some sites, and when they can be seen."""
    import polars as pl

    from intrack.inputs.stations import stations_given
    from intrack.orbits.site import Site
    from intrack.reports.wording import counted

    places = [astuple(Site.given(text)) for text in site] or None
    table = intrack.passes(paths, site=places, **settings)
    if settings["out"] is None and settings["track"] and not sys.stdout.isatty():
        print_result("Tracks", table, table.columns)
    elif settings["out"] is None:
        for station in stations_given(places, settings["sites"]):
            own = table.filter(site=station.name)
            if settings["track"]:
                title, cells = "Tracks", _track_cells(own)
            else:
                kind = "visible pass" if settings["visible"] else "pass"
                cells = _pass_cells(own, settings["visible"])
                title = counted(own["rise_utc"].count(), kind, f"{kind}es")
            title += f" over {station.name}"
            if (first := own["time_utc" if settings["track"] else "rise_utc"].min()) is not None:
                title += f", from {first!s:.10}"
            rows = [*map(list, cells.hstack(own[["remarks"]]).cast(pl.String).fill_null("").rows())]
            if rows:
                print_table(title, [*cells.columns, "remarks"], rows, (0, cells.width))
            else:
                click.echo()
                print_text(title)
        print_remarks(table["status"])


def _pass_cells(passes: "pl.DataFrame", visible: bool) -> "pl.DataFrame":
    """The main columns of passes, to fit 80 characters."""
    import polars as pl

    def clock(event: str, form: str = "%T") -> pl.Expr:
        return pl.col(f"{event}_utc").dt.round("1s").dt.to_string(form)

    whole = (pl.col(f"{name}_deg").round().cast(int) for name in ("rise_azimuth", "set_azimuth"))
    window = pl.col("time_90_s").clip(0.1).round_sig_figs(2).round(1)  # ±0 would claim certainty.
    peak = clock("culmination") + ("±" + window.cast(str).str.strip_suffix(".0")).fill_null("")
    seen = pl.col("visible").replace_strict({True: "yes", False: "no"}, default=None)
    span = clock("visible_from") + "-" + clock("visible_until")
    return passes.select(
        (pl.col("object_id") + " " + pl.col("name").fill_null("").str.head(12)).alias("object"),
        clock("rise", "%m-%d %T").alias("rise (UTC)"),
        *([] if visible else [peak.alias("peak ±s")]),
        clock("set").alias("set"),
        pl.format("{}>{}", *whole).alias("azimuths (°)"),
        pl.col("max_elevation_deg").round().cast(int).alias("top (°)"),
        span.alias("visible") if visible else seen.alias("seen"),
    )


def _track_cells(track: "pl.DataFrame") -> "pl.DataFrame":
    """The main columns of a track, to fit 80 characters."""
    import polars as pl

    shift = "doppler_hz" if "doppler_hz" in track.columns else "range_rate_m_s"
    return track.select(
        pl.col("object_id").alias("object"),
        pl.col("time_utc").dt.to_string("%m-%d %T%.3f").alias("time (UTC)"),
        pl.col("azimuth_deg").round(1).alias("azimuth (°)"),
        pl.col("elevation_deg").round(1).alias("elevation (°)"),
        pl.col("range_km", shift).round().cast(int),
        pl.col("visible").replace_strict({True: "yes", False: "no"}, default=None).alias("seen"),
    )
