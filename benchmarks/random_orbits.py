"""Both engines against converged Orekit after a week with no drag, over the fast engine's range.

    python benchmarks/random_orbits.py [FOLDER_OF_VCMS] [--orekit]

The orbits are a seeded random sample, eight of `intrack simulate`, and the VCMs. The references of
the first two are kept in tests/propagation/orekit_week/. `--orekit` also judges Orekit as
`propagator=orekit` sets it up, which takes a quarter of a minute for each.
"""

import argparse
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from agreement import HINDSIGHT, KEPT, ROOT
from markdown_table import show
from support import at, orbits, vector_records

import intrack
from intrack.files.atomic import write_json
from intrack.orbits.arrays import norm
from intrack.orbits.elements import Conic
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


def albedo_shift(start, degrees):
    """It is too small to feel any force but J2, and can be added to a run without it."""
    bare = Forces(2, *[False] * 7)
    with_it, without = (
        week_later(OrekitPropagator(forces, 1e-5, 200, albedo_degrees=degrees), start)
        for forces in (replace(bare, albedo=True), bare)
    )
    return with_it - without


def reference(name, start, path):
    kept = json.loads(path.read_text()) if path.exists() else {}
    if name not in kept:
        rest = week_later(OrekitPropagator(replace(NO_DRAG, albedo=False), 1e-6, 90), start)
        kept[name] = {"rest": rest.tolist(), "albedo": albedo_shift(start, 4).tolist()}
        write_json(path, kept)
    return {part: np.array(values) for part, values in kept[name].items()}


def compare(name, start, path, orekit=False):
    parts, conic = reference(name, start, path), Conic.of(column(start, "state"))
    true = parts["rest"] + parts["albedo"]
    unlit = week_later(FastPropagator(replace(NO_DRAG, albedo=False)), start)
    return {
        "orbit": name,
        "perigee_km": conic.perigee_altitude[0] / 1000,
        "e": conic.eccentricity[0],
        "radiation": start["radiation"][0],
        "fast_m": norm(week_later(FastPropagator(NO_DRAG), start) - true),
        "without_albedo_m": norm(unlit - parts["rest"]),
    } | ({"orekit_m": norm(week_later(OrekitPropagator(NO_DRAG), start) - true)} if orekit else {})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("vcms", nargs="?")
    parser.add_argument("--orekit", action="store_true")
    arguments = parser.parse_args()
    rows = [compare(*each, SAMPLE, arguments.orekit) for each in made_up_orbits().items()]
    for start in intrack.read_records(arguments.vcms).iter_slices(1) if arguments.vcms else []:
        path = ROOT / ".intrack" / "orekit_week" / "vcms.json"
        rows.append(compare(Path(start["source"][0]).stem, start, path, arguments.orekit))
    table = pl.DataFrame(rows)
    headings = {
        "fast_m": "`fast`, m",
        "without_albedo_m": "Without albedo, m",
        "orekit_m": "`orekit`, m",
    }
    show(table, **headings)
    kind = pl.col("orbit").str.extract("^(random|simulated) ").fill_null("real VCMs")
    worst = table.group_by(orbits=kind, maintain_order=True).agg(pl.len(), pl.col("^.*_m$").max())
    show(worst, **headings)
