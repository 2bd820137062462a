"""Passes from two operators' real ephemerides, against each file's own states over its whole span.

The reference is a spline through those states, turned to the site by Skyfield.
"""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.interpolate import make_interp_spline
from scipy.optimize.elementwise import find_root
from skyfield.api import load, wgs84
from skyfield.framelib import ICRS_to_J2000, itrs

import intrack
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, from_utc, iso_of
from intrack.records import column
from release.studies.folds import Folds
from release.studies.real_orbits import Site, axes_of

FILES_READ = {"ISS, from NASA": "ISS.OEM*", "One Starlink, from SpaceX": "MEME_*"}
SITES, LEAST = [(48.2, 11.6, 520.0), (-33.9, 18.4, 10.0), (1.3, 103.8, 20.0)], 5.0
PARAMETERS = {"sites": SITES, "min_elevation_deg": LEAST}


def own_crossings(records: pl.DataFrame, site: Site) -> Floats:
    """Every rise and set."""
    epochs, scale = column(records, "epoch"), load.timescale()
    place, up = wgs84.latlon(*site).itrs_xyz.m, axes_of(site)[2]
    turns = itrs.rotation_at(scale.tai_jd(2451545.0, epochs / DAY))
    positions = np.einsum("ijn,nj->ni", turns, column(records, "state")[:, :3] @ ICRS_to_J2000)
    fixed = make_interp_spline(epochs, positions, 7)

    def margin(times: Floats) -> Floats:
        sight = fixed(times) - place
        return np.degrees(np.arcsin(sight @ up / np.linalg.norm(sight, axis=-1))) - LEAST

    times = np.arange(epochs[0], epochs[-1], 2.0)
    changes = np.flatnonzero(np.diff(margin(times) > 0))
    return find_root(
        margin, (times[changes], times[changes + 1]), tolerances={"xatol": 1e-4, "xrtol": 0}
    ).x


def compare(path: Path) -> dict[str, float]:
    records, misses, unmatched = intrack.read_records(path), [], 0
    begin, end = column(records, "epoch")[[0, -1]]
    for site in SITES:
        span = {"start": iso_of(begin), "days": (end - begin) / DAY}
        found = intrack.passes(path, site=site, min_elevation=LEAST, workers=1, **span)
        ours = from_utc(found["rise_utc", "set_utc"].to_numpy().ravel(order="C"))
        ours, theirs = ours[(ours > begin) & (ours < end)], own_crossings(records, site)
        unmatched += abs(len(ours) - len(theirs))
        misses += np.abs(ours[:, None] - theirs).min(axis=0).tolist()
    return {
        "days": (end - begin) / DAY,
        "events": len(misses),
        "unmatched": unmatched,
        "furthest_s": max(misses),
    }


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    files = {name: next((data / "operators").glob(glob)) for name, glob in FILES_READ.items()}
    return {"passes": pl.DataFrame({"file": name} | compare(path) for name, path in files.items())}
