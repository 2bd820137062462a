"""Going backward from one later element set, against precise orbits.

Each day's last set is given alone, and asked for the precise positions of the week before it.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import intrack
from intrack.formats.forecast_table import LEVELS, STATE_COLUMNS, WIDTH_COLUMNS
from intrack.orbits.arrays import dot, norm
from intrack.orbits.site import without_spin
from intrack.orbits.time import DAY, iso
from intrack.records import column
from release.studies.folds import Folds
from release.studies.real_orbits import SETTLING, RealOrbit, real_orbits

EVERY_SAMPLE, SPANS = 29, {"1": 1, "2 to 3": 3, "4 to 7": 7}
PARAMETERS = {"every_sample": EVERY_SAMPLE}


def cases(orbit: RealOrbit, folds: Folds) -> Iterator[pl.DataFrame]:
    """Positions that a listed burn parts from the set, or closely precedes, are left out."""
    day = (pl.col("epoch") / DAY).floor()
    for later in orbit.records.filter(day.is_last_distinct()).iter_slices(1):
        epoch, times = later["epoch"][0], orbit.times[::EVERY_SAMPLE]
        calm_since = orbit.burns[orbit.burns < epoch + DAY].max(initial=-np.inf) + SETTLING
        times = times[(times < epoch) & (times > max(epoch - 7 * DAY, calm_since))]
        if not len(times) or epoch > orbit.times[-1]:
            continue
        at = pl.DataFrame({"object_id": later["object_id"][0], "time_utc": iso(times)})
        settings = {"at": at, "frame": "itrf", "workers": 1}
        ours = intrack.predict(later, model=folds.before(times[0]), **settings)
        plain = intrack.propagate(later, **settings)
        states, truth = ours[STATE_COLUMNS].to_numpy(), orbit.path(times) / 1e3
        velocity = without_spin(states)[:, 3:]
        along = np.abs(dot(truth - states[:, :3], velocity)) / norm(velocity)
        span = np.searchsorted(list(SPANS.values()), (epoch - times) / DAY)
        yield pl.DataFrame(
            {
                "satellite": orbit.name,
                "days_back": np.array(list(SPANS))[span],
                "ours": norm(truth - states[:, :3]),
                "sgp4": norm(truth - plain[STATE_COLUMNS[:3]].to_numpy()),
                **{
                    f"in_{n}": along < column(ours, w)
                    for n, w in zip(LEVELS, WIDTH_COLUMNS, strict=True)
                },
            }
        )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    rows = pl.concat(part for orbit in real_orbits(data) for part in cases(orbit, folds))
    each = rows.group_by("days_back", "satellite").agg(
        pl.col("^in_.*$").mean(),
        cases=pl.len(),
        ratio=pl.col("ours").mean() / pl.col("sgp4").mean(),
    )
    table = each.group_by("days_back").agg(
        pl.col("cases").sum(), pl.col("ratio", "^in_.*$").mean(), worst_90=pl.col("in_90").min()
    )
    return {"intervals": table.sort("days_back")}
