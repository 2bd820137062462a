"""Whole commands, beside a plain sgp4 script that does the same reading, propagating and writing.

    python benchmarks/commands.py DATA/tle-2026/active.tle.xz

The larger catalogues are the 2,000 objects over and over, under other numbers.
The script's states are SGP4's own, with no covariance. docs/results.md has the errors of both.
"""

import lzma
import os
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from measure import INTRACK, measure

import intrack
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


def write_catalogue(path, objects, count):
    """The first 2,000 objects over and over, under new numbers. Returns each one's last two lines.

    The checksums go, since the new numbers would break them.
    """
    last = []
    with path.open("w") as file:
        for place in range(count):
            number = f"{place + 1:05}" if place < 99_999 else "A0000"
            lines = "".join(objects[place % 2000]).splitlines()
            lines = [f"{line[:2]}{number}{line[7:68]}" for line in lines]
            file.write("\n".join(lines) + "\n")
            last.append(lines[-2:])
    return last


def uncompiled(scratch):
    """The environment of a copy of the package that has never compiled its kernels."""
    shutil.copytree(
        Path(intrack.__file__).parent,
        scratch / "intrack",
        ignore=shutil.ignore_patterns("*.kernel"),
    )
    return os.environ | {"PYTHONPATH": str(scratch)}


def best_of(repeats, *command, env=None):
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return min(measure(list(map(str, command)), env=env, **silent) for _ in range(repeats))


if __name__ == "__main__":
    print(f"intrack --help: {best_of(3, INTRACK, '--help')[0]:.2f} s")
    objects, rows = histories(sys.argv[1]), []
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "history.tle"), Path(scratch, "week.parquet")
        command = INTRACK, "predict", source, "--days", 7, "--out", out
        for count, repeats, is_first in (
            (1, 1, True),
            (1, 5, False),
            (2000, 3, False),
            (10_000, 3, False),
            (100_000, 1, False),
        ):
            write_catalogue(source, objects, count)
            ours = best_of(repeats, *command, env=uncompiled(Path(scratch)) if is_first else None)
            plain = best_of(repeats, sys.executable, "-c", PLAIN, source, out)
            figures = (
                f"{seconds:.2f} s, {gigabytes:.2f} GB" for seconds, _, gigabytes in (ours, plain)
            )
            sets = sum(len(objects[place % 2000]) for place in range(count))
            rows.append(
                [f"{count:,}" + ", on the first run" * is_first, sets, *figures, ours[0] / plain[0]]
            )
    print(render(["Objects", "Sets", "`predict`", "Plain sgp4", "Ratio"], rows))
