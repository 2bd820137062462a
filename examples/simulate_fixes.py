"""Writes fixes.csv.xz: two days of a simulated receiver's fixes, with a burn. Run it in this folder."""

import lzma
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

import intrack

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

with tempfile.TemporaryDirectory() as folder:
    (path := Path(folder, "state.opm")).write_text(STATE)
    orbit = intrack.propagate(path, days=2, step=60, frame="itrf", weather="observed")
random = np.random.default_rng(0)
sigmas = np.where(random.random((len(orbit), 1)) < WILD_SHARE, WILD_M, NOISE_M)
positions = 1000 * orbit["x_km", "y_km", "z_km"].to_numpy()
positions += sigmas * random.normal(size=positions.shape)
gps = (orbit["time_utc"].dt.replace_time_zone(None) - datetime(1980, 1, 6)).dt.total_seconds() + 18
fixes = orbit.select("object_id", gps_week=gps // 604800, gps_seconds=gps % 604800)
fixes = fixes.hstack(pl.DataFrame(positions.round(1), ["ecef_x_m", "ecef_y_m", "ecef_z_m"]))
fixes = fixes.filter(random.random(len(orbit)) < KEPT_SHARE).with_columns(simulated=True)
Path("fixes.csv.xz").write_bytes(lzma.compress(fixes.write_csv().encode()))
