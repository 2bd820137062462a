"""A whole catalogue searched for a month's re-entries, beside `predict` for a week at hourly steps.

    python benchmarks/reentry.py DATA

docs/results.md has the errors of both.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import polars as pl
from measure import INTRACK, measure

from release.markdown import render

SILENT = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
CATALOGUES = {
    "One set each": ["conjunctions/socrates/elements.csv.xz"],
    "Five months of history": ["tle-2026", "constellations"],
}

if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "found.parquet")
        for name, paths in CATALOGUES.items():
            given = [*(str(Path(sys.argv[1], path)) for path in paths), "--out", str(out), "--days"]
            week = measure([INTRACK, "predict", *given, "7"], **SILENT)[0]
            seconds, _, gigabytes = measure([INTRACK, "reentry", *given, "30"], **SILENT)
            found = pl.read_parquet(out)
            rows.append(
                [
                    name,
                    len(found),
                    found["reentry_utc"].count(),
                    seconds,
                    gigabytes,
                    week,
                    seconds / week,
                ]
            )
    print(
        render(
            ["Catalogue", "Objects", "Down", "`reentry`, s", "GB", "`predict`, s", "Ratio"], rows
        )
    )
