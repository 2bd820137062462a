"""A message with our forecast, from the user's records, in place of its states and covariances."""

from dataclasses import replace

import numpy as np
import polars as pl
import scipy

from intrack.close_approaches.orbits import UncertainOrbits, repaired
from intrack.formats.conjunctions.cdm import Encounter
from intrack.history.designators import record_ids
from intrack.inputs.requests import with_starts
from intrack.orbits.arrays import Covariances, States, norm, transform, unpack
from intrack.orbits.deviations import deviation, deviation_jacobian
from intrack.records import IS_SET, canonical_designators, column
from intrack.remarks.codes import remarks_in
from intrack.scheduling.scheduler import Scheduler

_CHANCE_OF_FALSE_ALARM = 1e-6  # that two sound orbits are said to disagree
_LEAST_SIGMA = 1e-6  # of `deviation`'s coordinates: 7 m, for orbits that are stated as exact


def with_own_orbits(
    message: Encounter, scheduler: Scheduler, *, keeps_better: bool = False
) -> tuple[Encounter, pl.DataFrame]:
    """The encounter at the message's own time, and the `answers` that replaced an object's orbit.

    An answer's `place` is 0 or 1. If it `keeps_better`, element sets replace only a vaguer orbit.
    """
    requests = requests_for(message, scheduler.records)
    is_catalogue = keeps_better and scheduler.records.select(IS_SET.all()).item()
    remarks = []
    if not len(requests) and not is_catalogue:
        remarks.append("no record is of either object, so the message stands")
    answers = scheduler.using(curved=True).answers(requests) if len(requests) else requests
    states, covariances, used = message.states.copy(), message.covariances.copy(), []
    for row, place in enumerate(requests["place"]):
        answer, of = answers[row], f"object {message.ids[place]}: "
        if not (status := answer["status"][0]).startswith("ok"):
            remarks.append(
                f"{of}it has no forecast, so the message's stands ({status.replace(';', ',')})"
            )
            continue
        state, [covariance] = column(answer, "state"), unpack(column(answer, "covariance"))
        stated = repaired(covariances[place])[0]
        sigma, their_sigma = (np.sqrt(np.trace(each[:3, :3])) for each in (covariance, stated))
        if keeps_better and answer.select(IS_SET).item() and 0 < their_sigma < sigma:
            remarks.append(f"{of}its element sets are less certain than the message, which stands")
            continue
        remarks.append(f"{of}its orbit is our forecast from your records")
        remarks += [of + text for _, text in remarks_in(status)]
        if 0 < 2 * their_sigma < sigma:
            remarks.append(
                f"{of}our forecast is {sigma / their_sigma:.0f} times vaguer than the message"
            )
        if stated.any() and _disagree(
            np.r_[state, states[[place]]], np.array([covariance, stated])
        ):
            apart = norm(state[0, :3] - states[place, :3]) / 1000
            remarks.append(
                f"{of}our forecast is {apart:.3f} km from the message's, far beyond both covariances"
            )
        states[place], covariances[place] = state[0], covariance
        used.append(row)
    changed = replace(message, states=states, covariances=covariances)
    answers = answers.with_columns(requests["place"])[used]
    return replace(changed, remarks=(*message.remarks, *remarks)), answers


def requests_for(message: Encounter, records: pl.DataFrame) -> pl.DataFrame:
    """A request, with its `place`, for each object that has records under its id or its designator."""
    names = [*message.ids, *canonical_designators(pl.Series(message.designators))]
    asked = pl.DataFrame({"object_id": record_ids(records, pl.Series(names)), "place": [0, 1] * 2})
    asked = asked.filter(pl.col("object_id").is_in(records["object_id"].implode()))
    asked = asked.unique("place", keep="first").sort("place").with_columns(time=message.tca)
    return with_starts(records, asked).with_columns(asked["place"])


def fitted_coefficients(message: Encounter, scheduler: Scheduler) -> dict[str, float]:
    """Of the first object, whose forecast starts from positions. None if there is no fit to them."""
    requests = requests_for(message, scheduler.records).filter(place=0)
    [(forecast, _, [place])] = scheduler.forecasts(requests)
    if forecast.chosen.failures[place]:
        return {}
    fitted = forecast.starts.table.select("ballistic", "radiation")
    return fitted.row(forecast.chosen.index[place], named=True)


def at_closest(encounter: Encounter, orbits: UncertainOrbits | None = None) -> Encounter:
    """Moved to the closest approach of its own orbits, or of those."""
    if orbits is None:
        sound = np.array([repaired(each)[0] for each in encounter.covariances])
        time, states, covariances = UncertainOrbits.of(encounter.states, sound).at_closest()
        if not time:
            return encounter
    else:
        time, states, covariances = orbits.at_closest()
    return replace(encounter, tca=encounter.tca + time, states=states, covariances=covariances)


def _disagree(states: States, covariances: Covariances) -> bool:
    """Whether two estimates of one orbit differ by more than both errors allow, along its curve."""
    [apart] = deviation(states[:1], states[1:])
    spread = transform(deviation_jacobian(states), covariances).sum(axis=0)
    distance = apart @ np.linalg.solve(spread + _LEAST_SIGMA**2 * np.eye(6), apart)
    return not distance < scipy.special.chdtri(6, _CHANCE_OF_FALSE_ALARM)
