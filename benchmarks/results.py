"""Rebuild the manual's tables of results.

    python benchmarks/results.py DATA [NAME...]

DATA is the folder that docs/results.md describes. Each NAME runs one benchmark, and all of them take
about two hours. A page holds the n-th table that it prints after the line `<!-- NAME n -->`.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

from intrack.files.atomic import write_text

ROOT = Path(__file__).resolve().parents[1]
BENCHMARKS = {
    "truth": "truth.py {data}/tle-and-truth",
    "months": "walk_forward.py {data} --picture {root}/docs/images/months.png",
    "weather": "weather.py {data}/space-weather",
    "models": "compare.py {data} models",
    "care": "compare.py {data} care",
    "paper": "paper_protocol.py {data}",
    "passes": "passes.py {data}/tle-and-truth",
    "sets": "fitted_sets.py {data}/tle-2026/visual.tle.xz",
    "fixes": "fixes.py {data}",
    "joint": "joint.py {data}/tle-and-truth",
    "remarks": "remarks.py {data}/tle-2026/active.tle.xz",
    "commands": "commands.py {data}/tle-2026/active.tle.xz",
    "agreement": "agreement.py",
    "random": "random_orbits.py {data}/vcm",
    "engines": "engines.py",
}
TABLE = r"(?:^\|.*\n)+"


def put(name, printed):
    tables = re.findall(TABLE, printed, re.MULTILINE)
    for page in (ROOT / "docs").glob("*.md"):
        old = page.read_text()
        new = re.sub(
            rf"(<!-- {name} (\d+) -->)\n\n(?:{TABLE}\n)?",
            lambda found: f"{found[1]}\n\n{tables[int(found[2]) - 1]}\n",
            old,
            flags=re.MULTILINE,
        )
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
        script, *options = (word.format(data=arguments.data, root=ROOT) for word in words)
        command = [sys.executable, ROOT / "benchmarks" / script, *options]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        print(printed)
        put(name, printed)
