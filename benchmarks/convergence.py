"""How far Orekit's default settings are from a run at a hundredth of the tolerance, after 7 days.

python benchmarks/convergence.py ../shared/data/vcm
"""

import sys

import numpy as np

import intrack
from intrack.environment import Environment
from intrack.formats.reading import load_weather
from intrack.orbits.arrays import norm
from intrack.orbits.time import DAY
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.records import column

if __name__ == "__main__":
    # Radiation is switched on for every orbit, so that all eight forces act.
    starts = intrack.read_records(sys.argv[1]).with_columns(radiation=0.02)
    request = np.arange(len(starts)), column(starts, "epoch") + 7 * DAY, Environment(load_weather())
    default, tight = (
        engine.propagate(starts, *request, covariance=False).states
        for engine in (OrekitPropagator(), OrekitPropagator(tolerance=1e-7, max_step=40))
    )
    for source, metres in zip(starts["source"], norm((default - tight)[:, :3]), strict=True):
        print(f"{source}: {metres:.2f} m")
