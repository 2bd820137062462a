"""Ingest's first pass: a batch of files in, scratch tables of their records out."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.atomic import Json
from intrack.formats import Contents
from intrack.formats.reading import combine, read_file
from intrack.orbits.time import time_setting
from intrack.pipeline.resuming import Save
from intrack.pipeline.settings import Data
from intrack.records import KIND_NAMES, OWN_SET, RECORDS

_RECORDS_AT_ONCE = 100_000
EXAMPLES = 20  # of skipped records


@dataclass(frozen=True)
class ArchiveFilter:
    """Spares reading a file such as `00005.vcm` when its object is not selected."""

    selected: frozenset[str] | None

    def __call__(self, name: str) -> bool:
        number = re.match(r"(?i)(\d+)\.vcm", name)
        return self.selected is None or number is None or str(int(number[1])) in self.selected


def read_batch(files: list[Path], data: Data, wanted: ArchiveFilter, save: Save) -> Json:
    """Records are saved as they come, so that an archive of any size needs little memory."""
    since = -np.inf if data.since is None else time_setting(data.since, "data.since")
    until = np.inf if data.until is None else time_setting(data.until, "data.until")
    rules: dict[str, Callable[[pl.DataFrame], pl.DataFrame]] = {
        f"records other than {KIND_NAMES[data.kind]}": lambda table: table.filter(kind=data.kind),
        "our own fits to forecasts": lambda table: table.filter(pl.col("note") != OWN_SET),
        "records outside the dates": lambda table: table.filter(
            pl.col("epoch").is_between(since, until, "left")
        ),
    }
    if data.kind != "precise":  # Positions have no orbit until they are fitted.
        rules[data.selection.removes] = data.selection.filter_records
    removed: Counter[str] = Counter()
    objects: Counter[str] = Counter()
    holds: dict[str, list[str]] = {}
    waiting: list[pl.DataFrame] = []
    others: list[Contents] = []

    def flush() -> None:
        records = pl.concat([RECORDS.to_frame(), *waiting], rechunk=True)
        waiting.clear()
        for rule, keep in rules.items():
            kept = keep(records)
            removed[rule] += len(records) - len(kept)
            records = kept
        counts = dict(records["object_id"].value_counts().iter_rows())
        objects.update(counts)
        holds[name := f"records{len(holds):04}"] = list(counts)
        save(name, records.sort("object_id", maintain_order=True))

    for file in files:
        for contents in read_file(file, wanted):
            waiting.append(contents.records)
            if contents.skipped or len(contents.catalogue) or len(contents.classes):
                others.append(replace(contents, records=RECORDS.to_frame(), weather=None))
            if sum(map(len, waiting)) > _RECORDS_AT_ONCE:
                flush()
    flush()
    rest = combine(others)
    save("catalogue", rest.catalogue)
    save("classes", rest.classes)
    return {
        "objects": objects,
        "holds": holds,
        "removed": removed,
        "skipped": len(rest.skipped),
        "skipped_examples": [str(problem) for problem in rest.skipped[:EXAMPLES]],
    }
