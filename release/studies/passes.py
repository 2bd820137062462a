"""Pass times against Skyfield's, and their 90% windows against precise orbits.

Each midnight starts up to a week of passes over a random site, from the element sets known by then.
"""

import lzma
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import brentq, minimize_scalar
from skyfield.api import EarthSatellite, load, wgs84

import intrack
from intrack.orbits.arrays import Floats
from intrack.orbits.time import DAY, from_utc, iso_of
from release.studies.folds import Folds
from release.studies.real_orbits import RealOrbit, Site, random_site, real_orbits

EVENTS, LEAST = ("rise", "culmination", "set"), 5.0
SEED = 0
PARAMETERS = {"seed": SEED, "min_elevation_deg": LEAST}


def times_of(passes: pl.DataFrame) -> Floats:
    return np.column_stack([from_utc(passes[f"{event}_utc"].to_numpy()) for event in EVENTS])


def against_skyfield(folder: Path, random: np.random.Generator) -> Iterator[dict[str, object]]:
    """Each event of a week from the last set: Skyfield's time less our nearest."""
    path, scale, site = folder / "history.tle.xz", load.timescale(), random_site(random)
    satellite = EarthSatellite(*lzma.decompress(path.read_bytes()).decode().splitlines()[-2:])
    end = scale.tt_jd(satellite.epoch.tt + 7)
    times, kinds = satellite.find_events(wgs84.latlon(*site), satellite.epoch, end, LEAST)
    ours = times_of(
        intrack.passes(path, site=site, days=7, min_elevation=LEAST, plain=True, workers=1)
    )
    theirs = (times.tai - 2451545.0) * DAY
    for place, event in enumerate(EVENTS):
        for time in theirs[kinds == place]:
            yield {"event": event, "apart_s": np.abs(ours[:, place] - time).min()}


def against_truth(
    orbit: RealOrbit, random: np.random.Generator, folds: Folds
) -> Iterator[dict[str, object]]:
    """Errors and windows are of the culmination. Each event says whether its own window held."""
    clear = {days: set(orbit.midnights(days)) for days in range(1, 8)}
    for start in orbit.midnights(1):
        days = max(days for days, starts in clear.items() if start in starts)
        site, known = random_site(random), orbit.known_at(start)
        days = min(days, 7 - (start - known["epoch"][-1]) / DAY)
        settings = {"site": site, "days": days, "start": iso_of(start), "min_elevation": LEAST}
        ours = intrack.passes(known, model=folds.before(start), workers=1, **settings)
        plain = times_of(intrack.passes(known, plain=True, workers=1, **settings))
        windows = ours["rise_90_s", "time_90_s", "set_90_s"].to_numpy()
        for times, window in zip(times_of(ours), windows, strict=True):

            def margin(seconds: float, peak: float = times[1], site: Site = site) -> Floats:
                return orbit.elevations(site, peak + seconds) - LEAST

            peak = minimize_scalar(lambda s: -margin(s), bounds=(-200, 200), method="bounded").x
            if margin(peak) <= 0 or np.isnan(window).any():
                continue
            true = times[1] + np.array(
                [brentq(margin, -1500, peak), peak, brentq(margin, peak, 1500)]
            )
            yield {
                "satellite": orbit.name,
                "sgp4_s": np.abs(plain[:, 1] - true[1]).min(),
                "ours_s": abs(times[1] - true[1]),
                "window_s": window[1],
                **dict(zip(EVENTS, (np.abs(true - times) < window).tolist(), strict=True)),
            }


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    random, orbits = np.random.default_rng(SEED), real_orbits(data)
    folders = [data / "tle-and-truth" / orbit.name for orbit in orbits]
    apart = pl.DataFrame(row for folder in folders for row in against_skyfield(folder, random))
    rows = pl.DataFrame(row for orbit in orbits for row in against_truth(orbit, random, folds))
    rows = pl.concat([rows, rows.with_columns(satellite=pl.lit("All"))])
    return {
        "skyfield": apart.group_by("event", maintain_order=True).agg(
            events=pl.len(), furthest_s=pl.col("apart_s").max()
        ),
        "windows": rows.group_by("satellite", maintain_order=True).agg(
            pl.len().alias("passes"),
            pl.col("^.*_s$").median().name.prefix("median_"),
            pl.col(EVENTS).mean(),
        ),
    }
