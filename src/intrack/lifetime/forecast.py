"""When each object comes down, with its windows and what to bear in mind."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.environment.scenario import Scenario
from intrack.history.regimes import Regime
from intrack.history.starts import ChosenStarts, Context, choose_starts
from intrack.lifetime.descent import LONGEST, Descent
from intrack.lifetime.evidence import Evidence
from intrack.lifetime.mean_orbits import ECCENTRIC, MeanOrbits
from intrack.lifetime.reach import fewest_days
from intrack.lifetime.scenario_drift import remark_on_scenario
from intrack.lifetime.trained import TrainedLifetime
from intrack.orbits.arrays import Ints
from intrack.orbits.time import DAY
from intrack.propagation.engines import engine_for
from intrack.propagation.fast.engine import FastPropagator
from intrack.records import IS_SET, IS_SUPPLEMENTAL, column
from intrack.remarks.forecast import (
    BURN_LEFT_OUT,
    first_unapplied,
    remark_on_record,
    remark_on_weather,
)
from intrack.remarks.status import LATER_RECORD, Status

LEVELS = {
    "reentry": 0.5,
    "earliest_50": 0.25,
    "latest_50": 0.75,
    "earliest_90": 0.05,
    "latest_90": 0.95,
}
TESTED_DAYS, _STALE_DAYS = 30, 3
_NUMBERS = (*LEVELS, "probability", "epoch", "perigee", "apogee", "ballistic", "physics")
UNDER_CONTROL = "it has lately been under control, so its operator may change the time"


@dataclass(frozen=True)
class Part:
    """The requests that start from one kind of record."""

    answers: pl.DataFrame
    evidence: Evidence
    near: Ints  # the rows that the evidence is for


@dataclass(frozen=True)
class Reentries:
    """`table` has a row for each request, with times in seconds, heights in metres and NaN for none."""

    table: pl.DataFrame
    _parts: list[Part]

    def descent(self, row: int) -> Descent:
        """The way down that physics gives, for a row that has a time."""
        part = next(each for each in self._parts if row in each.near)
        own, found = np.flatnonzero(part.near == row), part.evidence
        return Descent.of(found.orbits[own], found.ballistic[own], found.weather[own])


def forecast_reentries(
    records: pl.DataFrame,
    requests: pl.DataFrame,
    days: float,
    trained: TrainedLifetime,
    environment: Environment,
    scenario: Scenario | None = None,
) -> Reentries:
    """Up to `days` after each request's `time`, with the weather that is `known_until`."""
    requests = requests.with_row_index("row")
    environment = environment.with_density(trained.provenance.density)
    parts = [
        _answered(choice, own, days, trained, scenario)
        for choice, own in _choices(records, requests, environment)
    ]
    failed = requests.filter(pl.col("failure").is_not_null()).select("row", status="failure")
    answers = pl.concat([*(part.answers for part in parts), failed], how="diagonal")
    blanks = {name: np.nan for name in _NUMBERS if name not in answers.columns}
    names = records["name"].gather(requests["start"])
    named = requests.select("object_id", names, issue="known_until")
    table = named.hstack(answers.sort("row").drop("row").with_columns(**blanks))
    return Reentries(table.with_columns(pl.col(_NUMBERS).fill_null(np.nan)), parts)


def _choices(
    records: pl.DataFrame, requests: pl.DataFrame, environment: Environment
) -> Iterator[tuple[ChosenStarts, pl.DataFrame]]:
    """An object's history is its records of the same kind as its start."""
    kinds = records.select("kind", "object_id", supplemental=IS_SUPPLEMENTAL)
    kinds = kinds.with_columns(is_mixed=(IS_SET.cum_max() & (~IS_SET).cum_max()).over("object_id"))
    usable = requests.filter(pl.col("failure").is_null())
    usable = usable.hstack(kinds.drop("object_id")[usable["start"]])
    for (kind, supplemental), own in usable.group_by("kind", "supplemental", maintain_order=True):
        ids = kinds["object_id"].gather(own["start"]).implode()
        alike = (kinds["kind"] == kind) & (kinds["supplemental"] == supplemental)
        alike &= kinds["object_id"].is_in(ids)
        places = np.cumsum(alike.to_numpy())[column(own, "start")] - 1
        context = Context(engine_for(str(kind), FastPropagator()), environment)
        yield choose_starts(records.filter(alike), places, context), own


def _answered(
    chosen: ChosenStarts,
    requests: pl.DataFrame,
    days: float,
    trained: TrainedLifetime,
    scenario: Scenario | None,
) -> Part:
    failures, starts = chosen.failures, chosen.starts
    index, left_out = chosen.index[failures == ""], chosen.left_out[failures == ""]
    own, weather = requests.filter(failures == ""), starts.context.environment.weather
    orbits, issues = MeanOrbits.of(starts.table)[index], column(own, "known_until")
    epochs, ends = orbits.times, column(own, "time") + days * DAY
    numbers = {name: np.full(len(index), np.nan) for name in _NUMBERS}
    numbers["epoch"], numbers["perigee"] = epochs, orbits.perigee
    numbers["apogee"] = 2 * orbits.height - orbits.perigee
    could_fall = fewest_days(starts, scenario)[index] < (ends - epochs) / DAY
    near = np.flatnonzero(could_fall & weather.covers(epochs))
    evidence = Evidence.of(starts, index[near], issues[near], scenario)
    lifetimes = trained.predict(evidence)
    numbers["probability"][:] = 0
    numbers["probability"][near] = lifetimes.chance_within((ends - epochs)[near] / DAY)
    numbers["ballistic"][near] = evidence.ballistic
    numbers["physics"][near] = epochs[near] + DAY * column(evidence.features, "physics_days")
    comes_down = numbers["probability"] >= 0.5
    for name, level in LEVELS.items():
        numbers[name][near] = epochs[near] + DAY * lifetimes.days(level)
        numbers[name][numbers[name] > np.where(comes_down, epochs + LONGEST, ends)] = np.nan

    status, ahead = Status(len(index)), numbers["reentry"] - issues
    if scenario:
        remark_on_scenario(status, scenario, np.fmin(numbers["latest_90"], ends))
    status.note(~comes_down, f"it stays up beyond the {days:g} days asked for")
    text = "though it has a {}% chance of coming down in them"
    possible = ~comes_down & np.isfinite(numbers["earliest_90"])
    status.note_each(possible, 100 * numbers["probability"], text.format)
    status.note(ahead < 0, "it is probably down already")
    controlled = starts.manoeuvres.regime[index] > Regime.DRIFTING
    controlled[near] = evidence.controlled
    status.note(controlled, UNDER_CONTROL)
    status.note(
        near[comes_down[near] & ~evidence.from_fall & ~evidence.is_typical],
        "no earlier record shows its fall, so this rests on the drag that one record states",
    )
    status.note(
        near[evidence.is_typical],
        "no record shows its fall or states a plausible drag, so this rests on a default Cd A/m, "
        "and is wrong if it is under thrust",
    )
    status.note(ahead > TESTED_DAYS * DAY, f"the windows are tested only to {TESTED_DAYS} days")
    status.note(
        could_fall & (np.abs(orbits.free_shape) > ECCENTRIC),
        "the orbit is too eccentric for the windows to have been tested",
    )
    age = (issues - epochs) / DAY
    status.note_each(age > _STALE_DAYS, age, "the record is {} days old".format)
    status.note(column(own, "is_later"), LATER_RECORD)
    status.note(first_unapplied(starts.table, False)[index] < ends, BURN_LEFT_OUT)
    status.note(column(own, "is_mixed"), "only the newest record's kind serves, of several")
    remark_on_record(status, starts, index, left_out)
    remark_on_weather(status, starts, index)

    unknown = could_fall & ~weather.covers(epochs)
    numbers["probability"][unknown] = np.nan
    reasons = np.where(unknown, "the space weather does not reach back to this record", "")
    answered = pl.DataFrame({"row": own["row"], "status": status.text(reasons), **numbers})
    failed = pl.DataFrame({"row": requests["row"], "status": failures.tolist()})
    answers = pl.concat([answered, failed.filter(failures != "")], how="diagonal")
    return Part(answers, evidence, column(own, "row")[near])
