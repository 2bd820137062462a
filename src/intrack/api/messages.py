"""From conjunction data messages to their risk, and to a burn that avoids it."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from intrack.api.close_approaches import OUT_SUFFIXES, write_messages
from intrack.api.inputs import Drivers, ModelSources, scheduler_for
from intrack.compute import progress
from intrack.exceptions import InputError, Problem
from intrack.files.atomic import write_text
from intrack.formats import Contents
from intrack.formats.catalogues.radii import LARGEST_RADIUS
from intrack.formats.ccsds import kvn_name
from intrack.formats.conjunctions import cdm_writer
from intrack.formats.conjunctions.cdm import Encounter, read_encounters
from intrack.formats.conjunctions.stated import CONTRADICTS
from intrack.formats.forecast_table import TABLE_SUFFIXES, check_outputs, write_table
from intrack.formats.states.opm_writer import opm_text
from intrack.inputs.gathering import Source, environment_for, gather
from intrack.inputs.requests import Start, instant
from intrack.orbits.arrays import transform
from intrack.orbits.time import iso_of
from intrack.remarks.codes import warn_of, with_codes
from intrack.reports.wording import counted
from intrack.scheduling.scheduler import Scheduler

log = logging.getLogger(__name__)
Messages = str | Path | Iterable[str | Path]
# Sound methods differ by less than this factor, and under this probability nobody acts on either.
_PROBABILITY_FACTOR, _NEGLIGIBLE = 10.0, 1e-7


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
        messages: Files, folders, globs or archives of CDMs, as KVN, XML, JSON or CSV.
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
    out, report = check_outputs(out, OUT_SUFFIXES, report, paths, orbits)
    encounters, problems = _read(paths, hard_body_m)
    _, scheduler = _forecaster(orbits, model, space_weather, workers, drivers)
    risks = [judge(each) for each in progress(encounters, len(encounters), "Judging")]
    table = risk_table(risks)
    if scheduler:
        stated = table.select(pl.col("tca_utc", "miss_km", "probability").name.prefix("message_"))
        for row, message in enumerate(progress(encounters, len(encounters), "Forecasting")):
            own, answers = with_own_orbits(message, scheduler)
            # What the message says of an orbit that is replaced no longer holds.
            kept = ({} if n - 1 in answers["place"] else x for n, x in enumerate(own.stated))
            own = replace(own, stated=tuple(kept))
            risks[row] = judge(at_closest(own) if len(answers) else own)
        table = risk_table(risks).with_columns(table["event"], *stated)
    elif space_weather is not None:
        log.warning("space weather does nothing without --orbits")
    rows = [(each.source, f"not read: {each}") for each in problems]
    unread = pl.DataFrame(rows, {"file": pl.String, "status": pl.String}, orient="row")
    table = with_codes(pl.concat([table, unread], how="diagonal"))
    warn_of(table["status"])
    if out and out.suffix.lower() in cdm_writer.SUFFIXES:
        events = [
            cdm_writer.Assessment(each.encounter, each.probability, "HALL-2021") for each in risks
        ]
        write_messages(events, out)
    elif out:
        write_table(table, out)
        log.info("Wrote %s to %s", counted(len(table), "row"), out)
    if report:
        from intrack.reports.risk_page import write_risk_report

        write_risk_report(report, table, risks)
        log.info("Wrote %s", report)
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
    from intrack.close_approaches import avoidance
    from intrack.close_approaches.new_approaches import screened

    paths = [messages] if isinstance(messages, str | Path) else list(messages)
    out, report = check_outputs(out, (".opm", *TABLE_SUFFIXES), report, paths, orbits)
    if not 0 < max_probability < 1:
        raise InputError(f"the probability must be above 0 and below 1, not {max_probability}")
    encounters, problems = _read(paths, hard_body_m)
    latest = avoidance.latest_messages(encounters)
    created = np.fmax.reduce([each.created for each in encounters])
    if np.isnan(begin := created if earliest is None else instant(earliest, "the earliest burn")):
        raise InputError(f"{latest[0].source}: it has no CREATION_DATE, so give --earliest")
    contents, scheduler = _forecaster(orbits, model, space_weather, workers, drivers)
    environment = environment_for(contents, "known", space_weather)
    events, remarks = avoidance.events_of(latest, begin, scheduler, environment)
    # A message that looks harmless only by its fault may have lost to another of the same date.
    newest = (each for each in encounters if not each.created < created and each.tca > begin)
    remarks += [text for each in newest for text in each.doubts if text.startswith(CONTRADICTS)]
    if problems:
        unread = counted(len(problems), "message")
        remarks.append(f"{unread} could not be read, so the plan may miss an event")

    def scheduler_of(planned: Contents) -> Scheduler:
        assert scheduler is not None
        kinds = planned.records["kind"]
        models = tuple(each for kind, each in scheduler.settings.models.items() if kind in kinds)
        return scheduler_for(planned, models, space_weather, workers, drivers=drivers, keeps=True)

    search = avoidance.Avoidance(events, max_probability)
    plans = search.plans() if events else []
    for rank, plan in enumerate(plans):
        if scheduler is None or not plan.delta_v:
            break
        plans[rank] = screened(search, plan, contents, scheduler_of)
        found = plans[rank].new_approaches
        if found is None or not (found["probability"] > max_probability).any():
            break
    too_late = {"status": f"every approach precedes the earliest burn, {iso_of(begin)[:19]}"}
    table = avoidance.plan_table([search.row_of(plan, remarks) for plan in plans] or [too_late])
    table = with_codes(table)
    warn_of(table["status"])
    if out and out.suffix.lower() != ".opm":
        write_table(table, out)
        log.info("Wrote %s to %s", counted(len(table), "row"), out)
    elif out and plans:
        what = "the first plan" if plans[0].delta_v else "no new burn"
        comments = f"intrack avoid wrote this, with {what}", *table["status"][0].split("; ")
        record = search.record_of(plans[0]).row(0, named=True)
        write_text(out, opm_text(record, *map(kvn_name, comments)))
        if delta_v := plans[0].delta_v:
            what += f": {delta_v:+.4g} m/s at {table['burn_utc'][0]:%Y-%m-%d %H:%M:%S} UTC"
        log.info("Wrote %s, with %s", out, what)
    elif out:
        raise InputError(f"{out} is not written, since {too_late['status']}")
    if report:
        from intrack.reports.avoid_page import write_avoid_report

        write_avoid_report(report, table, search, plans[0].new_approaches if plans else None)
        log.info("Wrote %s", report)
    return table


def _read(paths: list[str | Path], radius: float | None) -> tuple[list[Encounter], list[Problem]]:
    from intrack.close_approaches.risk import with_radius

    if radius is not None and not 0 < radius <= LARGEST_RADIUS:
        raise InputError(
            f"the hard-body radius must be above 0 and at most {LARGEST_RADIUS:g} m, not {radius}"
        )
    encounters, problems = read_encounters(paths, needs_radius=radius is None)
    if not encounters:
        raise InputError("no message was given")
    for row, each in enumerate(encounters):
        sized, doubts = with_radius(each, radius), each.doubts
        is_own = np.isfinite(each.hard_body) and not each.remarks
        if np.isfinite(each.probability) and (is_own or radius is None):
            doubts += _against_stated_probability(each if is_own else sized, is_own)
        encounters[row] = replace(sized, remarks=(*doubts, *sized.remarks))
    return encounters, problems


def _against_stated_probability(message: Encounter, has_radius: bool) -> tuple[str, ...]:
    """A remark if Foster's is far from it. A lower one tells only if the message `has_radius`."""
    from intrack.close_approaches.plane import disc_probability, plane_axes

    stated, states = message.probability, message.states
    [axes] = plane_axes(states[:1], states[1:])
    covariance = transform(axes, message.covariances[:, :3, :3].sum(axis=0))
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        return ()
    miss = axes @ (states[1, :3] - states[0, :3])
    ours = float(disc_probability(miss, covariance, np.array(message.hard_body)))
    is_far = max(stated, ours * has_radius) > max(
        _PROBABILITY_FACTOR * min(stated, ours), _NEGLIGIBLE
    )
    text = f"the message states a probability of {stated:.1e}, but its data give {ours:.1e}"
    return (text,) * is_far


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
    scheduler = scheduler_for(contents, model, space_weather, workers, drivers=drivers, keeps=True)
    return contents, scheduler
