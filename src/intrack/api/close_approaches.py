"""Close approaches, and the probability of collision."""

import logging
from dataclasses import replace
from pathlib import Path

import polars as pl

from intrack.api.inputs import Drivers, ModelSources, kept_scheduler, spans_for
from intrack.api.prepared import PreparedForecast
from intrack.environment.scenario import ScenarioSource
from intrack.exceptions import InputError
from intrack.forecasting.forecast import Target
from intrack.formats import CATALOGUE
from intrack.formats.catalogues.radii import read_radii
from intrack.formats.conjunctions import cdm_writer
from intrack.formats.forecast_table import TABLE_SUFFIXES, check_outputs, write_table
from intrack.history.designators import record_ids
from intrack.history.plans import IS_PLAN
from intrack.inputs.gathering import Source, describe_fetched, gather
from intrack.inputs.lookup import Objects, find_objects
from intrack.inputs.requests import Start
from intrack.orbits.time import DAY, iso_of, utc_column
from intrack.records import IS_SET
from intrack.remarks.codes import warn_of, warn_of_result, with_codes
from intrack.reports.wording import counted

log = logging.getLogger(__name__)
OUT_SUFFIXES = TABLE_SUFFIXES + cdm_writer.SUFFIXES
_USUAL_SPREAD_DAYS = 2  # Most sets of one download are under a day old.


def conjunctions(
    records: Source | PreparedForecast = None,
    *,
    days: float,
    start: Start = None,
    max_distance_km: float = 5,
    objects: Objects = None,
    target: Target = "true",
    plain: bool = False,
    radii: str | Path | None = None,
    model: ModelSources = None,
    space_weather: str | Path | None = None,
    scenario: ScenarioSource = None,
    drivers: Drivers = None,
    workers: int | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> pl.DataFrame:
    """Find close approaches, and say how likely each is. The other arguments are those of `predict`.

    Element sets support triage, and not the decision to manoeuvre.

    Args:
        records: As `predict` takes them, or a `PreparedForecast`. A satellite catalogue among them gives
            each object a radius by its size class.
        days: How far to search from the start.
        start: By default, the latest record's epoch.
        max_distance_km: The largest likeliest miss to list.
        objects: Only their approaches, to any of the others.
        plain: Use the uncorrected orbits. The probabilities are then null.
        radii: A CSV file of `object_id` and `radius_m`.
        out: A `.csv` or `.parquet` table to write as well, or a CDM for each approach as `.cdm` or `.xml`.
        report: An `.html` page to write, of the ranked approaches and their encounter planes.

    Returns:
        One row per approach, the likeliest collision first: `object_id`, `other_id`, `tca_utc`, `miss_km`,
        `speed_km_s`, the `probability` of collision, `probability_within` the distance, `status`, and
        both records' epochs. An object whose forecast fails gets a last row with only the reason.

    >>> found = intrack.conjunctions("history.tle", days=3, max_distance_km=400)
    >>> found["probability"].is_sorted(descending=True, nulls_last=True)
    True
    """
    from intrack.close_approaches.approaches import TRIAGE, Approaches, radii_of
    from intrack.close_approaches.screening import Screening

    out, report = check_outputs(out, OUT_SUFFIXES, report, records, radii)
    given = None if radii is None else read_radii(radii)
    if isinstance(records, PreparedForecast):
        records._spans_of(objects)  # It refuses an object that it lacks.
        start, catalogue = start or records._start, CATALOGUE.to_frame()
    else:
        table, contents = gather(records, start)
        if records is None:
            log.info("screening against %s", describe_fetched())
        records, catalogue = replace(contents, records=table), contents.catalogue
    scheduler = kept_scheduler(
        records,
        model,
        space_weather,
        workers,
        drivers=drivers,
        start=start,
        plain=plain,
        target=target,
        scenario=scenario,
    )
    scheduler = scheduler.using(frame="eme2000")
    start = start or _latest_date(scheduler.records)
    spans = spans_for(records, scheduler, start, None)
    if len(spans) < 2:
        raise InputError("there is only one object, so give the others' records too")
    chosen = find_objects(scheduler.records, objects)
    is_chosen = spans["object_id"].is_in(chosen.implode()).to_numpy()
    screening = Screening(scheduler, spans, is_chosen, days, 1000.0 * max_distance_km)
    if given is not None:
        given = given.with_columns(record_ids(scheduler.records, given["object_id"]))
        if unused := sorted(set(given["object_id"]) - set(spans["object_id"])):
            text = "%s: radii of objects that have no record are not used (%d in all, such as %r)"
            log.warning(text, radii, len(unused), unused[0])
    approaches = Approaches(screening, radii_of(spans["object_id"], given, catalogue))
    found = approaches.found()
    log.info("Screened %s", screening.scope())
    warn_of_result(screening.remarks())
    warn_of(found["status"])
    if scheduler.records.select(IS_SET.any()).item():
        log.info(TRIAGE)
    result = found.select(
        "object_id",
        "other_id",
        utc_column(found["time"], "tca_utc"),
        (pl.col("miss") / 1000).alias("miss_km"),
        (pl.col("speed") / 1000).alias("speed_km_s"),
        *("probability", "probability_within", "status", "name", "other_name"),
        *("hard_body_m", "probability_max", "epoch_utc", "other_epoch_utc"),
    ).pipe(with_codes)
    events = found.drop_nulls("time")
    if out and out.suffix.lower() in cdm_writer.SUFFIXES:
        cdm_writer.check_count(len(events), out)
        write_messages(approaches.messages(events), out)
    elif out:
        write_table(result, out)
        log.info("Wrote %s to %s", counted(len(events), "approach", "approaches"), out)
    if report:
        from intrack.reports.conjunctions_page import write_conjunctions_report

        write_conjunctions_report(report, result, events, approaches)
        log.info("Wrote %s", report)
    return result


def _latest_date(records: pl.DataFrame) -> str:
    """The default start. It warns where a few records put that far after the rest."""
    dates = pl.when(IS_PLAN).then(pl.col("issued").fill_nan(None)).otherwise("epoch")
    date = dates.max().fill_null(pl.col("epoch").min())  # A plan is dated by its creation.
    latest = records.select(date).item()
    by_object = records.group_by("object_id").agg(date=date).sort("date", "object_id")
    usual = by_object["date"][(len(by_object) - 1) // 2]
    if latest - usual > _USUAL_SPREAD_DAYS * DAY:
        log.warning(
            "the search starts at the latest record, that of object %s, which is %.1f days after those "
            "of most objects. Earlier approaches are not listed: give --start now, or another time",
            by_object["object_id"][-1],
            (latest - usual) / DAY,
        )
    return iso_of(latest)


def write_messages(events: list[cdm_writer.Assessment], out: Path) -> None:
    paths = cdm_writer.write_cdms(events, out)
    more = f" and {len(paths) - 1:,} more files, one per approach" * (len(paths) > 1)
    log.info(f"Wrote %s{more}", paths[0] if paths else "no message, since there is no approach")
