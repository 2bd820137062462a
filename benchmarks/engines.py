"""Speed of the fast engine and its peers, in one run and each beside its error: `make bench`.

Each peer gets its fastest setting that stays within 10 m after a week, on two orbits drawn like the
catalogue's. That is judged with drag off, since each library feeds the density model in its own way,
and against the peer's own converged run, which favours it. Then it is timed on them with drag on.
A method that never gets that close is timed at its tightest setting.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from peers import brahe_peer, described, orekit_peer, ours, satkit_peer

from intrack.orbits.arrays import norm
from intrack.propagation.fast.engine import FastPropagator
from intrack.simulation.population import draw_object
from release.markdown import render
from release.studies.made_up import vector_records
from release.studies.random_orbits import made_up_orbits, reference

ACCURACY = 10  # m: what the fast engine promises
NAMES = ("simulated 1", "simulated 2")
STARTS = [made_up_orbits()[name] for name in NAMES]
TRUTH = [reference(*each) for each in zip(NAMES, STARTS, strict=True)]
BATCH = vector_records(np.array([draw_object(0, number).state for number in range(1, 257)]))
COLUMNS = {"states_ms": False, "transition_ms": True}  # per orbit-day


def milliseconds(works, orbit_days):
    """Of this thread's processor time: the better of two runs, so that the first can warm up."""
    durations = []
    for _ in range(2):
        begin = time.thread_time()
        for work in works:
            work()
        durations.append(time.thread_time() - begin)
    return 1e3 * min(durations) / orbit_days


def peer_rows(name, run, families, converged):
    def week(setting):
        return np.array([run(start, setting, 7, False, False) for start in STARTS])

    truth = TRUTH if converged is None else week(converged)
    for family in families:
        for setting in family:
            error = norm(week(setting) - truth).max()
            if error < ACCURACY or setting == family[-1]:
                row = {"engine": f"{name}, {described(setting)}", "error_m": error}
                for label, transition in COLUMNS.items():
                    works = [partial(run, start, setting, 1, True, transition) for start in STARTS]
                    try:
                        row[label] = milliseconds(works, len(works))
                    except RuntimeError as refusal:
                        print(f"{name}, {setting}:", str(refusal).splitlines()[0])
                yield row
                break


def our_rows():
    fast = partial(ours, FastPropagator())
    error = norm(fast(pl.concat(STARTS), 7, False, False) - TRUTH).max()
    for name, batches in (("fast, one orbit", STARTS), ("fast, 256 orbits", [BATCH])):
        yield {"engine": name, "error_m": error} | {
            label: milliseconds(
                [partial(fast, batch, 7, True, transition) for batch in batches],
                7 * sum(map(len, batches)),
            )
            for label, transition in COLUMNS.items()
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        peers = {
            "satkit": satkit_peer(Path(scratch)),
            "brahe": brahe_peer(),
            "Orekit": orekit_peer(),
        }
        theirs = pl.DataFrame(row for name, peer in peers.items() for row in peer_rows(name, *peer))
    table = pl.concat([pl.DataFrame(our_rows()), theirs])
    ratios = {f"{label[:-3]}_ratio": theirs[label].min() / pl.col(label) for label in COLUMNS}
    headings = ["Engine", "Error, m", "States, ms", "With the matrix, ms"]
    headings += ["Times the fastest peer", "With the matrix"]
    print(render(headings, table.with_columns(**ratios).rows()))
