"""Allowing for a lead, a date or stale weather that a model's training did not have."""

from dataclasses import replace

import numpy as np

from intrack.compiling import compiled
from intrack.correction.distribution import AolDistribution
from intrack.environment.space_weather import STALE_DAYS
from intrack.features import Arcs
from intrack.forecasting.knots import SHORTEST_LEAD
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, States
from intrack.orbits.elements import Conic
from intrack.orbits.time import HOUR
from intrack.records import column


def as_trained(arcs: Arcs, model: TrainedModel) -> Arcs:
    """The arcs with the nearest leads that the model knows. One that goes back counts as forward."""
    return replace(arcs, lead=np.clip(np.abs(arcs.lead), SHORTEST_LEAD, model.longest_lead))


def extrapolated(
    aol: AolDistribution, arcs: Arcs, model: TrainedModel, share: Floats
) -> AolDistribution:
    """The distribution at the leads of `as_trained`, with its centre carried to the true ones.

    `share` is how much of the model's centre holds at each, from 0 to 1.
    """
    has_slope = aol.motion_change is not None
    slope = aol.mean if aol.motion_change is None else aol.motion_change
    mean, slope = _centre(aol.mean, slope, share, arcs.lead, arcs.states, model.longest_lead)
    skew = aol.skew * share
    return replace(aol, mean=mean, motion_change=slope if has_slope else None, skew=skew)


@compiled("mean", "motion_change", "share", "lead", "states")
def _centre(
    mean: Floats, motion_change: Floats, share: Floats, lead: Floats, states: States, longest: float
) -> tuple[Floats, Floats]:
    """Past the longest lead in training, the error is taken to grow as under a constant drag."""
    mean = mean * np.maximum(lead / longest, 1) ** 2 * share
    steady = 2 * mean / np.maximum(lead, 1) / Conic.of(states).angular_rate
    # The change of mean motion moves the orbit's size, so it takes an hour to reach its new value.
    is_steady = np.clip((lead - longest) / HOUR, 0, 1)
    return mean, (motion_change + is_steady * (steady - motion_change)) * share


def widening(arcs: Arcs, model: TrainedModel) -> Floats:
    """The factor on each arc's width: for a long lead, stale weather, an old model and a real orbit."""
    factors, epochs = model.calibration.widening, column(arcs.starts, "epoch")
    stale = np.where(arcs.weather.days_stale(epochs) > STALE_DAYS, factors.stale_weather, 1)
    old = np.where(model.is_old_at(epochs), factors.old_model, 1)
    real = np.where(column(arcs.starts, "simulated"), 1, factors.real_orbit)
    beyond = np.maximum(np.abs(arcs.lead) / model.longest_lead, 1)
    return beyond**2 * (stale * old * real)[arcs.index]
