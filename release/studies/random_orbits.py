"""The fast engine against Orekit after a week with no drag, over the whole of its range.

The orbits are a seeded random sample, eight of `intrack simulate`, and the real VCMs. Orekit needs
half a minute for each, so its answers for the made-up ones are kept, and the tests use them. Delete
the file to compute them again.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl

import intrack
from intrack.files.atomic import write_json
from intrack.orbits.arrays import Floats, norm
from intrack.orbits.time import DAY
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Forces, Propagator
from intrack.records import column
from intrack.simulation.population import draw_object
from release.studies.agreement import HINDSIGHT, KEPT
from release.studies.folds import Folds
from release.studies.made_up import at, orbits, vector_records

NO_DRAG, SAMPLE = Forces(drag=False), KEPT / "random.json"
COUNT = 20
PARAMETERS = {"random_orbits": COUNT}
GROUPS = {"random": "Simulated at random", "simulated": "Simulated like the catalogue"}


def made_up_orbits() -> dict[str, pl.DataFrame]:
    starts = {}
    for seed in range(COUNT):
        random = np.random.default_rng([1, seed])
        perigee, e, radiation = np.exp(
            random.uniform(*np.log([[150, 1e-4, 0.003], [1500, 0.21, 0.1]]))
        )
        e = random.uniform(0, 0.21) if seed % 3 == 0 else e
        state = orbits(perigee, e, np.degrees(np.arccos(random.uniform(-0.9, 1))), seed)
        epoch = at("2010-01-01") + round(random.uniform(0, 15 * 365 * DAY))
        starts[f"random {seed}"] = vector_records(state, epoch, 0.02, radiation)
    for number in range(1, 9):
        one = draw_object(0, number)
        starts[f"simulated {number}"] = vector_records(one.state[None], radiation=one.radiation)
    return starts


def week_later(engine: Propagator, start: pl.DataFrame) -> Floats:
    times = column(start, "epoch") + 7 * DAY
    return engine.propagate(start, np.zeros(1, int), times, HINDSIGHT, covariance=False).states[
        0, :3
    ]


def reference(name: str, start: pl.DataFrame) -> Floats:
    kept = json.loads(SAMPLE.read_text()) if SAMPLE.exists() else {}
    if name not in kept:
        kept[name] = week_later(OrekitPropagator(NO_DRAG), start).tolist()
        write_json(SAMPLE, kept)
    return np.array(kept[name])


def miss(name: str, start: pl.DataFrame) -> float:
    return float(norm(week_later(FastPropagator(NO_DRAG), start) - reference(name, start)))


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    rows = [(GROUPS[name.split()[0]], miss(name, one)) for name, one in made_up_orbits().items()]
    for start in intrack.read_records(data / "vcm").iter_slices(1):
        ours, theirs = (week_later(e(NO_DRAG), start) for e in (FastPropagator, OrekitPropagator))
        rows.append(("Real VCMs", float(norm(ours - theirs))))
    groups = pl.DataFrame(rows, ["orbits", "m"], orient="row").group_by(
        "orbits", maintain_order=True
    )
    metres = pl.col("m")
    return {"misses": groups.agg(cases=pl.len(), median_m=metres.median(), worst_m=metres.max())}
