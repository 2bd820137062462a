"""What files hold, counted one document at a time so that a whole archive fits in memory."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from intrack.exceptions import Problem
from intrack.files.atomic import Json
from intrack.files.documents import find_files
from intrack.formats import Contents
from intrack.formats.reading import nothing_usable, read_file
from intrack.history.designators import ID_COLUMNS, under_one_id
from intrack.orbits.arrays import Floats
from intrack.orbits.time import iso_of, start_of_day
from intrack.records import OWN_SET, column


def summarise(paths: Iterable[str]) -> Json:
    """`records` counts every usable entry, and `repeated` those among them that a file repeats.

    `intrack_fits` counts the element sets that `predict` wrote, if there are any.
    """
    formats: set[str] = set()
    objects: set[str] = set()
    labels, listed = [], []
    epochs: list[float] = []
    problems: list[Problem] = []
    records = repeated = own_sets = 0
    for path in paths:
        records_before, problems_before = records, len(problems)
        for contents in (part for file in find_files([path]) for part in read_file(file)):
            problems += contents.skipped
            if contents.is_empty:
                continue
            formats.add(contents.format)
            labels.append(contents.records.select(ID_COLUMNS).unique())
            listed.append(contents.catalogue.select(ID_COLUMNS))
            for table in (contents.catalogue, contents.classes):
                objects.update(table["object_id"].unique())
            times = _epochs(contents)
            epochs += [times.min(), times.max()] if len(times) else []
            records += len(times) + len(contents.catalogue) + len(contents.classes)
            own_sets += int((contents.records["note"] == OWN_SET).sum())
            repeated += len(contents.records) - contents.records.n_unique(["object_id", "epoch"])
        if records == records_before:
            raise nothing_usable(path, problems[problems_before:])
    if labels:
        objects.update(under_one_id(pl.concat(labels), pl.concat(listed))["object_id"])
    return {
        "format": "+".join(sorted(formats)),
        "records": records,
        "repeated": repeated,
        **({"intrack_fits": own_sets} if own_sets else {}),
        "objects": len(objects),
        "first_epoch": iso_of(min(epochs)) if epochs else None,
        "last_epoch": iso_of(max(epochs)) if epochs else None,
        "skipped": len(problems),
        "problems": [str(problem) for problem in problems],
    }


def _epochs(contents: Contents) -> Floats:
    if contents.weather is None:
        return column(contents.records, "epoch")
    observed, outlooks = contents.weather.observed, contents.weather.outlooks
    days = range(observed.first, observed.end) or [outlook.issued for outlook in outlooks]
    return start_of_day(np.array(days))
