"""Giving each measurement its satellite: from the table's own states, or from a forecast."""

import logging

import polars as pl

from intrack.exceptions import InputError
from intrack.forecasting.joint import SharedError
from intrack.inputs.lookup import find_objects
from intrack.inputs.requests import with_starts
from intrack.navigation.signals import Signals
from intrack.navigation.views import inertial_answers, sigma_along
from intrack.orbits.arrays import Ints, apply, for_states, groups
from intrack.orbits.site import without_spin
from intrack.records import column
from intrack.remarks.status import LATER_RECORD
from intrack.scheduling.scheduler import Scheduler

log = logging.getLogger(__name__)


def stated_signals(measured: pl.DataFrame, terms: tuple[str, ...]) -> Signals:
    if "state" not in measured.columns:
        raise InputError(
            "give the satellites' orbits (--orbits), or their states in the columns x_km to vz_km_s"
        )
    rows = measured.with_columns(status=pl.lit("ok"), warned=False)
    return Signals.exact(rows, without_spin(column(rows, "state")), True, terms)


def forecast_signals(
    measured: pl.DataFrame, terms: tuple[str, ...], scheduler: Scheduler, level: float | None = None
) -> Signals:
    """Each pass comes from the latest record before it, if any. Rows with no forecast are left out.

    With a `level`, an orbit's error is narrowed to agree with that interval of its forecast.
    """
    settings, records = scheduler.settings, scheduler.records
    if "state" in measured.columns:
        log.warning("the table's own states are not used, since orbits are given")
    measured = with_record_ids(measured, records)
    measured = measured.with_columns(begin=pl.col("time").first().over("pass"))
    measured = measured.sort("object_id", "begin", "pass", "time")
    firsts = with_starts(records, measured.select("object_id", time="begin"))
    answers = inertial_answers(scheduler, firsts.with_columns(measured["time"]), level or 0.9)
    answered = answers["status"].str.starts_with("ok")
    lost = answers.filter(~answered).group_by("object_id", "status", maintain_order=True).len()
    if not answered.any():
        raise InputError("no measurement has an orbit. Object {}: {}".format(*lost.row(0)))
    for key, status, count in lost.iter_rows():
        log.warning("skipped %d measurements of %s: %s", count, key, status)
    answers = answers.filter(answered)
    rows = measured.filter(answered).with_columns(
        pl.col("pass").rle_id().cast(pl.Int64),
        answers["status"],
        answers["warned"] | answers["status"].str.contains(LATER_RECORD, literal=True),
    )
    to_itrf = settings.environment.orientation.itrf_from_eme2000(column(rows, "time"))
    turn = for_states(to_itrf[:, :3, :3])
    states = apply(turn, column(answers, "state"))
    if not settings.models:
        return Signals.exact(rows, states, False, terms)
    error = SharedError.of(answers, settings.models, sigma_along(answers, level) if level else None)
    correlations = [error.correlations(own) for own in _middles(rows)]
    return Signals(rows, states, False, terms, turn @ error.roots, correlations)


def with_record_ids(measured: pl.DataFrame, records: pl.DataFrame) -> pl.DataFrame:
    """The records' ids for what the table calls by a name, a designator, or nothing at all."""
    known, found = records["object_id"].unique(), {}
    for text in set(measured["object_id"]) - set(known):
        if not text and len(known) > 1:
            raise InputError(
                "the measurements need the column object_id: the orbits hold several. Or give a rough "
                "place (--near), to have them identified"
            )
        try:
            matches = find_objects(records, text or None)
        except InputError:
            continue  # Its rows are reported with the others that have no orbit.
        if len(matches) == 1:
            found[text] = matches[0]
    return measured.with_columns(measured["object_id"].replace(found))


def _middles(rows: pl.DataFrame) -> list[Ints]:
    """By satellite, the middle row of each pass."""
    passes = rows.with_row_index().group_by("pass", maintain_order=True)
    middles = passes.agg(pl.col("object_id").first(), pl.col("index").median().cast(pl.Int64))
    satellites = middles["object_id"].rle_id().to_numpy()
    return [column(middles, "index")[own] for _, own in groups(satellites)]
