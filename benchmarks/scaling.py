"""Time and memory of ingest and propagation, at a size and at ten times it. The fleet is simulated.

python benchmarks/scaling.py [OBJECTS]
"""

import subprocess
import sys
import tempfile

from measure import INTRACK, measure

if __name__ == "__main__":
    smaller = int(sys.argv[1]) if sys.argv[1:] else 40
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
                wall, processor, peak = measure(
                    [*train, "compute.workers=1", f"stage={stage}"], **quietly
                )
                print(
                    f"{objects} objects, {stage}: {wall:.1f} s, {processor:.1f} s of processor, {peak:.2f} GB"
                )
