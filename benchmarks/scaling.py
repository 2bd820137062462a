"""Time and memory of ingest and propagation, at a size and at ten times it. The fleet is simulated.

python benchmarks/scaling.py [OBJECTS]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from measure import INTRACK, measure

from release.markdown import render

if __name__ == "__main__":
    smaller, rows = int(sys.argv[1]) if sys.argv[1:] else 40, []
    for objects in (smaller, 10 * smaller):
        with tempfile.TemporaryDirectory() as scratch:
            quietly = {"cwd": scratch, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            simulate = [
                INTRACK,
                "simulate",
                "--objects",
                str(objects),
                "--days",
                "12",
                "--out",
                "fleet",
            ]
            subprocess.run(simulate, check=True, **quietly)
            train = [
                INTRACK,
                "train",
                "data=vcm",
                "data.path=fleet",
                "data.sampling.spacing_hours=96",
            ]
            for stage in ("ingest", "propagate"):
                _, processor, peak = measure(
                    [*train, "compute.workers=1", f"stage={stage}"], **quietly
                )
                rows.append([objects, f"`{stage}`", processor, peak])
    print(render(["Simulated objects", "Stage", "Processor time, s", "GB"], rows))
