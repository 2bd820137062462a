"""The fast engine against converged Orekit, 7 days forward and 2 back.

    python benchmarks/agreement.py [FOLDER_OF_VCMS]

Orekit needs minutes for each orbit, so its answers are kept: those for the made-up orbits in
tests/propagation/orekit_week/, where the tests use them too. Delete a file to compute it again.
"""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from markdown_table import show
from support import orbits, rsw_sigmas, vector_records

import intrack
from intrack.environment import Environment
from intrack.files.atomic import write_json
from intrack.formats.reading import load_weather
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Forces

KEPT = ROOT / "tests" / "propagation" / "orekit_week"
HINDSIGHT = Environment(load_weather().seen_as("observed"))
DATES = {"quiet": "2019-09-05T07:00", "storm": "2024-05-08T19:00"}
# Perigee in km, eccentricity, inclination in degrees, weather, Cd A/m.
CASES = [
    (300, 0.0005, 51.6, "storm", 0.005),
    (300, 0.2, 28, "storm", 0.02),
    (480, 0.001, 97.4, "storm", 0.02),
    (720, 0.001, 98.2, "quiet", 0.02),
    (970, 0.015, 145, "storm", 0.02),
    (400, 0.0, 0, "quiet", 0.02),
    (265, 0.05, 63.4, "quiet", 0.02),
    (1480, 0.1, 82, "quiet", 0.02),
]


def made_up_starts():
    return {
        f"{perigee}km-e{e}-i{tilt}-{weather}": vector_records(
            orbits(perigee, e, tilt, seed), DATES[weather], ballistic
        )
        for seed, (perigee, e, tilt, weather, ballistic) in enumerate(CASES)
    }


def fly(engine, start, covariance=False):
    times = start["epoch"][0] + DAY * np.array([7.0, -2.0])
    return engine.propagate(start, np.zeros(2, int), times, HINDSIGHT, covariance=covariance)


def reference(start, path):
    def states(forces):
        return fly(OrekitPropagator(forces), start).states

    def sigmas():
        # The albedo does nothing to a sigma, and its derivatives would take most of the time.
        ephemeris = fly(OrekitPropagator(Forces(albedo=False), 1e-3, 90), start, covariance=True)
        return rsw_sigmas(ephemeris.states, ephemeris.covariances)

    kept = json.loads(path.read_text()) if path.exists() else {}
    for name, compute in {
        "sigmas": sigmas,
        "drag": partial(states, Forces()),
        "no_drag": partial(states, Forces(drag=False)),
    }.items():
        if name not in kept:
            kept[name] = compute().tolist()
            write_json(path, kept)
    return {name: np.array(values) for name, values in kept.items()}


def compare(start, path):
    """Metres, and the sigmas' relative error, for the worse of forward and back."""
    expected, full = reference(start, path), fly(FastPropagator(), start, covariance=True)
    dragless = fly(FastPropagator(Forces(drag=False)), start)
    miss = norm((full.states - expected["drag"])[:, :3])
    allowed = 20 + 0.005 * norm((expected["drag"] - expected["no_drag"])[:, :3])
    worse = np.argmax(miss / allowed)
    return {
        "no_drag_m": norm((dragless.states - expected["no_drag"])[:, :3]).max(),
        "drag_m": miss[worse],
        "allowed_m": allowed[worse],
        "sigma_percent": 100
        * np.abs(rsw_sigmas(full.states, full.covariances) / expected["sigmas"] - 1).max(),
    }


if __name__ == "__main__":
    rows = [
        {"orbit": name} | compare(start, KEPT / f"{name}.json")
        for name, start in made_up_starts().items()
    ]
    for start in intrack.read_records(sys.argv[1:]).iter_slices(1) if sys.argv[1:] else []:
        name = Path(start["source"][0]).stem
        rows.append(
            {"orbit": name} | compare(start, ROOT / ".intrack" / "orekit_week" / f"{name}.json")
        )
    headings = {"no_drag_m": "No drag, m", "drag_m": "Drag, m", "allowed_m": "Allowed, m"}
    show(pl.DataFrame(rows), sigma_percent="Sigmas, %", **headings)
