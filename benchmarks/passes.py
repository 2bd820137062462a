"""Pass times against Skyfield's, and their 90% windows against precise orbits.

    python benchmarks/passes.py FOLDER [--model MODEL]

FOLDER is as for `truth.py`. Each midnight starts up to a week of passes over a random site, from
the element sets known by then.
"""

import argparse
import logging
import lzma
from pathlib import Path

import numpy as np
import polars as pl
from markdown_table import show
from real_orbits import RealOrbit, random_site
from scipy.optimize import brentq, minimize_scalar
from skyfield.api import EarthSatellite, load, wgs84

import intrack
from intrack.orbits.time import DAY, from_utc, iso_of

EVENTS, LEAST = ("rise", "culmination", "set"), 5.0


def times_of(passes):
    return np.column_stack([from_utc(passes[f"{event}_utc"].to_numpy()) for event in EVENTS])


def against_skyfield(folder, random):
    """Each event of a week from the last set: Skyfield's time less our nearest."""
    path, scale, site = folder / "history.tle.xz", load.timescale(), random_site(random)
    satellite = EarthSatellite(*lzma.decompress(path.read_bytes()).decode().splitlines()[-2:])
    end = scale.tt_jd(satellite.epoch.tt + 7)
    times, kinds = satellite.find_events(wgs84.latlon(*site), satellite.epoch, end, LEAST)
    ours = times_of(intrack.passes(path, site=site, days=7, min_elevation=LEAST, plain=True))
    theirs = (times.tai - 2451545.0) * DAY
    for place, event in enumerate(EVENTS):
        for time in theirs[kinds == place]:
            yield {"event": event, "apart_s": np.abs(ours[:, place] - time).min()}


def against_truth(orbit, random, model):
    for start in orbit.midnights(1):
        days = max(n for n in range(1, 8) if start in set(orbit.midnights(n)))
        site, known = random_site(random), orbit.known_at(start)
        days = min(days, 7 - (start - known["epoch"][-1]) / DAY)
        settings = {"site": site, "days": days, "start": iso_of(start), "min_elevation": LEAST}
        ours = intrack.passes(known, model=model, **settings)
        plain = times_of(intrack.passes(known, plain=True, **settings))
        windows = ours["rise_90_s", "time_90_s", "set_90_s"].to_numpy()
        for times, window in zip(times_of(ours), windows, strict=True):

            def margin(seconds, peak=times[1], site=site):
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model")
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    logging.disable(logging.WARNING)
    folders = sorted(arguments.folder.iterdir())
    apart = pl.DataFrame(row for folder in folders for row in against_skyfield(folder, random))
    worst = apart.group_by("event", maintain_order=True).agg(pl.len(), pl.col("apart_s").max())
    show(worst, apart_s="Furthest from Skyfield's, s")
    rows = pl.DataFrame(
        row
        for folder in folders
        for row in against_truth(RealOrbit.of(folder), random, arguments.model)
    )
    figures = [pl.len(), pl.col("^.*_s$").median(), pl.col(EVENTS).mean()]
    rows = pl.concat([rows, rows.with_columns(satellite=pl.lit("All"))])
    show(
        rows.group_by("satellite", maintain_order=True).agg(figures),
        sgp4_s="SGP4's error, s",
        ours_s="Ours, s",
        window_s="90% window, s",
        **{event: (f"{event.capitalize()} inside", ".0%") for event in EVENTS},
    )
