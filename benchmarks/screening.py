"""A week of a whole catalogue against itself at 5 km, beside a plain search and astroz.

    python benchmarks/screening.py DATA/conjunctions/socrates/elements.csv.xz

The plain search would take a quarter of an hour, so it does the first three hours, and its time is scaled.
"""

import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import polars as pl
from measure import INTRACK, measure
from sgp4.exporter import export_tle

from release.markdown import render
from release.studies import brute_force
from release.studies.screening import DAYS, KM, START

SAMPLED_DAYS = 0.125
ASTROZ = f"""
import sys, datetime, astroz
start = datetime.datetime.fromisoformat("{START}+00:00")
found = astroz.screen(astroz.Constellation(sys.argv[1]), {DAYS * 1440}, threshold={KM}, start_time=start)
open(sys.argv[2], "w").write(str(len(found.time)))
"""
SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

if __name__ == "__main__":
    satellites, began = brute_force.satellites_in(Path(sys.argv[1])), time.perf_counter()
    sampled = brute_force.approaches(satellites, START, SAMPLED_DAYS, KM)
    plain = (time.perf_counter() - began) * DAYS / SAMPLED_DAYS
    rows = [["sgp4 and SciPy's tree, scaled", plain, 1.0, None, None, None]]
    with tempfile.TemporaryDirectory() as scratch:
        sets, out = Path(scratch, "sets.tle"), Path(scratch, "found.parquet")
        command = [
            INTRACK,
            "conjunctions",
            sys.argv[1],
            "--start",
            START,
            "--out",
            str(out),
            "--days",
        ]
        measure([*command, "0.001"], **SILENT)  # It compiles once.
        for name, options in (("intrack, plain", ["--plain"]), ("intrack, corrected", [])):
            seconds, _, gigabytes = measure([*command, str(DAYS), *options], **SILENT)
            found = pl.read_parquet(out)
            missed = (
                brute_force.matched(sampled, found, 1)["their_km"].null_count() if options else None
            )
            rows.append(
                [name, seconds, plain / seconds, gigabytes, found["tca_utc"].count(), missed]
            )
        if find_spec("astroz"):
            sets.write_text("".join("\n".join(export_tle(each)) + "\n" for each in satellites))
            seconds, _, gigabytes = measure([sys.executable, "-c", ASTROZ, str(sets), str(out)])
            rows.append(["astroz", seconds, plain / seconds, gigabytes, int(out.read_text()), None])
    header = ["Program", "Seconds", "Times as fast", "GB", "Approaches"]
    print(render([*header, f"Missed, of the plain search's {len(sampled):,}"], rows))
