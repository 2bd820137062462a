"""The errors that a model learns from: each start, to its records of the week after and just before."""

import numpy as np
import polars as pl

from intrack.history.error_meter import ErrorMeter
from intrack.history.sampling import Sampling as Sampling  # The first two releases had it here.
from intrack.history.set_covariance import with_covariances
from intrack.orbits.time import DAY
from intrack.records import Timeline, column

KEYS = ["object_id", "start_epoch", "target_epoch", "window"]
IS_FORWARD = pl.col("target_epoch") > pl.col("start_epoch")


def training_errors(meter: ErrorMeter, first_epoch: float) -> pl.DataFrame:
    """Forward and reverse errors of every start that no manoeuvre rules out."""
    timeline, manoeuvres = Timeline(meter.records), column(meter.records, "manoeuvre")
    rows, windows = meter.sampling.start_rows(meter.records, first_epoch)
    if meter.sampling.on_manoeuvre == "object":
        unusable = np.isin(timeline.objects[rows], timeline.objects[manoeuvres])
        meter.dropped["objects that manoeuvre"] += len(np.unique(timeline.objects[manoeuvres]))
    else:
        unusable = meter.after_manoeuvre(rows)
        meter.dropped["starts just after a manoeuvre"] += int(unusable.sum())
    rows, windows = rows[~unusable], windows[~unusable]
    owner, targets = timeline.later(rows, meter.sampling.forward_days * DAY)
    forward = meter.measure(with_covariances(meter.records, rows), rows, owner, targets, windows)
    return pl.concat([forward, meter.reverse_errors(rows)])
