"""States and covariances at the times asked for, and objects ranked by their error."""

import logging
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import polars as pl

from intrack.api.inputs import Drivers, ModelSources, kept_scheduler, scheduler_for, spans_for
from intrack.api.output import Output, with_warnings
from intrack.api.prepared import PreparedForecast
from intrack.correction.quantiles import KNOT_LEVELS
from intrack.environment.scenario import ScenarioSource
from intrack.fitted_sets import requests_to_fit
from intrack.forecasting.forecast import Covariance, Target
from intrack.forecasting.joint import check_rows, joint_covariance
from intrack.forecasting.trajectories import check_draws, draw_trajectories
from intrack.formats.forecast_table import (
    TABLE_SUFFIXES,
    check_destination,
    result_table,
    write_table,
)
from intrack.inputs.gathering import Source
from intrack.inputs.lookup import Objects
from intrack.inputs.requests import DEFAULT_STEP, Schedule, Start, plan_requests, plan_times
from intrack.orbits.arrays import Floats
from intrack.propagation.engines import DEFAULT_ENGINE
from intrack.ranking import ranked_objects, requests_to_rank
from intrack.records import column
from intrack.remarks.codes import with_codes
from intrack.scheduling.batching import sets_per_batch
from intrack.scheduling.scheduler import Scheduler

log = logging.getLogger(__name__)
_ROWS_PER_PART = 200_000


def propagate(
    records: Source = None,
    *,
    days: float | None = None,
    step: float | None = None,
    at: str | Path | pl.DataFrame | None = None,
    start: Start = None,
    objects: Objects = None,
    engine: str = DEFAULT_ENGINE,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    weather: Literal["known", "observed"] = "known",
    space_weather: str | Path | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    in_memory: bool = True,
    burns: str | Path | None = None,
    covariance_frame: Literal["state", "rtn"] = "state",
    originator: str | None = None,
    scenario: ScenarioSource = None,
) -> pl.DataFrame:
    """Propagate by physics alone.

    Args:
        records: Paths, or a table from `read_records`. By default, what `intrack fetch tle` has gathered.
        days: How far to go from the start. The rows include both ends.
        step: Seconds between those rows: 3,600, or 300 in an OEM or OCM.
        at: In place of `days`, a CSV file or a table of `object_id` and `time_utc`. Each of its rows
            starts from the latest record at or before its time.
        start: With `days`, a time in UTC or `now`. Each object goes from its latest record at or
            before it, or else backward from its first. By default each starts at its own latest record.
            Where an operator's planned ephemeris covers a time, it is the answer.
        objects: Only these: ids, international designators or names, in which `*` is any text.
        engine: `fast` or `orekit`, for state vectors. Element sets always use SGP4.
        frame: Of the states and their covariances.
        weather: `known` uses only what existed at each start, and `observed` makes a hindcast.
            It does nothing for element sets.
        space_weather: A CelesTrak file, in place of the last fetched or the installed copy.
        workers: Cores to use; by default all.
        out: A file to write as well, as `intrack propagate --out` does. For a `.tle` or `.omm`, the
            table returned has each fitted set's residual from the forecast, in place of the states.
        in_memory: If false, a table goes to `out` part by part, and the one returned has no rows.
        burns: As for `fit`. Those after the object's last position are applied to its forecast.
        covariance_frame: In an OEM or OCM, `rtn` puts the covariances on the radial, transverse and
            normal axes. The table returned keeps those of `frame`.
        originator: The `ORIGINATOR` of an OEM or OCM, in place of `INTRACK`.
        scenario: The weather to assume for each 24 hours from the start, or from the newest record:
            `"ap=30,200,80,flux=220x3"`, or `{"ap": [30, 200, 80]}`. `kp` may stand for `ap`.

    Returns:
        One row per request: the state in km and km/s, the covariance's lower triangle `cov_11` to
        `cov_66`, `status`, `age_days` since the record, and the object's `regime`. A row with no answer
        is null, and `status` says why. The covariance leaves out the error of drag, so it is too small.

    >>> intrack.propagate("history.tle", days=1, step=43200).height
    45
    """
    options: dict[str, Any] = {"engine": engine, "weather": weather, "frame": frame}
    options |= {"burns": burns, "objects": objects, "scenario": scenario}
    message: dict[str, Any] = {"covariance_frame": covariance_frame, "originator": originator}
    output = Output(out, None, in_memory, records, at, burns, **message)
    scheduler = scheduler_for(records, None, space_weather, workers, start=start, **options)
    schedule = plan_times(scheduler.records, days, output.step(step, at), at, start, objects)
    return _run(scheduler, schedule, output)


def predict(
    records: Source = None,
    *,
    model: ModelSources = None,
    target: Target = "true",
    covariance: Covariance = "gate",
    days: float | None = None,
    step: float | None = None,
    at: str | Path | pl.DataFrame | None = None,
    start: Start = None,
    objects: Objects = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    weather: Literal["known", "observed"] = "known",
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
    in_memory: bool = True,
    burns: str | Path | None = None,
    covariance_frame: Literal["state", "rtn"] = "state",
    originator: str | None = None,
    scenario: ScenarioSource = None,
) -> pl.DataFrame:
    """Propagate, then correct each state and its covariance. Give eight weeks of history if you can.

    Args:
        model: As `load_model` takes it, or a list with one for each kind of record. Any other kind
            gets its shipped model. If no model given suits any record, `InputError` is raised.
        target: From element sets, the real position (`true`), or what a later set will say.
        covariance: `gate` holds 99% of errors in its 99% gate, for a filter. `typical` holds half in
            its 50% gate, for a screening. The states and the half-widths are the same.
        drivers: For a model that was trained on further drivers, each one's CSV file or table, by name.
        report: An `.html` page to write, of each object's correction and prediction intervals.

    Returns:
        The table of `propagate`, whose other arguments apply too, with the half-widths
        `along_track_50_km`, `along_track_90_km` and `along_track_99_km` around the corrected state.

    >>> week = intrack.predict("history.tle", days=7)
    >>> (week["along_track_50_km"] < week["along_track_99_km"]).all()
    True
    """
    options: dict[str, Any] = {"target": target, "weather": weather, "frame": frame}
    options |= {"burns": burns, "objects": objects, "scenario": scenario, "covariance": covariance}
    message: dict[str, Any] = {"covariance_frame": covariance_frame, "originator": originator}
    output = Output(out, report, in_memory, records, at, burns, **message)
    scheduler = scheduler_for(
        records, model, space_weather, workers, drivers=drivers, start=start, **options
    )
    schedule = plan_times(scheduler.records, days, output.step(step, at), at, start, objects)
    return _run(scheduler, schedule, output)


def _run(scheduler: Scheduler, schedule: Schedule, output: Output) -> pl.DataFrame:
    scheduler, records = scheduler.using(checkpoints=output.checkpoints), scheduler.records
    if output.takes_parts and scheduler.is_analytic and schedule.offsets is not None:
        size = sets_per_batch(len(schedule.spans), _ROWS_PER_PART / len(schedule.offsets))
        work = partial(scheduler.answers, offsets=schedule.offsets)
        parts = list(schedule.spans.iter_slices(size))
        with output.in_parts() as add:
            for answers in scheduler.in_parts(work, parts, "Propagating"):
                add(answers)
        return output.table
    requests = schedule.requests()
    if output.is_sets:
        if scheduler.settings.frame != "eme2000":
            log.warning("the frame does nothing for an element set, which is always in TEME")
        scheduler, requests = scheduler.using(frame="eme2000"), requests_to_fit(records, requests)
    output.write(scheduler.answers(requests), records, scheduler.settings)
    return output.table


def forecast(
    records: Source = None,
    *,
    model: ModelSources = None,
    target: Target = "true",
    covariance: Covariance = "gate",
    plain: bool = False,
    start: Start = None,
    objects: Objects = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
    scenario: ScenarioSource = None,
) -> PreparedForecast:
    """Do the work that does not depend on the time, once. The other arguments are those of `predict`.

    Args:
        plain: Use the uncorrected orbits, as `propagate` does.

    >>> ahead = intrack.forecast("history.tle")
    >>> epoch = ahead.objects["epoch_utc"].to_numpy().max()
    >>> ahead.states(epoch + np.arange(1440) * np.timedelta64(1, "m")).shape
    (15, 1440, 6)
    >>> ahead.at(epoch, objects=7).covariances.shape
    (1, 1, 6, 6)
    """
    options: dict[str, Any] = {"target": target, "plain": plain, "frame": frame}
    options |= {"scenario": scenario, "covariance": covariance}
    scheduler = kept_scheduler(
        records, model, space_weather, workers, drivers=drivers, start=start, **options
    )
    spans = spans_for(records, scheduler, start, objects)
    scheduler.prepare(spans)
    return PreparedForecast(scheduler, spans, start)


def predict_jointly(
    records: Source = None,
    *,
    model: ModelSources = None,
    days: float | None = None,
    step: float = DEFAULT_STEP,
    at: str | Path | pl.DataFrame | None = None,
    start: Start = None,
    objects: Objects = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
) -> tuple[pl.DataFrame, Floats]:
    """Predict, and give the covariance between the rows too. The arguments are those of `predict`.

    A filter needs it, since all the times of one forecast share most of their error.

    Returns:
        The table of `predict`, of at most 1,500 rows, and a matrix in km and km/s. Its block
        `[6*i:6*i+6, 6*j:6*j+6]` is the covariance of row `i`'s error with row `j`'s. It is 0 between
        objects, and NaN for a row with no answer.

    >>> table, covariance = intrack.predict_jointly("history.tle", days=1, objects=7)
    >>> table.height, covariance.shape
    (25, (150, 150))
    """
    scheduler = scheduler_for(
        records, model, space_weather, workers, drivers=drivers, start=start, frame=frame
    )
    requests = plan_requests(scheduler.records, days, step, at, start, objects)
    check_rows(requests)
    answers, given = with_warnings(scheduler.answers(requests)), scheduler.settings
    covariance = joint_covariance(answers, given.to_frame(column(answers, "time")), given.models)
    return with_codes(result_table(answers)), covariance / 1e6


def sample(
    records: Source = None,
    *,
    count: int = 100,
    seed: int = 0,
    model: ModelSources = None,
    days: float | None = None,
    step: float = DEFAULT_STEP,
    at: str | Path | pl.DataFrame | None = None,
    start: Start = None,
    objects: Objects = None,
    frame: Literal["eme2000", "itrf"] = "eme2000",
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
) -> tuple[pl.DataFrame, Floats]:
    """Predict, and draw trajectories from the error's distribution. The other arguments are `predict`'s.

    They have the heavy tails and the skew that no covariance can, and follow the curve of the orbit.

    Args:
        count: How many trajectories to draw for each object.
        seed: The same seed gives the same draws.

    Returns:
        The table of `predict`, and states in km and km/s by [draw, row, coordinate]. Objects are drawn
        independently, and a row with no answer is NaN.

    >>> table, states = intrack.sample("history.tle", days=1, objects=7, count=50)
    >>> states.shape
    (50, 25, 6)
    """
    options: dict[str, Any] = {"start": start, "frame": frame, "keeps": True}
    scheduler = scheduler_for(records, model, space_weather, workers, drivers=drivers, **options)
    requests = plan_requests(scheduler.records, days, step, at, start, objects)
    check_draws(requests, count, seed)
    inertial, given = (
        scheduler.using(frame="eme2000", levels=tuple(KNOT_LEVELS)),
        scheduler.settings,
    )
    straight, curved = (inertial.using(curved=each).answers(requests) for each in (False, True))
    drawn = draw_trajectories(straight, curved, given.models, count, seed)
    if frame == "itrf":
        drawn = np.einsum("nij,knj->kni", given.to_frame(column(requests, "time")), drawn)
    return with_codes(result_table(with_warnings(scheduler.answers(requests)))), drawn / 1e3


def rank(
    records: Source = None,
    *,
    days: float,
    max_error_km: float,
    confidence: float = 0.95,
    start: Start = None,
    objects: Objects = None,
    model: ModelSources = None,
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
    out: str | Path | None = None,
    scenario: ScenarioSource = None,
) -> pl.DataFrame:
    """Rank objects by the error in their real position. The other arguments are those of `predict`.

    Args:
        days: The horizon, from the start.
        max_error_km: The largest error to accept.
        confidence: The probability with which the error must stay under it.
        out: A `.csv` or `.parquet` file to write as well.

    Returns:
        One row per object, the most predictable first: `object_id`, `name`, `start_utc`, `error_km`,
        `accepted`, `usable_days` until the limit is passed (at most `days`), `status`, `age_days`
        by which the record is older than the others', and `regime`.

    >>> intrack.rank("history.tle", days=3, max_error_km=5)["error_km"].is_sorted()
    True
    """
    out = check_destination(out, TABLE_SUFFIXES, records)
    scheduler = scheduler_for(
        records, model, space_weather, workers, drivers=drivers, start=start, scenario=scenario
    )
    requests = requests_to_rank(scheduler.records, days, max_error_km, confidence, start, objects)
    answers = with_warnings(scheduler.using(levels=(confidence,)).answers(requests))
    ranked = ranked_objects(requests, answers, max_error_km, confidence)
    if out is not None:
        write_table(ranked, out)
    return ranked
