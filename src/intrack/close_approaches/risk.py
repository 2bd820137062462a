"""Judging one message: the usual probability, a best estimate, and what to bear in mind."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from intrack.close_approaches import monte_carlo
from intrack.close_approaches.collision_rate import LEAST_SIGMA_SHARE, SHARP, expected_collisions
from intrack.close_approaches.orbits import UncertainOrbits, repaired
from intrack.close_approaches.plane import disc_probability, greatest_probability, plane_axes
from intrack.formats.conjunctions.cdm import Encounter
from intrack.orbits.arrays import Floats, Ints, norm, transform
from intrack.orbits.time import utc_column
from intrack.remarks.status import status_of

ASSUMED_HARD_BODY = 20.0  # m
ACTIONABLE = 1e-4  # the probability at which operators commonly manoeuvre
DILUTED = "the probability is low only because the covariance is huge"
# Of a revolution either way. The orbits cross again after half of one, in another event.
_REACH = 0.25
_AGREEMENT, _NOTHING = 0.025, 1e-15
SAME_EVENT_SECONDS = 600.0  # s between two messages' times of closest approach
_LONG = 0.02  # of a revolution
_OFTEN, _DRAWS = 0.01, 6000  # With fewer collisions, too few draws would hit at all.


@dataclass(frozen=True)
class Risk:
    """`encounter` has its radius, its repaired covariances and all remarks. The plane's figures are in m."""

    encounter: Encounter
    miss: Floats
    covariance: Floats
    probability_2d: float = np.nan
    probability: float = np.nan
    greatest: float = np.nan

    @property
    def status(self) -> str:
        if np.isnan(self.probability):
            return "neither object has a covariance, so there is no probability"
        return status_of(self.encounter.remarks)


def is_diluted(probability: Floats | float, greatest: Floats | float) -> Floats:
    is_low = (probability < ACTIONABLE) & (greatest >= ACTIONABLE)
    return np.asarray(is_low & (greatest > 2 * probability))


def judge(given: Encounter, hard_body: float | None = None) -> Risk:
    encounter = with_sound_covariances(with_radius(given, hard_body))
    states, radius, remarks = encounter.states, encounter.hard_body, list(encounter.remarks)
    [axes] = plane_axes(states[:1], states[1:])
    miss = axes @ (states[1, :3] - states[0, :3])
    # Mending the velocities' part moves the positions' too, so the plane keeps what was stated if it can.
    covariance = transform(axes, given.covariances[:, :3, :3].sum(axis=0))
    if np.linalg.eigvalsh(covariance)[0] <= 0:
        covariance = transform(axes, encounter.covariances[:, :3, :3].sum(axis=0))
    if not encounter.covariances.any():
        return Risk(encounter, miss, covariance)
    usual = float(disc_probability(miss, covariance, np.array(radius)))
    greatest = float(greatest_probability(miss, covariance, np.array(radius)))

    orbits = UncertainOrbits.of(states, encounter.covariances)
    collisions = expected_collisions(orbits, radius, reach := _REACH * orbits.period)
    if collisions.peaks_beyond:
        collisions = expected_collisions(orbits, radius, reach := 2 * reach)
    best, is_long = collisions.number, collisions.duration > _LONG * orbits.period
    if is_long and best > _OFTEN:  # One pair that hits twice is one collision.
        hits = monte_carlo.entries(orbits, radius, reach, _DRAWS)
        best *= np.count_nonzero(hits) / hits.sum() if hits.any() else 1
    best, sigma = min(best, 1.0), np.sqrt(max(np.linalg.eigvalsh(covariance)[0], 0))
    if sigma < SHARP * radius and max(best, usual) > _NOTHING:
        # The plane shows what the blur does. If the two agree with it, the plane serves without it.
        wider = covariance + (LEAST_SIGMA_SHARE * radius) ** 2 * np.eye(2)
        blurred = float(disc_probability(miss, wider, np.array(radius)))
        holds = not is_long and abs(best - blurred) <= _AGREEMENT * best
        is_felt, is_hidden = (
            abs(usual - blurred) > _AGREEMENT * usual,
            sigma < LEAST_SIGMA_SHARE * radius,
        )
        best = usual if holds and (is_felt or is_hidden) else best
        if is_felt or (is_hidden and not holds):
            remarks.append("a sigma is tiny beside the radius, so the probability is rough")
    if max(best, usual) > _NOTHING and (is_long or abs(best - usual) > _AGREEMENT * best):
        lasts = f"lasts {collisions.duration:.0f} s"
        cause = lasts if is_long else "is curved, or its velocities are uncertain"
        remarks.append(f"the encounter {cause}, so the assumptions of probability_2d fail")
    if collisions.is_cut and best > _NOTHING:
        remarks.append(f"they stay close for longer, and only {reach:.0f} s either way are counted")
    if is_diluted(best, greatest):
        remarks.append(f"{DILUTED}: a smaller one could make it {greatest:.1e}")
    if norm(states[1, :3] - states[0, :3]) > 2 * norm(miss) + 1000:
        remarks.append("its states are not those of the closest approach")
    encounter = replace(encounter, remarks=tuple(remarks))
    return Risk(encounter, miss, covariance, usual, best, max(greatest, best))


def risk_table(risks: list[Risk]) -> pl.DataFrame:
    encounters = [each.encounter for each in risks]
    apart = np.array([np.diff(each.states, axis=0)[0] for each in encounters])
    tca = np.array([each.tca for each in encounters])
    table = pl.DataFrame(
        {
            "file": [each.source for each in encounters],
            "object_id": [each.ids[0] for each in encounters],
            "other_id": [each.ids[1] for each in encounters],
            "tca_utc": utc_column(tca),
            "miss_km": norm(apart[:, :3]) / 1000,
            "hard_body_m": [each.hard_body for each in encounters],
            "probability_2d": [each.probability_2d for each in risks],
            "probability": [each.probability for each in risks],
            "status": [each.status for each in risks],
            "speed_km_s": norm(apart[:, 3:]) / 1000,
            "probability_max": [each.greatest for each in risks],
            "created_utc": utc_column(np.array([each.created for each in encounters])),
        }
    )
    return table.fill_nan(None).with_columns(event=event_numbers(encounters))


def event_numbers(encounters: list[Encounter]) -> Ints:
    """The same for messages about one approach. Events are numbered from 1 as they first appear."""
    tca = [each.tca for each in encounters]
    keys = pl.DataFrame({"pair": [str(sorted(each.ids)) for each in encounters], "tca": tca})
    is_new_pair = pl.col("pair").ne_missing(pl.col("pair").shift())
    is_new = is_new_pair | (pl.col("tca").diff() > SAME_EVENT_SECONDS)
    events = keys.with_row_index().sort("pair", "tca").with_columns(event=is_new.cum_sum())
    events = events.with_columns(event=pl.col("index").min().over("event").rank("dense"))
    return events.sort("index")["event"].cast(pl.Int64).to_numpy()


def with_radius(encounter: Encounter, hard_body: float | None) -> Encounter:
    """With that hard-body radius in m, or else its own, or else an assumed one."""
    radius, remarks = encounter.hard_body, list(encounter.remarks)
    if hard_body is not None:
        is_other = np.isfinite(radius) and radius != hard_body and not remarks
        remarks = [f"the message's own hard-body radius is {radius:g} m"] if is_other else []
        radius = hard_body
    elif np.isnan(radius):
        radius = ASSUMED_HARD_BODY
        remarks.append(
            f"no hard-body radius is stated, so {radius:g} m is assumed: give --hard-body-m"
        )
    return replace(encounter, hard_body=float(radius), remarks=tuple(remarks))


def with_sound_covariances(encounter: Encounter) -> Encounter:
    covariances, remarks = encounter.covariances.copy(), list(encounter.remarks)
    for place, covariance in enumerate(encounter.covariances):
        covariances[place], was_faulty = repaired(covariance)
        if was_faulty:
            remarks.append(
                f"the covariance of object {place + 1} is not positive definite, and is repaired"
            )
        if not covariance.any():
            remarks.append(f"object {place + 1} has no covariance, so its orbit is taken as exact")
    return replace(encounter, covariances=covariances, remarks=tuple(remarks))
