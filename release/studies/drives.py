"""A moving receiver on real drives, with real orbit errors and simulated signals.

The satellites fly as their operator's sets of that day say. The receiver has only the radar's sets
from before the last midnight.
"""

import lzma
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import erfa
import numpy as np
import polars as pl
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline
from scipy.stats import chi2

import intrack
from intrack.orbits.arrays import Floats
from intrack.orbits.earth import SPIN
from intrack.orbits.site import LIGHT_SPEED, Site
from intrack.orbits.time import DAY, HOUR, iso, parse_instant, to_utc
from release.studies.folds import Folds

STARTS = ["2026-04-09T09:00", "2026-04-15T15:00", "2026-04-25T06:00", "2026-05-07T18:00"]
MASK_DEG, NOISE, OFFSET, CLOCK, CLOCK_WALK, BIAS, BIAS_MEMORY, FIRST_M = (
    25,
    0.1,
    5,
    30,
    0.005,
    0.3,
    1000,
    10,
)
PARAMETERS = {"starts": STARTS, "mask_deg": MASK_DEG, "noise_m_s": NOISE, "bias_m_s": BIAS}
EPOCH = pl.col("epoch")


@dataclass(frozen=True)
class Drive:
    """Earth-fixed positions each second, and what a receiver that followed them would measure."""

    positions: Floats
    heard: pl.DataFrame
    velocity: pl.DataFrame
    near: tuple[float, float, float]
    reckoned: Floats  # the horizontal miss of the velocity's integral


def simulate(
    route: CubicSpline, start: float, flown: pl.DataFrame, random: np.random.Generator
) -> Drive:
    """`route` gives the position at the seconds `route.x`, and `flown` are the true orbits' sets."""
    seconds, site = route.x, Site.at(route(0))
    sky = intrack.forecast(flown, plain=True, frame="itrf")
    coarse = np.arange(-120, seconds[-1] + 150, 30)
    paths = 1000 * sky.states(to_utc(start + coarse))[:, :, :3]
    sight = paths - site.position
    near = (sight @ site.axes[2] / np.linalg.norm(sight, axis=2) > 0.25).any(axis=1)
    clock = random.normal(0, CLOCK) + random.normal(0, CLOCK_WALK, len(seconds)).cumsum()
    heard = []
    for key, positions in zip(sky.objects["object_id"].filter(near), paths[near], strict=True):
        if np.isfinite(positions).all():
            path = make_interp_spline(coarse, positions, 7)
            sight = path(seconds) - route(seconds)
            up = sight @ site.axes[2] > np.sin(np.radians(MASK_DEG)) * np.linalg.norm(sight, axis=1)
            before, after = (_range(path, route, seconds[up] + step) for step in (-0.05, 0.05))
            errors = clock[up] + random.normal(0, OFFSET) + random.normal(0, NOISE, up.sum())
            rows = {
                "time_utc": iso(start + seconds[up]),
                "range_rate_m_s": (after - before) / 0.1 + errors,
            }
            heard.append(pl.DataFrame(rows).with_columns(object_id=pl.lit(key), sigma_m_s=NOISE))
    bias, kept = random.normal(0, BIAS, (len(seconds), 3)), np.exp(-1 / BIAS_MEMORY)
    for second in range(1, len(seconds)):
        bias[second] = kept * bias[second - 1] + np.sqrt(1 - kept**2) * bias[second]
    local = [
        Site.at(each).axes @ rate
        for each, rate in zip(route(seconds), route(seconds, 1), strict=True)
    ]
    velocity = pl.DataFrame(local + bias, ["east_m_s", "north_m_s", "up_m_s"], orient="row")
    first = Site.at(site.position + random.normal(0, FIRST_M, 3))
    return Drive(
        route(seconds),
        pl.concat(each for each in heard if len(each)),
        velocity.with_columns(time_utc=iso(start + seconds), bias_sigma_m_s=BIAS),
        (first.latitude_deg, first.longitude_deg, first.height_m),
        np.linalg.norm(bias.cumsum(axis=0)[:, :2], axis=1),
    )


def _range(path: BSpline, route: CubicSpline, seconds: Floats) -> Floats:
    """Of the signal's way, while the Earth turns under it."""
    flight = np.zeros(len(seconds))
    for _ in range(3):
        sent = erfa.rxp(erfa.rz(SPIN * flight, np.eye(3)), path(seconds - flight))
        flight = np.linalg.norm(sent - route(seconds), axis=1) / LIGHT_SPEED
    return flight * LIGHT_SPEED


def judged(track: pl.DataFrame, drive: Drive) -> pl.DataFrame:
    """By row: the horizontal miss, and whether the 95% ellipse holds it."""
    seconds = (
        track["time_utc"] - drive.velocity["time_utc"].str.to_datetime(time_zone="UTC")[0]
    ).dt.total_seconds()
    places = erfa.gd2gc(
        1,
        *np.radians(track["longitude_deg", "latitude_deg"].to_numpy().T),
        track["height_m"].to_numpy(),
    )
    east, north = Site.at(drive.positions[0]).axes[:2] @ (drive.positions[seconds] - places).T
    ee, en, nn = track["cov_ee_m2", "cov_en_m2", "cov_nn_m2"].to_numpy().T
    distance = (nn * east**2 - 2 * en * east * north + ee * north**2) / (ee * nn - en**2)
    return pl.DataFrame({"miss": np.hypot(east, north), "inside": distance < chi2.ppf(0.95, 2)})


def routes(data: Path) -> Iterator[CubicSpline]:
    for path in sorted((data / "drives").glob("*.csv.xz")):
        times, latitude, longitude, height = (
            pl.read_csv(lzma.decompress(path.read_bytes()))[:, :4].to_numpy().T
        )
        places = erfa.gd2gc(1, np.radians(longitude), np.radians(latitude), height)
        seconds = np.arange(int(np.ptp(times)), dtype=float)
        yield CubicSpline(seconds, CubicSpline(times - times[0], places)(seconds))


def days(data: Path) -> Iterator[tuple[float, pl.DataFrame, pl.DataFrame]]:
    """Each start, the radar's sets that are known then, and the operator's nearest."""
    radar = intrack.read_records(data / "constellations/starlink.tle.xz")
    operator = intrack.read_records(data / "operators/starlink-2026.tle.xz")
    for text in STARTS:
        start, midnight = parse_instant(text), parse_instant(text[:10])
        known = radar.filter(EPOCH.is_between(midnight - 60 * DAY, midnight))
        fresh = known.filter(midnight - 3 * DAY < EPOCH)["object_id"].implode()
        near = operator.filter((EPOCH - start).abs() < 12 * HOUR, pl.col("object_id").is_in(fresh))
        yield (
            start,
            known,
            near.sort((EPOCH - start).abs()).unique("object_id", keep="first", maintain_order=True),
        )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    random, rows = np.random.default_rng(0), []
    for start, known, flown in days(data):
        given = {"model": folds.before(start), "target": "elements"}
        history = intrack.forecast(known, **given)
        cases = {
            "Eight weeks of history": {"orbits": history},
            "Smoothed": {"orbits": history, "smooth": True},
            "Not using its stops": {"orbits": history, "motion": intrack.Motion(stops=False)},
            "With no velocity": {"orbits": history, "velocity": None},
            "One set each": {
                "orbits": intrack.forecast(known.unique("object_id", keep="last"), **given)
            },
            "`--plain`": {"orbits": intrack.forecast(known, plain=True)},
        }
        for route in routes(data):
            drive = simulate(route, start, flown, random)
            common = {
                "moving": True,
                "near": drive.near,
                "near_sigma_m": FIRST_M,
                "velocity": drive.velocity,
            }
            rows.append(
                pl.DataFrame({"miss": drive.reckoned}).with_columns(
                    case=pl.lit("The velocity alone")
                )
            )
            for case, settings in cases.items():
                track = intrack.locate(drive.heard, **common | settings)
                rows.append(judged(track, drive).with_columns(case=pl.lit(case)))
    table = pl.concat(rows, how="diagonal").group_by("case", maintain_order=True)
    miss = pl.col("miss")
    return {
        "simulated": table.agg(
            seconds=pl.len(),
            median_m=miss.median(),
            worst_5_m=miss.quantile(0.95),
            inside=pl.mean("inside"),
        )
    }
