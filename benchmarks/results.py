"""Rebuild the manual's tables of speed.

    python benchmarks/results.py DATA [NAME...]

DATA is the folder that docs/releasing.md describes. Each NAME runs one benchmark. A page holds the
table that it prints after the line `<!-- benchmark: NAME -->`, and any second one after `NAME 2`.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from intrack.files.atomic import write_text
from release.markdown import with_table

BENCHMARKS = {
    "commands": "commands.py {data}/tle-2026/active.tle.xz",
    "forecasts": "forecasts.py {data}/tle-2026/active.tle.xz",
    "screening": "screening.py {data}/conjunctions/socrates/elements.csv.xz",
    "crowds": "crowds.py",
    "avoidance": "avoidance.py {data}",
    "reentry": "reentry.py {data}",
    "navigation": "navigation.py {data}",
    "engines": "engines.py",
    "scaling": "scaling.py",
    "ingest": "ingest.py",
}
TABLE = r"(?:^\|.*\n)+"


def put(name, printed):
    for page in (ROOT / "docs").glob("*.md"):
        new = old = page.read_text()
        for number, table in enumerate(re.findall(TABLE, printed, re.MULTILINE), start=1):
            new = with_table(new, f"<!-- benchmark: {name}{f' {number}' * (number > 1)} -->", table)
        if new != old:
            write_text(page, new)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Names: {', '.join(BENCHMARKS)}")
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {unknown.pop()}")
    for name in arguments.names or BENCHMARKS:
        words = BENCHMARKS[name].split()
        script, *options = (word.format(data=arguments.data) for word in words)
        command = [sys.executable, ROOT / "benchmarks" / script, *options]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        print(printed)
        put(name, printed)
