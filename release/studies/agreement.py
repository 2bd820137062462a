"""The fast engine against converged Orekit, 7 days forward and 2 back, on made-up orbits.

Orekit needs minutes for each orbit, so its answers are kept in tests/propagation/orekit_week/, where
the tests use them too. Delete a file to compute it again. The engines are called directly, since
`intrack.propagate` cannot turn drag off.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.atomic import write_json
from intrack.formats.reading import load_weather
from intrack.orbits.arrays import Floats, norm
from intrack.orbits.time import DAY
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Ephemeris, Forces, Propagator
from release.studies.folds import Folds
from release.studies.made_up import orbits, rsw_sigmas, vector_records

KEPT = Path(__file__).resolve().parents[2] / "tests" / "propagation" / "orekit_week"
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
PARAMETERS = {"orbits": len(CASES)} | DATES


def made_up_starts() -> dict[str, pl.DataFrame]:
    return {
        f"{perigee}km-e{e}-i{tilt}-{weather}": vector_records(
            orbits(perigee, e, tilt, seed), DATES[weather], ballistic
        )
        for seed, (perigee, e, tilt, weather, ballistic) in enumerate(CASES)
    }


def fly(engine: Propagator, start: pl.DataFrame, covariance: bool = False) -> Ephemeris:
    times = start["epoch"][0] + DAY * np.array([7.0, -2.0])
    return engine.propagate(start, np.zeros(2, int), times, HINDSIGHT, covariance=covariance)


def reference(start: pl.DataFrame, path: Path) -> dict[str, Floats]:
    def states(forces: Forces) -> Floats:
        return fly(OrekitPropagator(forces), start).states

    def sigmas() -> Floats:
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


def compare(start: pl.DataFrame, path: Path) -> dict[str, float]:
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


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    rows = [
        {"orbit": name} | compare(start, KEPT / f"{name}.json")
        for name, start in made_up_starts().items()
    ]
    return {"orbits": pl.DataFrame(rows)}
