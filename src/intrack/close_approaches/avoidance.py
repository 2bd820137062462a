"""The cheapest burn along the velocity that brings the probability of collision under a limit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.close_approaches.burn_effects import Conjunction, EncounterPlanes
from intrack.close_approaches.own_orbits import fitted_coefficients, with_own_orbits
from intrack.close_approaches.risk import DILUTED, Risk, event_numbers, judge
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.formats.conjunctions.cdm import Encounter
from intrack.orbits.arrays import Floats, Ints, norm
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, iso_of, utc_column, utc_day
from intrack.records import SET_KINDS
from intrack.remarks.status import status_of
from intrack.scheduling.scheduler import Scheduler

LARGEST_BURN = 10.0  # m/s
BURN_SIZES = np.r_[0, np.geomspace(1e-4, LARGEST_BURN, 51)]
TIMES_PER_REVOLUTION, _FEWEST_TIMES, _MOST_DAYS = 20, 40, 31
_EPOCH_BEFORE = 60.0  # s. Some programs miss a burn at the very epoch of its state.
_REFINEMENTS, _MOST_FLIGHTS = 3, 16
_TARGET_SHARE, _NEAR_ENOUGH = 0.96, 0.9  # shares of the limit
_WAITING_SHARES = (0.5, 0.9)  # shares of the time left, after which the later plans come
_STEADY = 0.2  # of a size: the most that the last refinement may change it by
_LOG_FLOOR = 1e-300


@dataclass(frozen=True)
class Plan:
    """A burn of `delta_v` m/s at the events' `times[place]`, or none, and each event's risk then."""

    risks: list[Risk]
    place: int = 0
    delta_v: float = 0.0
    remarks: tuple[str, ...] = ()
    failure: str = ""
    new_approaches: pl.DataFrame | None = None  # from `Approaches.found`, if it was screened

    @property
    def probability(self) -> float:
        """Of any collision. An event that has no probability is left out."""
        known = [each.probability for each in self.risks if not np.isnan(each.probability)]
        return float(_either(known)) if known else np.nan


def latest_messages(messages: list[Encounter]) -> list[Encounter]:
    """The latest of each event, in the order of their approaches. All must be of one first object.

    Where the dates do not tell which is the latest, the riskiest of those that may be counts.
    """
    if other := next((each for each in messages if each.ids[0] != messages[0].ids[0]), None):
        raise InputError(
            f"the burn is the first object's, which is {messages[0].ids[0]} in {messages[0].source} "
            f"but {other.ids[0]} in {other.source}: give one satellite's messages at a time"
        )
    events, latest = event_numbers(messages), []
    for event in np.unique(events):
        own = [messages[row] for row in np.flatnonzero(events == event)]
        newest = np.fmax.reduce([each.created for each in own])
        own = [each for each in own if not each.created < newest]
        if len(own) > 1:
            own.sort(key=lambda each: np.nan_to_num(judge(each).probability))
        latest.append(own[-1])
    return sorted(latest, key=lambda each: each.tca)


def events_of(
    messages: list[Encounter],
    earliest: float,
    scheduler: Scheduler | None,
    environment: Environment,
) -> tuple[list[Conjunction], list[str]]:
    """The messages that a burn can precede, with the `scheduler`'s orbits, and remarks on the rest."""
    text = "the approach of {} precedes any burn, and is left out"
    remarks = [text.format(iso_of(each.tca)[:16]) for each in messages if each.tca <= earliest + 1]
    if not (messages := messages[len(remarks) :]):
        return [], remarks
    times, events = _burn_times(earliest, messages[-1]), []
    # Going back from the approach must see the weather that going on from the plan's epoch will.
    known = replace(environment, weather=environment.weather.known_on(utc_day(times[:1])[0]))
    for message in messages:
        own: dict[str, Any] | None = None
        if scheduler:
            message, answers = with_own_orbits(message, scheduler, keeps_better=True)
            own = {"simulated": False} if len(answers) else None
            for answer in answers.filter(place=0).to_dicts():
                record = scheduler.records.row(answer["start"], named=True)
                own = {"simulated": record["simulated"]} if answer["kind"] in SET_KINDS else record
                if answer["kind"] == "precise":
                    own |= fitted_coefficients(message, scheduler)
        events.append(Conjunction(message, own, times, known))
    return events, remarks


def _burn_times(earliest: float, last: Encounter) -> Floats:
    """The plan's epoch, and then the whole seconds at which burns are tried, up to the `last` event."""
    if (span := last.tca - earliest) > _MOST_DAYS * DAY:
        raise InputError(
            f"{last.source}: the approach is over {_MOST_DAYS} days after the earliest burn, "
            f"{iso_of(earliest)[:16]}: give a later --earliest"
        )
    revolutions = span * Conic.of(last.states[:1]).mean_motion[0] / (2 * np.pi)
    count = max(int(revolutions * TIMES_PER_REVOLUTION), _FEWEST_TIMES)
    times = np.unique(np.ceil(np.linspace(earliest, last.tca, count, endpoint=False) - 1e-6))
    return np.r_[times[0] - _EPOCH_BEFORE, times]


@dataclass(frozen=True)
class Avoidance:
    """A search over `events` that share their `times`. A candidate is a time and a sign."""

    events: list[Conjunction]
    limit: float

    @cached_property
    def unburned(self) -> Plan:
        return Plan([each.before for each in self.events])

    def plans(self) -> list[Plan]:
        """The cheapest first: that of each sign, and later ones. Or else one that says why none."""
        risks, probability = self.unburned.risks, self.unburned.probability
        if not probability > self.limit:
            is_exact = any(not each.any() for risk in risks for each in risk.encounter.covariances)
            if is_exact or any(DILUTED in each.status for each in risks):
                cause = "is missing" if is_exact else "is so large that it hides the risk"
                return [Plan(risks, failure=f"the covariance is too poor to decide: one {cause}")]
            return [Plan(risks, remarks=("no burn is needed",))]
        (places, signs), sizes = self.candidates, self.least_sizes
        last = places[np.isfinite(sizes)].max(initial=0)
        choices = [signs > 0, signs < 0, *(places >= share * last for share in _WAITING_SHARES)]
        rows = {int(np.where(chosen, sizes, np.inf).argmin()) for chosen in choices}
        found = [self._settled(row) for row in rows if np.isfinite(sizes[row])]
        plans = sorted(filter(None, found), key=lambda plan: (abs(plan.delta_v), plan.place))
        return plans or [Plan(risks, failure=f"no burn of up to {LARGEST_BURN:g} m/s is enough")]

    @cached_property
    def candidates(self) -> tuple[Ints, Ints]:
        """Each one's place among the times, and its sign: all the forward burns, then the others."""
        places = np.arange(1, len(self.events[0].times))
        return np.tile(places, 2), np.repeat([1, -1], len(places))

    @cached_property
    def least_sizes(self) -> Floats:
        """By candidate: the m/s that are just enough in the encounter planes, or infinity."""
        for _ in range(_REFINEMENTS):
            delta_v: Floats = np.minimum(self._scanned(), LARGEST_BURN) * self.candidates[1]
            for planes in self._planes:
                planes.refine(delta_v)
        # A slow encounter's plane turns with the burn, and says nothing of sizes far from its own.
        sizes = self._scanned()
        is_steady = np.abs(sizes - np.abs(delta_v)) <= _STEADY * np.abs(delta_v)
        return np.where(is_steady | ~is_steady.any(), sizes, np.inf)

    def probabilities(self, size: float, rows: Ints) -> Floats:
        """Of any collision, by the encounter planes, where those candidates burn that many m/s."""
        delta_v = size * self.candidates[1][rows]
        return _either(each.probability(delta_v, rows) for each in self._planes)

    @cached_property
    def _planes(self) -> list[EncounterPlanes]:
        judged = (each for each in self.events if not np.isnan(each.before.probability))
        return [EncounterPlanes(each, self.candidates[0]) for each in judged]

    def _scanned(self) -> Floats:
        """A larger burn may be worse, as where it leads into another event, so sizes are tried in turn."""
        rows = np.arange(len(self.candidates[0]))
        found, before = np.full(len(rows), np.inf), np.full(len(rows), np.inf)
        for smaller, size in zip(np.r_[0, BURN_SIZES], BURN_SIZES, strict=False):
            excess = np.log(
                self.probabilities(size, rows) / (_TARGET_SHARE * self.limit) + _LOG_FLOOR
            )
            done = excess <= 0
            share = excess[done] / (excess[done] - before[done])
            found[rows[done]] = np.sqrt(size**2 - share * (size**2 - smaller**2))
            rows, before = rows[~done], excess[~done]
            if not len(rows):
                break
        return found

    def _settled(self, row: int) -> Plan | None:
        """A candidate's plan, with the size at which the best estimate is just under the limit."""
        place, sign = (int(each[row]) for each in self.candidates)
        size = guess = max(self.least_sizes[row], BURN_SIZES[1])
        low, high, factor, best = None, None, 1.04, None
        for _ in range(_MOST_FLIGHTS):
            delta_v = sign * size
            plan = Plan([each.after(place, delta_v) for each in self.events], place, delta_v)
            tried = size, np.log(plan.probability / (_TARGET_SHARE * self.limit) + _LOG_FLOOR)
            if plan.probability < self.limit:
                best, high = plan, tried
            else:
                low = tried
            if _NEAR_ENOUGH * self.limit < plan.probability < self.limit:
                break
            if low and high:
                if high[0] < 1.01 * low[0]:
                    break
                share = np.clip(low[1] / (low[1] - high[1]), 0.15, 0.85)
                size = low[0] * (high[0] / low[0]) ** share
            elif size == (LARGEST_BURN if low else BURN_SIZES[1]):
                break
            else:
                size = np.clip(size * factor if low else size / factor, BURN_SIZES[1], LARGEST_BURN)
                factor = min(factor**3, 4)
        if best and not 0.8 < abs(best.delta_v) / guess < 1.25:
            text = "the search is rough for so slow an encounter, so a cheaper burn may exist"
            return replace(best, remarks=(text,))
        return best

    def record_of(self, plan: Plan) -> pl.DataFrame:
        """The plan as a record, on the orbit of the event that was the riskiest."""
        riskiest = max(self.events, key=lambda each: np.nan_to_num(each.before.probability))
        return riskiest.planned(plan.place, plan.delta_v)

    def row_of(self, plan: Plan, remarks: Iterable[str]) -> dict[str, Any]:
        """A plan as a row of `plan_table`. Its miss is the least of any event."""
        encounters = [each.encounter for each in plan.risks]
        misses = [norm(np.diff(each.states, axis=0)[0, :3]) for each in encounters]
        closest, texts = encounters[np.argmin(misses)], [*plan.remarks, *remarks]
        texts += [
            text for each in encounters for text in each.remarks if "probability_2d" not in text
        ]
        return {
            "burn_utc": self.events[0].times[plan.place] if plan.delta_v else None,
            "delta_v_m_s": None if plan.failure else plan.delta_v,
            "miss_km": min(misses) / 1000,
            "probability": plan.probability,
            "status": plan.failure or status_of(list(dict.fromkeys(texts))),
            "object_id": closest.ids[0],
            "other_id": closest.ids[1],
            "tca_utc": closest.tca,
            "probability_before": self.unburned.probability,
            "new_approaches": None if plan.new_approaches is None else len(plan.new_approaches),
        }


def plan_table(rows: list[dict[str, Any]]) -> pl.DataFrame:
    """The result of `avoid`. A column that a row leaves out is null."""
    schema = dict.fromkeys(("burn_utc", "delta_v_m_s", "miss_km", "probability"), pl.Float64)
    texts = dict.fromkeys(("status", "object_id", "other_id"), pl.String)
    later = {"tca_utc": pl.Float64, "probability_before": pl.Float64, "new_approaches": pl.Int64}
    table = pl.DataFrame(rows, pl.Schema({**schema, **texts, **later}))
    times = (utc_column(table[name].to_numpy(), name) for name in ("burn_utc", "tca_utc"))
    return table.fill_nan(None).with_columns(times)


def _either(probabilities: Iterable[Floats | float]) -> Floats:
    """The probability of any of some independent events."""
    with np.errstate(divide="ignore"):
        return np.abs(np.expm1(sum(np.log1p(-each) for each in probabilities)))
