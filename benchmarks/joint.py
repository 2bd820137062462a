"""The covariance between two times of one forecast, against precise orbits.

    python benchmarks/joint.py FOLDER [--model MODEL]

FOLDER is as for `truth.py`. It judges the change in the position's error from one time to a later
one, which is what a filter that has measured the first must trust. `independent` is how many times
wider that change would be thought without the covariance between them.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
import polars as pl
from markdown_table import show
from real_orbits import RealOrbit
from scipy.stats import chi2

import intrack
from intrack.environment.earth_orientation import EarthOrientation
from intrack.orbits.arrays import apply, mahalanobis_squared
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, iso

GAPS_MINUTES, FIRSTS = np.array([0, 5, 30, 100, 720, 2160]), 12


def changes(orbit, random, model):
    for start in orbit.midnights(2):
        known = orbit.known_at(start)
        times = (
            (start + random.uniform(0, DAY / 2, (FIRSTS, 1)) + 60 * GAPS_MINUTES).ravel().round()
        )
        at = pl.DataFrame({"object_id": known["object_id"][0], "time_utc": iso(times)})
        table, joint = intrack.predict_jointly(known, at=at, model=model)
        states = table[:, 2:8].to_numpy()
        to_itrf = EarthOrientation().itrf_from_eme2000(times)[:, :3, :3]
        to_rsw = rsw_from_eme2000(states)
        errors = apply(to_rsw, apply(to_itrf.mT, orbit.path(times)) / 1000 - states[:, :3])
        blocks = joint.reshape(len(times), 6, len(times), 6)[:, :3, :, :3].swapaxes(1, 2)
        blocks = to_rsw[:, None] @ blocks @ to_rsw.mT
        first = np.arange(FIRSTS) * len(GAPS_MINUTES)
        for place, minutes in list(enumerate(GAPS_MINUTES))[1:]:
            later = first + place
            apart = blocks[first, first] + blocks[later, later]
            change = apart - blocks[first, later] - blocks[later, first]
            distances = mahalanobis_squared(errors[later] - errors[first], change)
            yield {
                "satellite": orbit.name,
                "minutes": minutes,
                "gate_50": np.mean(distances < chi2.ppf(0.5, 3)),
                "gate_99": np.mean(distances < chi2.ppf(0.99, 3)),
                "independent": np.median(np.sqrt(apart[:, 1, 1] / change[:, 1, 1])),
            }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model")
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    logging.disable(logging.WARNING)
    orbits = map(RealOrbit.of, sorted(arguments.folder.iterdir()))
    rows = pl.DataFrame(row for one in orbits for row in changes(one, random, arguments.model))
    each = rows.group_by("satellite", "minutes").mean()
    figures = pl.col("gate_50", "gate_99").mean(), pl.col("gate_99").min().alias("worst_99")
    show(
        each.group_by("minutes").agg(*figures, pl.col("independent").median()).sort("minutes"),
        minutes="Minutes apart",
        worst_99=("The worst satellite's", ".0%"),
    )
