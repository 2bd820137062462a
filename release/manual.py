"""Write the manual's tables from the metrics files in release/results.

A page holds a table after a line such as `<!-- passes.windows -->`.
"""

import argparse
import difflib
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from intrack.exceptions import InputError
from intrack.files.atomic import write_text
from release import ablation, benchmark, forecast_tables, study_tables
from release.markdown import with_table

PAGES = ("README.md", "docs/*.md", "src/intrack/shipped/README.md")
# A number after the name is matched too, so that such a marker is refused and not passed over.
MARKER = re.compile(r"^<!-- ([\w.-]+(?: \d+)?) -->[ \t]*$", re.MULTILINE)
Tables = Mapping[str, Callable[[], str]]


def all_tables() -> Tables:
    tables: dict[str, Callable[[], str]] = {}
    for module in (study_tables, forecast_tables, benchmark, ablation):
        if twice := tables.keys() & module.TABLES.keys():
            raise InputError(f"two tables are named {min(twice)}")
        tables |= module.TABLES
    return tables


def stale_pages(tables: Tables) -> dict[Path, str]:
    """The right text of each page that disagrees with the metrics."""
    paths = [path for pattern in PAGES for path in sorted(Path().glob(pattern))]
    pages = {path: path.read_text(encoding="utf-8") for path in paths}
    marked = {name: path for path, text in pages.items() for name in MARKER.findall(text)}
    faults = [f"{path}: no table is named {n}" for n, path in marked.items() if n not in tables]
    faults += [f"no page has the marker <!-- {name} -->" for name in tables if name not in marked]
    if faults:
        raise InputError("\n".join(faults))
    stale = {}
    for path, old in pages.items():
        new = old
        for name in MARKER.findall(old):
            new = with_table(new, f"<!-- {name} -->", tables[name]())
        if new != old:
            stale[path] = new
    return stale


def main(arguments: Sequence[str] | None = None, tables: Tables | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m release.manual", description=__doc__)
    parser.add_argument("--check", action="store_true", help="only compare, and fail if any differ")
    check = parser.parse_args(arguments).check
    try:
        stale = stale_pages(all_tables() if tables is None else tables)
    except InputError as error:
        sys.exit(str(error))
    for path, text in stale.items():
        if check:
            old, new = path.read_text(encoding="utf-8").splitlines(), text.splitlines()
            print(*difflib.unified_diff(old, new, str(path), "metrics", n=1, lineterm=""), sep="\n")
        else:
            write_text(path, text)
            print(f"Wrote {path}")
    if check and stale:
        sys.exit("The manual disagrees with the metrics: run python -m release.manual")


if __name__ == "__main__":
    main()
