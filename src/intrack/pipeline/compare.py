"""Finding runs by what a user calls them, and comparing them."""

from collections.abc import Sequence
from pathlib import Path

from intrack.evaluation.cases import PARTS, Cases
from intrack.evaluation.comparison import Comparison, compare_entries, entries_of
from intrack.exceptions import InputError


def compare(runs: Sequence[str], part: str | None = None) -> Comparison:
    """On one `part` or both. Each run is an id, a name, `models:/` or a file. Commas join several."""
    return compare_entries(entries_of([_group(run) for run in runs]), [part] if part else PARTS)


def _group(text: str) -> list[Cases]:
    pieces = text.split(",")
    # A name, such as one with `hidden=[64,32]`, may hold commas of its own.
    if len(pieces) > 1 and "=" in text and (whole := _find(text)):
        return [whole]
    found = [_find(piece) for piece in pieces]
    if None in found:
        raise InputError(
            f"{pieces[found.index(None)]!r} is no run's id or name. `intrack ui` lists the runs"
        )
    return list(filter(None, found))


def _find(run: str) -> Cases | None:
    if run.endswith(".parquet") and (" " not in run or Path(run).exists()):
        return Cases.read(Path(run))
    from intrack.runs.registry import find_cases

    return find_cases(run)
