"""The manual's picture: SGP4's error and ours over a week, against one precise orbit."""

from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import norm as gaussian

import intrack
from intrack.environment.earth_orientation import EarthOrientation
from intrack.files.atomic import atomic
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, STATE_COLUMNS
from intrack.orbits.arrays import Floats, apply, diagonal, norm, transform, unpack
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, iso, parse_utc
from intrack.reports import canvas
from release.studies.folds import Folds
from release.studies.real_orbits import RealOrbit

SATELLITE, FOLDER, START = "Sentinel-3A", "sentinel-3a-2018-12", "2018-12-26"
PARAMETERS = {"satellite": FOLDER, "start": START}
PICTURE = Path("docs/images/truth.png")
FILES = [PICTURE]
AXES = ("Radial", "Along-track", "Cross-track")
COLOURS = {"SGP4": canvas.UNCORRECTED, "intrack": canvas.CORRECTED}


def draw(days: Floats, errors: dict[str, Floats], bands: Floats) -> bytes:
    figure, panels = canvas.panels(3, size=(9, 6.4), sharex=True)
    for name, values in errors.items():
        label = f"{name}: arithmetic mean distance {norm(values).mean():,.0f} m"
        for panel, component in zip(panels, values.T, strict=True):
            panel.plot(days, component, color=COLOURS[name], lw=0.7, label=label)
    for panel, band, axis in zip(panels, bands.T, AXES, strict=True):
        panel.fill_between(days, -band, band, color="#b5d4de", label="intrack's 90% interval")
        panel.set_ylabel(f"{axis} (m)")
    panels[-1].set_xlabel("Days after the last element set")
    entries = panels[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return canvas.png(
        figure,
        f"{SATELLITE}: its precise orbit minus one forecast, from real element sets up to {START}",
        "The model was trained on neither this satellite nor these dates",
    )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    orbit, [start] = RealOrbit.of(data / "tle-and-truth" / FOLDER), parse_utc(pl.Series([START]))
    sets = orbit.known_at(start)
    days = (orbit.times - sets["epoch"][-1]) / DAY
    week = (days > 0) & (days < 7)
    to_itrf = EarthOrientation().itrf_from_eme2000(orbit.times[week])[:, :3, :3]
    truth = apply(to_itrf.mT, orbit.positions[week])

    at = pl.DataFrame({"object_id": sets["object_id"][0], "time_utc": iso(orbit.times[week])})
    ours = intrack.predict(sets, at=at, model=folds.before(sets["epoch"][-1]), workers=1)
    to_rsw = rsw_from_eme2000(ours.select(STATE_COLUMNS).to_numpy())
    errors = {
        name: apply(to_rsw, truth - 1e3 * table.select(STATE_COLUMNS[:3]).to_numpy())
        for name, table in {"SGP4": intrack.propagate(sets, at=at), "intrack": ours}.items()
    }
    covariances = 1e6 * unpack(ours.select(COVARIANCE_COLUMNS).to_numpy())[:, :3, :3]
    bands = gaussian.ppf(0.95) * np.sqrt(diagonal(transform(to_rsw, covariances)))
    bands[:, 1] = 1e3 * ours["along_track_90_km"].to_numpy()  # This error is not Gaussian.

    with atomic(PICTURE) as scratch:
        scratch.write_bytes(draw(days[week], errors, bands))
    means = [norm(values).mean() for values in errors.values()]
    inside = (np.abs(errors["intrack"]) < bands).mean(axis=0)
    return {
        "errors": pl.DataFrame({"forecast": list(errors), "mean_m": means}),
        "intervals": pl.DataFrame({"axis": AXES, "in_90": inside}),
    }
