"""A receiver's track as a table, GPX 1.1 or GeoJSON."""

import json
from pathlib import Path
from xml.etree import ElementTree

import polars as pl

from intrack.files.atomic import write_text
from intrack.formats.forecast_table import TABLE_SUFFIXES, write_table

TRACK_SUFFIXES = (*TABLE_SUFFIXES, ".gpx", ".geojson")
_PLACE = ("longitude_deg", "latitude_deg", "height_m")


def write_track(track: pl.DataFrame, path: Path) -> None:
    if path.suffix.lower() in TABLE_SUFFIXES:
        write_table(track, path)
        return
    stamped = track.with_columns(pl.col("time_utc").dt.to_string("%Y-%m-%dT%H:%M:%S%.6fZ"))
    write_text(path, (_gpx if path.suffix.lower() == ".gpx" else _geojson)(stamped))


def _geojson(track: pl.DataFrame) -> str:
    """A point for each row, so that each keeps its time and its covariance."""
    track = track.fill_nan(None)  # JSON has no NaN.
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": place}, "properties": rest}
        for place, rest in zip(track[_PLACE].rows(), track.drop(_PLACE).to_dicts(), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _gpx(track: pl.DataFrame) -> str:
    """`ele` is above the ellipsoid, and `desc` is the status."""
    root = ElementTree.Element(
        "gpx", version="1.1", creator="intrack", xmlns="http://www.topografix.com/GPX/1/1"
    )
    segment = ElementTree.SubElement(ElementTree.SubElement(root, "trk"), "trkseg")
    for row in track.iter_rows(named=True):
        longitude = (round(row["longitude_deg"], 8) + 180) % 360 - 180  # GPX allows no +180.
        place = {"lat": f"{row['latitude_deg']:.8f}", "lon": f"{longitude:.8f}"}
        point = ElementTree.SubElement(segment, "trkpt", place)
        parts = f"{row['height_m']:.2f}", row["time_utc"], row["status"], str(row["satellites"])
        for name, text in zip(("ele", "time", "desc", "sat"), parts, strict=True):
            ElementTree.SubElement(point, name).text = text
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"
