"""Position fixes: from real Doppler, and from Doppler that is simulated on precise orbits.

A simulated fix has one satellite's passes of a day above 10 degrees, a row every 10 s with noise, an
offset for each pass, a known height, and the element sets known before that day.
"""

import lzma
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import chi2

import intrack
from intrack.orbits.time import DAY, iso, parse_utc
from release.studies.folds import Folds
from release.studies.real_orbits import (
    RealOrbit,
    Site,
    axes_of,
    position_of,
    random_site,
    real_orbits,
)

DELFT, HONG_KONG = (51.9989, 4.3733585, 95.0), (22.3045966, 114.180121, 61.384)
IRIDIUM_HZ, NOISE, FIXES = 1_626_270_833, 0.1, 20
SEED = 0
PARAMETERS = {"seed": SEED, "simulated_noise_m_s": NOISE, "simulated_fixes_each": FIXES}
Row = dict[str, object]


def judged(fix: intrack.Fix, site: Site) -> Row:
    found = position_of((fix.latitude_deg, fix.longitude_deg, fix.height_m))
    miss = axes_of(site) @ (found - position_of(site))
    distance = miss[:2] @ np.linalg.solve(fix.covariance_enu_m2[:2, :2], miss[:2])
    return {
        "error_m": np.linalg.norm(miss),
        "ellipse_m": fix.ellipse_95["semi_major_m"],
        "inside": bool(distance < chi2.ppf(0.95, 2)),
    }


def iridium(folder: Path) -> pl.DataFrame:
    table = pl.read_csv(folder / "iridium-hong-kong" / "measurements.csv")
    names = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
    return pl.DataFrame(table[:, 3:9].to_numpy() / 1000, names, orient="row").with_columns(
        object_id=table[:, 1],
        time_utc=iso(table[:, 0].to_numpy()),  # The file has no date, and none is needed.
        doppler_hz=table[:, 2],
        carrier_hz=IRIDIUM_HZ,
    )


def real(folder: Path, folds: Folds) -> Iterator[Row]:
    for case, height in (("Iridium", None), ("Iridium, known height", HONG_KONG[2])):
        yield {"case": case} | judged(intrack.locate(iridium(folder), height_m=height), HONG_KONG)
    heard = pl.read_csv(lzma.decompress((folder / "delfi-c3" / "measurements.csv.xz").read_bytes()))
    orbits = intrack.read_records(folder / "delfi-c3" / "history.tle.xz")
    day = pl.col("time_utc").first().over("pass").str.slice(8, 2).cast(int) - 1
    for case, days in (("day", 1), ("week", 7), ("month", 30)):
        for (number,), part in (
            heard.with_columns(day=day // days).partition_by("day", as_dict=True).items()
        ):
            if part["pass"].n_unique() > 1 and (number + 1) * days <= 30:
                terms = {"drift": True, "time_offset": True, "height_m": DELFT[2]}
                model = folds.before(parse_utc(part["time_utc"]).min())
                fix = intrack.locate(part, orbits=orbits, model=model, workers=1, **terms)
                yield {"case": f"Delfi-C3, a {case}"} | judged(fix, DELFT)


def simulated(orbit: RealOrbit, random: np.random.Generator, folds: Folds) -> Iterator[Row]:
    starts, done = list(orbit.midnights(1)), 0
    while done < FIXES:
        start, site = random.choice(starts), random_site(random)
        times = start + np.arange(0, DAY, 10)
        times = times[orbit.elevations(site, times) > 10]
        passes = np.cumsum(np.diff(times, prepend=-np.inf) > 600)
        if len(times) and passes[-1] > 1:
            noise = random.normal(0, NOISE, len(times)) + random.normal(0, 20, len(times))[passes]
            rates = orbit.range_rates(site, times) + noise
            heard = pl.DataFrame({"time_utc": iso(times), "range_rate_m_s": rates})
            given = {"orbits": orbit.known_at(start), "height_m": site[2], "workers": 1}
            plain = judged(intrack.locate(heard, plain=True, **given), site)
            ours = judged(intrack.locate(heard, model=folds.before(start), **given), site)
            yield {
                "case": orbit.name,
                "plain_m": plain["error_m"],
                "plain_inside": plain["inside"],
            } | ours
            done += 1


def summary(fixes: pl.DataFrame) -> pl.DataFrame:
    return fixes.group_by("case", maintain_order=True).agg(
        pl.len().alias("fixes"),
        pl.col("^.*_m$").median().name.prefix("median_"),
        pl.col("^.*inside$").mean(),
    )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    heard, random = pl.DataFrame(real(data / "doppler", folds)), np.random.default_rng(SEED)
    made = pl.DataFrame(row for one in real_orbits(data) for row in simulated(one, random, folds))
    made = pl.concat([made, made.with_columns(case=pl.lit("All"))])
    ratio = pl.col("median_error_m") / pl.col("median_plain_m")
    return {"real": summary(heard), "simulated": summary(made).with_columns(ratio_of_medians=ratio)}
