"""Whole commands, beside a plain sgp4 script that does the same reading, propagating and writing.

    python benchmarks/commands.py DATA/tle-2026/active.tle.xz

The catalogue of 10,000 is the 2,000 objects five times over, under other numbers.
The script's states are SGP4's own, with no covariance. docs/results.md has the errors of both.
"""

import lzma
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from measure import INTRACK, measure

from release.markdown import render

PLAIN = """
import sys, numpy as np, polars as pl
from sgp4.api import Satrec
lines = open(sys.argv[1]).read().splitlines()
latest = {s.satnum: s for s in map(Satrec.twoline2rv, lines[::2], lines[1::2])}
days = np.arange(169) / 24
states = [np.hstack(s.sgp4_array(s.jdsatepoch + 0 * days, s.jdsatepochF + days)[1:]) for s in latest.values()]
pl.DataFrame(np.vstack(states)).write_parquet(sys.argv[2])
"""


def histories(path):
    """The last 60 days of each object, the best tracked first."""
    lines = lzma.open(path, "rt").read().splitlines()  # noqa: SIM115
    last, sets = max(float(line[18:32]) for line in lines[::2]), defaultdict(list)
    for one, two in zip(lines[::2], lines[1::2], strict=True):
        if float(one[18:32]) > last - 60:
            sets[one[2:7]].append(f"{one}\n{two}\n")
    return sorted(sets.values(), key=len, reverse=True)


def renumbered(text, number):
    """Without its checksums, which the new number would break."""
    return "".join(f"{line[:2]}{number:05}{line[7:68]}\n" for line in text.splitlines())


def best_of(repeats, *command):
    return min(
        measure(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        for _ in range(repeats)
    )


if __name__ == "__main__":
    print(f"intrack --help: {best_of(3, INTRACK, '--help')[0]:.2f} s")
    objects, rows = histories(sys.argv[1]), []
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "history.tle"), Path(scratch, "week.parquet")
        for count, repeats in ((1, 3), (2000, 1), (10_000, 1)):
            chosen = (objects[:2000] * 5)[:count]
            source.write_text(
                "".join(renumbered("".join(sets), n + 1) for n, sets in enumerate(chosen))
            )
            ours = best_of(repeats, INTRACK, "predict", source, "--days", 7, "--out", out)
            plain = best_of(repeats, sys.executable, "-c", PLAIN, source, out)
            figures = (
                f"{seconds:.1f} s, {gigabytes:.2f} GB" for seconds, _, gigabytes in (ours, plain)
            )
            rows.append([count, sum(map(len, chosen)), *figures, ours[0] / plain[0]])
    print(render(["Objects", "Sets", "`predict`", "Plain sgp4", "Ratio"], rows))
