"""The fast engine against Orekit after a week with no drag, over the whole of its range.

    python benchmarks/random_orbits.py [FOLDER_OF_VCMS]

The orbits are a seeded random sample, eight of `intrack simulate`, and the VCMs. Orekit needs half a
minute for each, so its answers are kept, and the tests use them. Delete a file to compute it again.
"""

import json
import sys
from pathlib import Path

import numpy as np
import polars as pl
from agreement import HINDSIGHT, KEPT, ROOT
from markdown_table import show
from support import at, orbits, vector_records

import intrack
from intrack.files.atomic import write_json
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import Forces
from intrack.records import column
from intrack.simulation.population import draw_object

NO_DRAG, SAMPLE = Forces(drag=False), KEPT / "random.json"


def made_up_orbits(count=20):
    starts = {}
    for seed in range(count):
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


def week_later(engine, start):
    times = column(start, "epoch") + 7 * DAY
    return engine.propagate(start, np.zeros(1, int), times, HINDSIGHT, covariance=False).states[
        0, :3
    ]


def reference(name, start, path=SAMPLE):
    kept = json.loads(path.read_text()) if path.exists() else {}
    if name not in kept:
        kept[name] = week_later(OrekitPropagator(NO_DRAG), start).tolist()
        write_json(path, kept)
    return np.array(kept[name])


def miss(name, start, path=SAMPLE):
    return float(norm(week_later(FastPropagator(NO_DRAG), start) - reference(name, start, path)))


if __name__ == "__main__":
    misses = {name: miss(name, start) for name, start in made_up_orbits().items()}
    for start in intrack.read_records(sys.argv[1:]).iter_slices(1) if sys.argv[1:] else []:
        name = f"real {Path(start['source'][0]).stem}"
        misses[name] = miss(name, start, ROOT / ".intrack" / "orekit_week" / "vcms.json")
    print({name: round(metres, 1) for name, metres in misses.items()})
    table = pl.DataFrame({"orbits": [name.split()[0] for name in misses], "m": misses.values()})
    figures = {"median": pl.col("m").median(), "worst": pl.col("m").max()}
    table = table.group_by("orbits", maintain_order=True).agg(pl.len(), **figures)
    show(table, median="Median, m", worst="Worst, m")
