"""The features of one part of the errors, from its records and what its starts see of the others."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD, KEYS
from intrack.dataset.views import SEEN_COVARIANCE, SHOWS_RATES
from intrack.features import Arcs, FeatureGroup, build_features
from intrack.history.at_issue import AT_ISSUE
from intrack.history.manoeuvres import STEPS, find_steps, with_steps
from intrack.history.regimes import ManoeuvreHistory, Regime
from intrack.history.starts import Context, Starts
from intrack.orbits.arrays import Floats, Ints, pack, spans
from intrack.orbits.time import DAY
from intrack.records import DRIFTS, RECORDS, Timeline, column, with_later_columns


def read_part(records: Path, errors: Path, name: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """From the folders of those data sets: the part's records with their steps, and its errors."""
    own = pl.scan_parquet(records / f"records-{name.partition('.')[0]}.parquet", glob=False)
    steps = pl.read_parquet(errors / f"steps-{name}.parquet")
    columns = [*KEYS, "aol_error", "along_track_error", "propagated"]
    table = pl.read_parquet(errors / f"errors-{name}.parquet", columns=columns)
    return with_steps(with_later_columns(own).collect(), steps), table


def describe(
    records: pl.DataFrame,
    errors: pl.DataFrame,
    groups: dict[str, FeatureGroup],
    shared: Context,
    neighbours: pl.DataFrame,
    views: pl.DataFrame,
) -> pl.DataFrame:
    """A row for each forward error, with its features as GROUP/NAME."""
    forward = errors.filter(IS_FORWARD)
    places = records.select("object_id", start_epoch="epoch").with_row_index()
    starts = forward.join(places, on=["object_id", "start_epoch"], maintain_order="left")
    rows, index = np.unique(column(starts, "index").astype(np.int64), return_inverse=True)
    lead = column(forward, "target_epoch") - column(forward, "start_epoch")
    context = replace(shared, neighbours=neighbours, at_issue=views.select(AT_ISSUE.names()))
    keys = records["object_id", "epoch"][rows]
    days = column(
        keys.join(views, on=keys.columns, how="left", maintain_order="left").fill_null(np.inf),
        "history_days",
    )
    built = []
    for is_cut in np.unique(np.isfinite(days)):
        chosen = np.isfinite(days) == is_cut
        own = np.flatnonzero(chosen[index])
        if is_cut:
            known = _cut(records, rows[chosen], days[chosen], context)
        else:
            known = Starts.of(records, rows[chosen], context, errors.filter(~IS_FORWARD))
        place = (np.cumsum(chosen) - 1)[index[own]]
        arcs = Arcs(known, place, lead[own], column(forward, "propagated")[own])
        tables = {key: build_features([group], arcs) for key, group in groups.items()}
        columns = {f"{key}/{series.name}": series for key in tables for series in tables[key]}
        seen = _seen_covariances(arcs) if is_cut else pl.lit(None, RECORDS["covariance"])
        built.append(pl.DataFrame({"row": own} | columns).with_columns(**{SEEN_COVARIANCE: seen}))
    drifts = ManoeuvreHistory.of(records, rows).regime[index] == Regime.DRIFTING
    described = pl.concat(built).sort("row").drop("row")
    return forward.select(*KEYS, "aol_error", **{DRIFTS: drifts}).hstack(described)


def _seen_covariances(arcs: Arcs) -> pl.Series:
    """A set's covariance comes from its history, so the correction must learn from the cut one's."""
    context, times = arcs.known.context, arcs.of_start("epoch") + arcs.lead
    starts = arcs.known.with_covariances
    found = context.engine.propagate(starts, arcs.index, times, context.environment).covariances
    assert found is not None
    return pl.Series(pack(found))


def _cut(records: pl.DataFrame, rows: Ints, days: Floats, context: Context) -> Starts:
    """Each start with only so many days of history. Each gets a copy of it, under an id of its own."""
    timeline, ids = (
        Timeline(records),
        pl.int_range(len(rows), eager=True).cast(pl.String).str.zfill(9),
    )
    owner, members = spans(
        timeline.after(rows, timeline.epochs[rows] - days * DAY - 1e-3), rows + 1
    )
    copies = records.drop(STEPS.names()[2:])[members].with_columns(object_id=ids.gather(owner))
    assert context.sampling is not None
    copies = with_steps(
        copies, find_steps(copies, context.sampling.detector, context.engine, context.environment)
    )
    keys = records["object_id", "epoch"][rows].with_columns(copy=ids, days=days)

    def renamed(table: pl.DataFrame, shortest: float) -> pl.DataFrame:
        joined = table.join(keys.filter(pl.col("days") >= shortest), on=["object_id", "epoch"])
        return joined.with_columns(object_id="copy").select(table.columns)

    context = replace(
        context,
        neighbours=renamed(context.neighbours, SHOWS_RATES),
        at_issue=renamed(context.at_issue, 0),
    )
    return Starts.of(copies, np.flatnonzero(members == rows[owner]), context)
