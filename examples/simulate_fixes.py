"""Writes fixes.csv.xz, later.csv.xz and warning.cdm, of one simulated satellite. Run it in this folder."""

import lzma
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

import intrack
from intrack.close_approaches.risk import judge
from intrack.formats.conjunctions.cdm import Encounter
from intrack.formats.conjunctions.cdm_writer import Assessment, write_cdms
from intrack.orbits.arrays import transform
from intrack.orbits.deviations import state_jacobian
from intrack.orbits.time import parse_instant

STATE = """CCSDS_OPM_VERS = 2.0
OBJECT_ID = SIMULATED-1
CENTER_NAME = EARTH
REF_FRAME = EME2000
TIME_SYSTEM = UTC
EPOCH = 2025-03-01T00:00:00
X = 6830
Y = 0
Z = 0
X_DOT = 0
Y_DOT = -0.96
Z_DOT = 7.585
MASS = 100
SOLAR_RAD_AREA = 1
SOLAR_RAD_COEFF = 1.2
DRAG_AREA = 1
DRAG_COEFF = 2.2
MAN_EPOCH_IGNITION = 2025-03-02T06:00:00
MAN_DURATION = 0
MAN_REF_FRAME = RTN
MAN_DV_1 = 0
MAN_DV_2 = 0.00005
MAN_DV_3 = 0
"""
NOISE_M, WILD_M, WILD_SHARE, KEPT_SHARE = 6, 2000, 0.01, 0.5
CREATED, TCA = "2025-03-03T00:00:00", "2025-03-04T00:00:00"
MISS_M, ALONG_SIGMA_M, OTHER_SIGMA_M, HARD_BODY_M = 40, 500, 30, 10

with tempfile.TemporaryDirectory() as folder:
    (path := Path(folder, "state.opm")).write_text(STATE)
    orbit = intrack.propagate(path, days=2, step=60, frame="itrf", weather="observed")
    later = intrack.propagate(path, days=9, step=300, weather="observed").tail(7 * 288 + 1)
random = np.random.default_rng(0)
sigmas = np.where(random.random((len(orbit), 1)) < WILD_SHARE, WILD_M, NOISE_M)
positions = 1000 * orbit["x_km", "y_km", "z_km"].to_numpy()
positions += sigmas * random.normal(size=positions.shape)
gps = (orbit["time_utc"].dt.replace_time_zone(None) - datetime(1980, 1, 6)).dt.total_seconds() + 18
fixes = orbit.select("object_id", gps_week=gps // 604800, gps_seconds=gps % 604800)
fixes = fixes.hstack(pl.DataFrame(positions.round(1), ["ecef_x_m", "ecef_y_m", "ecef_z_m"]))
fixes = fixes.filter(random.random(len(orbit)) < KEPT_SHARE).with_columns(simulated=True)
Path("fixes.csv.xz").write_bytes(lzma.compress(fixes.write_csv().encode()))

truth = later.select("object_id", "time_utc", pl.col("x_km", "y_km", "z_km").round(4))
truth = truth.with_columns(frame=pl.lit("EME2000"), simulated=True)
text = truth.write_csv(datetime_format="%Y-%m-%dT%H:%M:%S")
Path("later.csv.xz").write_bytes(lzma.compress(text.encode()))

# A made-up fragment crosses the true orbit at a right angle, just above the satellite.
at_tca = later.filter(pl.col("time_utc").dt.to_string("%Y-%m-%dT%H:%M:%S") == TCA)
position, velocity = 1000 * at_tca.select("^v?[xyz]_km.*$").to_numpy().reshape(2, 3)
radius = np.linalg.norm(position)
crossing = np.r_[position * (1 + MISS_M / radius), np.cross(position / radius, velocity)]
states = np.array([np.r_[position, velocity], crossing])
variances = np.diag((np.array([ALONG_SIGMA_M, *[OTHER_SIGMA_M] * 5]) / radius) ** 2)
encounter = Encounter(
    source="simulated",
    created=parse_instant(CREATED),
    tca=parse_instant(TCA),
    ids=("SIMULATED-1", "SIMULATED-2"),
    names=("SIMULATED SATELLITE", "SIMULATED DEB"),
    designators=("", ""),
    states=states,
    covariances=transform(state_jacobian(states), variances),
    hard_body=HARD_BODY_M,
    remarks=("Simulated: neither object exists",),
)
assessment = Assessment(encounter, judge(encounter).probability_2d, "FOSTER-1992")
write_cdms([assessment], Path("warning.cdm"))
