"""From conjunction data messages to their risk, and to a burn that avoids it."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from intrack.api.close_approaches import _SUFFIXES, _write_messages, conjunctions
from intrack.api.inputs import Drivers, ModelSources, scheduler_for
from intrack.api.output import results
from intrack.compute import progress
from intrack.exceptions import InputError, Problem
from intrack.files.atomic import write_text
from intrack.formats import Contents
from intrack.formats.catalogues.radii import LARGEST_RADIUS
from intrack.formats.ccsds import kvn_name
from intrack.formats.conjunctions import cdm_writer
from intrack.formats.conjunctions.cdm import Encounter, read_encounters
from intrack.formats.forecast_table import TABLE_SUFFIXES, check_outputs, write_table
from intrack.formats.states.opm_writer import opm_text
from intrack.inputs.gathering import Source, environment_for, gather
from intrack.inputs.requests import Start, instant
from intrack.orbits.time import DAY, from_utc, iso_of
from intrack.remarks.codes import warn_of
from intrack.reports.wording import counted
from intrack.scheduling.scheduler import Scheduler

if TYPE_CHECKING:
    from intrack.close_approaches.avoidance import Avoidance, Plan

log = logging.getLogger(__name__)
Messages = str | Path | Iterable[str | Path]
_SCREENED_DAYS = 1.0  # after the last approach


def risk(
    messages: Messages,
    *,
    hard_body_m: float | None = None,
    orbits: Source = None,
    model: ModelSources = None,
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> pl.DataFrame:
    """Give the probability of collision for conjunction data messages (CDMs).

    Args:
        messages: Files, folders, globs or archives of CDMs, as KVN or XML.
        hard_body_m: The radius of both objects together, in place of the one that a message states.
        orbits: Records, as `predict` takes them. Their forecast replaces the state and covariance of
            each object that has any, and the closest approach is found again.
        model: As in `predict`, like `space_weather`, `drivers` and `workers`. They serve the `orbits`.
        out: A `.csv` or `.parquet` table to write as well. As `.cdm` or `.xml`, each message's states
            and covariances are written again, with our probability.
        report: An `.html` page to write, of each event's risk over time and its encounter plane.

    Returns:
        One row per message: `file`, `object_id`, `other_id`, `tca_utc`, `miss_km`, `hard_body_m`, Foster's
        `probability_2d`, the best estimate `probability`, and `status`. Messages about one approach share
        an `event`. One that cannot be read keeps its row, with the reason. With `orbits`, the message's
        own results follow as `message_tca_utc`, `message_miss_km` and `message_probability`.

    >>> _ = intrack.conjunctions("history.tle", days=1, objects=7, max_distance_km=400, out="cdms/a.cdm")
    >>> (intrack.risk("cdms")["probability"] < 1e-4).all()
    True
    """
    from intrack.close_approaches.own_orbits import at_closest, with_own_orbits
    from intrack.close_approaches.risk import judge, risk_table

    paths = [messages] if isinstance(messages, str | Path) else list(messages)
    out, report = check_outputs(out, _SUFFIXES, report, paths, orbits)
    encounters, problems = _read(paths, hard_body_m)
    _, scheduler = _forecaster(orbits, model, space_weather, workers, drivers)
    risks = [judge(each, hard_body_m) for each in progress(encounters, len(encounters), "Judging")]
    table = risk_table(risks)
    if scheduler:
        stated = table.select(pl.col("tca_utc", "miss_km", "probability").name.prefix("message_"))
        for row, message in enumerate(progress(encounters, len(encounters), "Forecasting")):
            own, answers = with_own_orbits(message, scheduler)
            risks[row] = judge(at_closest(own) if len(answers) else own, hard_body_m)
        table = risk_table(risks).with_columns(table["event"], *stated)
    elif space_weather is not None:
        log.warning("space weather does nothing without --orbits")
    warn_of(table["status"])
    rows = [(each.source, f"not read: {each}") for each in problems]
    unread = pl.DataFrame(rows, {"file": pl.String, "status": pl.String}, orient="row")
    table = pl.concat([table, unread], how="diagonal")
    if out and out.suffix.lower() in cdm_writer.SUFFIXES:
        events = [
            cdm_writer.Assessment(each.encounter, each.probability, "HALL-2021") for each in risks
        ]
        _write_messages(events, out)
    elif out:
        write_table(table, out)
        results.info("Wrote %s to %s", counted(len(table), "row"), out)
    if report:
        from intrack.reports.risk_page import write_risk_report

        write_risk_report(report, table, risks)
        results.info("Wrote %s", report)
    return table


def avoid(
    messages: Messages,
    *,
    hard_body_m: float | None = None,
    orbits: Source = None,
    max_probability: float = 1e-5,
    earliest: Start = None,
    model: ModelSources = None,
    space_weather: str | Path | None = None,
    drivers: Drivers = None,
    workers: int | None = None,
    out: str | Path | None = None,
    report: str | Path | None = None,
) -> pl.DataFrame:
    """Find the cheapest burn that avoids a collision. The other arguments are those of `risk`.

    The burn is the first object's, along its velocity. Its execution error counts in the probability.

    Args:
        messages: CDMs that share their first object. Only the latest of each event counts.
        orbits: As in `risk`, but element sets replace only an orbit that is less certain than they
            are. If other objects are among them, the planned orbit is screened against those.
        max_probability: The limit on the probability of any collision, in all the events together.
        earliest: No burn comes before this time, or `now`. By default, the latest message's creation.
        out: A `.csv` or `.parquet` table to write as well, or an `.opm` file for the first plan.
        report: An `.html` page to write, with a map of the probability by the burn's time and size.

    Returns:
        Up to four plans, the cheapest first: `burn_utc`, the signed `delta_v_m_s`, the least `miss_km`
        and the `probability` after it, `status`, that miss's `object_id`, `other_id` and `tca_utc`,
        `probability_before`, and the count of `new_approaches` where it was screened. Where no burn is
        needed or can be given, there is one row with no `burn_utc`, whose `status` says why.

    >>> close = intrack.conjunctions("history.tle", days=1, objects=7, max_distance_km=400, out="b/b.cdm")
    >>> intrack.avoid("b", earliest=close["epoch_utc"].max())["delta_v_m_s"].to_list()
    [0.0]
    """
    from intrack.close_approaches.avoidance import Avoidance, events_of, latest_messages, plan_table

    paths = [messages] if isinstance(messages, str | Path) else list(messages)
    out, report = check_outputs(out, (".opm", *TABLE_SUFFIXES), report, paths, orbits)
    if not 0 < max_probability < 1:
        raise InputError(f"the probability must be above 0 and below 1, not {max_probability}")
    encounters, problems = _read(paths, hard_body_m)
    latest, created = latest_messages(encounters), np.fmax.reduce([x.created for x in encounters])
    if np.isnan(begin := created if earliest is None else instant(earliest)):
        raise InputError(f"{latest[0].source}: it has no CREATION_DATE, so give --earliest")
    contents, scheduler = _forecaster(orbits, model, space_weather, workers, drivers)
    ahead, when = [each for each in latest if each.tca > begin + 1], iso_of(begin)[:19]
    remarks = [
        f"{counted(len(problems), 'message')} could not be read, so the plan may miss an event"
    ]
    remarks = remarks if problems else []
    for each in latest[: len(latest) - len(ahead)]:
        remarks.append(
            f"the approach of {iso_of(each.tca)[:16]} precedes any burn, and is left out"
        )
    search, plan, others = None, None, None
    rows: list[dict[str, Any]] = [{"status": f"every approach precedes the earliest burn, {when}"}]
    if ahead:
        environment = environment_for(contents, "known", space_weather)
        search = Avoidance(
            events_of(ahead, begin, hard_body_m, scheduler, environment), max_probability
        )
        plans, rows, is_clear = search.plans(), [], False
        for each_plan in plans:
            found, said = None, []
            if scheduler and each_plan.delta_v and not is_clear:
                options = {"space_weather": space_weather, "drivers": drivers, "workers": workers}
                found, said, is_clear = _screened(search, each_plan, contents, scheduler, options)
            others = others if rows else found
            count = None if found is None else len(found)
            rows.append(search.row_of(each_plan, remarks + said) | {"new_approaches": count})
        plan = plans[0]
    table = plan_table(rows)
    warn_of(table["status"])
    if out and out.suffix.lower() != ".opm":
        write_table(table, out)
        results.info("Wrote %s to %s", counted(len(table), "row"), out)
    elif out and search and plan:
        record = search.record_of(plan).row(0, named=True)
        what = "A plan to avoid a collision" if plan.delta_v else "No burn is planned here"
        write_text(out, opm_text(record, what, *map(kvn_name, table["status"][0].split("; "))))
        results.info("Wrote %s, with %s", out, "the first plan" if plan.delta_v else "no new burn")
    elif out:
        raise InputError(f"{out} is not written, since {table['status'][0]}")
    if report:
        from intrack.reports.avoid_page import write_avoid_report

        write_avoid_report(report, table, search, others)
        results.info("Wrote %s", report)
    return table


def _read(paths: list[str | Path], radius: float | None) -> tuple[list[Encounter], list[Problem]]:
    if radius is not None and not 0 < radius <= LARGEST_RADIUS:
        raise InputError(
            f"the hard-body radius must be above 0 and at most {LARGEST_RADIUS:g} m, not {radius}"
        )
    encounters, problems = read_encounters(paths)
    if not encounters:
        raise InputError("no message was given")
    return encounters, problems


def _forecaster(
    orbits: Source,
    model: ModelSources,
    space_weather: str | Path | None,
    workers: int | None,
    drivers: Drivers,
) -> tuple[Contents, Scheduler | None]:
    """What the user's files hold, and its scheduler, if there are any."""
    if orbits is None:
        if model is not None or drivers:
            log.warning("the model does nothing without --orbits")
        return Contents("none"), None
    records, contents = gather(orbits)
    contents = replace(contents, records=records)
    options: dict[str, Any] = {"drivers": drivers, "keeps": True}
    return contents, scheduler_for(contents, model, space_weather, workers, **options)


def _screened(
    search: "Avoidance",
    plan: "Plan",
    contents: Contents,
    scheduler: Scheduler,
    options: dict[str, Any],
) -> tuple[pl.DataFrame | None, list[str], bool]:
    """The planned orbit's approaches that no message is about, remarks, and whether all are safe."""
    from intrack.close_approaches.own_orbits import requests_for
    from intrack.close_approaches.risk import SAME_EVENT

    record, messages = search.record_of(plan), [each.encounter for each in plan.risks]
    known = pl.concat(
        requests_for(each, contents.records).with_columns(time=each.tca) for each in messages
    )
    others = contents.records.join(known.filter(place=0), on="object_id", how="anti")
    if others.join(known, on="object_id", how="anti").is_empty():
        return None, [], True
    records = pl.concat([others, record], how="diagonal").drop("type")
    models = [each for kind, each in scheduler.settings.models.items() if kind in records["kind"]]
    begin, end = search.events[0].times[plan.place], messages[-1].tca + _SCREENED_DAYS * DAY
    found = conjunctions(
        replace(contents, records=records),
        days=(end - begin) / DAY,
        start=iso_of(begin),
        objects=record["object_id"][0],
        model=list(models),
        **options,
    )
    lost, found = found.filter(pl.col("tca_utc").is_null()), found.drop_nulls("tca_utc")
    for key, time in known.filter(place=1)["object_id", "time"].iter_rows():
        is_then = np.abs(from_utc(found["tca_utc"].to_numpy()) - time) < SAME_EVENT
        found = found.filter(~((found["other_id"] == key) & pl.Series(is_then)))
    count = counted(others["object_id"].n_unique(), "object")
    remarks = [f"the planned orbit is screened against {count} until {iso_of(end)[:16]}"]
    if record["object_id"][0] in lost["object_id"]:
        remarks = ["the planned orbit has no forecast for some of the time, so it is not screened"]
    elif len(lost):
        remarks.append(f"{len(lost):,} of those could not be screened throughout")
    for row in (risky := found.filter(pl.col("probability") > search.limit)).head(1).to_dicts():
        remarks.append(
            f"the planned orbit has a new approach over the limit, to {row['other_id']} at "
            f"{row['tca_utc']:%Y-%m-%dT%H:%M}, with a probability of {row['probability']:.1e}"
        )
    return found, remarks, risky.is_empty()
