"""Screening a planned orbit for approaches that no message is about."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from intrack.close_approaches.approaches import Approaches, radii_of
from intrack.close_approaches.avoidance import Avoidance, Plan
from intrack.close_approaches.own_orbits import requests_for
from intrack.close_approaches.risk import SAME_EVENT_SECONDS
from intrack.close_approaches.screening import Screening
from intrack.formats import Contents
from intrack.inputs.requests import plan_spans
from intrack.orbits.time import DAY, iso_of
from intrack.scheduling.scheduler import Scheduler

_DAYS_AFTER, _DISTANCE = 1.0, 5e3  # after the last event, and m


def screened(
    search: Avoidance, plan: Plan, given: Contents, scheduler_of: Callable[[Contents], Scheduler]
) -> Plan:
    """The plan with its `new_approaches`, unless the `given` records are only of the messages' objects."""
    messages, record = [each.encounter for each in plan.risks], search.record_of(plan)
    known = pl.concat(requests_for(each, given.records) for each in messages)
    others = given.records.join(known.filter(place=0), on="object_id", how="anti")
    if others.join(known, on="object_id", how="anti").is_empty():
        return plan
    records = pl.concat([others.drop("type"), record], how="diagonal")
    scheduler, key = scheduler_of(replace(given, records=records)), record["object_id"][0]
    begin, end = search.events[0].times[plan.place], messages[-1].tca + _DAYS_AFTER * DAY
    spans = plan_spans(scheduler.records, iso_of(begin), None)
    is_own = (spans["object_id"] == key).to_numpy()
    # Of both objects together, so it errs on the safe side.
    radius = record.select("object_id", radius=pl.lit(max(each.hard_body for each in messages)))
    screening = Screening(scheduler, spans, is_own, (end - begin) / DAY, _DISTANCE)
    found = Approaches(screening, radii_of(spans["object_id"], radius, given.catalogue)).found()
    lost, found = found.filter(pl.col("time").is_null()), found.drop_nulls("time")
    for other, time in known.filter(place=1)["object_id", "time"].iter_rows():
        found = found.remove((pl.col("time") - time).abs() < SAME_EVENT_SECONDS, other_id=other)
    texts = [
        f"the planned orbit is screened against {len(spans) - 1:,} object(s) until {iso_of(end)[:16]}"
    ]
    if key in lost["object_id"]:
        texts = ["the planned orbit has no forecast for some of the time, so it is not screened"]
    elif 2 * len(lost) > len(spans) - 1:
        texts = ["most of the other objects have no forecast, so the planned orbit is not screened"]
    elif len(lost):
        texts.append(f"{len(lost):,} of those could not be screened throughout")
    texts += screening.remarks()
    if len(over_limit := found.filter(pl.col("probability") > search.limit)):
        row = over_limit.row(0, named=True)
        texts.append(
            f"the planned orbit has a new approach over the limit, to {row['other_id']} at "
            f"{iso_of(row['time'])[:16]}, with a probability of {row['probability']:.1e}"
        )
    return replace(plan, remarks=(*plan.remarks, *texts), new_approaches=found)
