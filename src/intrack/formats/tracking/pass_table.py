"""Passes and tracks as the tables that users get."""

import polars as pl

from intrack.orbits.time import to_utc

_TIMES = ("time", "rise", "culmination", "set", "visible_from", "visible_until")
_PASS_COLUMNS = (
    *("object_id", "rise", "culmination", "set", "max_elevation_deg"),
    *("time_90_s", "status", "name"),
    *("rise_azimuth_deg", "culmination_azimuth_deg", "set_azimuth_deg"),
    *("rise_elevation_deg", "set_elevation_deg", "rise_90_s", "set_90_s", "age_days", "regime"),
    *("site", "sunlit", "dark", "visible", "visible_from", "visible_until", "visible_s"),
)


def pass_table(passes: pl.DataFrame) -> pl.DataFrame:
    return track_table(passes.select(_PASS_COLUMNS))


def track_table(track: pl.DataFrame) -> pl.DataFrame:
    """A table with its times in UTC, and what is unknown as null."""
    times = [name for name in _TIMES if name in track.columns]
    track = track.fill_nan(None)
    labels = (
        pl.Series(name, to_utc(track[name].fill_null(0).to_numpy()))
        .dt.replace_time_zone("UTC")
        .set(track[name].is_null(), None)
        for name in times
    )
    return track.with_columns(labels).rename({name: f"{name}_utc" for name in times})
