"""Precision and recall of the manoeuvre detector against operators' own manoeuvre times."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import polars as pl
import yaml

from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.formats.reading import load_weather, read_paths
from intrack.history.manoeuvres import ManoeuvreDetector, steps_between
from intrack.orbits.time import DAY, from_utc
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import Timeline, in_order
from release.studies.folds import Folds

# An element set is fitted over days, so a burn can take that long to show. Its epoch can also lie
# a little before its last observation.
LAG, LEAD = 3 * DAY, 0.5 * DAY
PARAMETERS = {"lag_days": LAG / DAY, "lead_days": LEAD / DAY} | asdict(ManoeuvreDetector())


def score(folder: Path, detector: ManoeuvreDetector) -> pl.DataFrame:
    """One row per satellite. A run of flagged records counts as one detection."""
    rows = []
    for path in sorted(folder.glob("*.tle.xz")):
        name = path.name.removesuffix(".tle.xz")
        records = in_order(read_paths([path]).records)
        timeline = Timeline(records)
        steps = steps_between(records, Sgp4Propagator(), Environment(load_weather()))
        edges = np.diff(detector.flag(timeline.objects, steps).astype(int), append=0)
        begin, end = timeline.epochs[edges == 1], timeline.epochs[edges == -1]
        listed = yaml.safe_load((path.parent / f"manoeuvres_{name}.yaml").read_text())
        burns = from_utc(np.array(listed["manoeuvre_timestamps"], "datetime64[s]"))
        burns = burns[(burns > timeline.epochs[0]) & (burns < timeline.epochs[-1]), None]
        match = (burns > begin - LAG) & (burns < end + LEAD)
        rows.append(
            (name, len(burns), match.any(axis=1).sum(), len(begin), match.any(axis=0).sum())
        )
    if not rows:
        raise InputError(f"{folder} has no .tle.xz file")
    table = pl.DataFrame(
        rows, ["satellite", "manoeuvres", "found", "detections", "true"], orient="row"
    )
    return pl.concat([table, table.sum().with_columns(satellite=pl.lit("All"))]).with_columns(
        precision=pl.col("true") / pl.col("detections"),
        recall=pl.col("found") / pl.col("manoeuvres"),
    )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    return {"detection": score(data / "tle-manoeuvres", ManoeuvreDetector())}
