"""A satellite's path through one pass, and what is known of its error as the pass begins.

States are inertial, on the axes that the Earth has at their time. The error is a lead in time along
the path, which may be far too large for a straight line, and a small state beside it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import polars as pl
import scipy

from intrack.forecasting.joint import SharedError
from intrack.inputs.requests import with_starts
from intrack.navigation import shared_errors
from intrack.navigation.signals import sent_states
from intrack.navigation.views import inertial_answers, sigma_along
from intrack.orbits import site as geometry
from intrack.orbits.arrays import Floats, States, apply, for_states, norm
from intrack.orbits.deviations import state_by_mean_longitude, two_body_transition
from intrack.records import column
from intrack.remarks.status import LATER_RECORD
from intrack.scheduling.scheduler import Scheduler

FARTHEST_LEAD = 90.0  # s
ERRORS = 6 + shared_errors.COUNT
_OFFSETS = np.arange(-4, 45) * 30.0  # s from the pass's first measurement
# m along the track, of the axis, of the shape's two parts and of the plane's: SGP4's usual errors
_PLAIN_SIGMAS = np.array([8e3, 150, 230, 230, 240, 240])
_PLAIN_GATE, _MEDIAN_LEVEL = 50e3, 0.5


@dataclass(frozen=True)
class Path:
    """Its `ERRORS` are unit Gaussians: six of its own, as in `SharedError`, then those it shares."""

    # Given a time and a lead: the state, then its derivatives by the errors.
    at: Callable[[float, float], Floats]
    end: float
    leads: Floats  # the seconds of lead that each gives
    gate: float  # s: a sigma of the lead that allows for its heavy tails
    warning: str = ""  # the forecast's status, if that voids its covariance


class Orbits(Protocol):
    @property
    def at_transmission(self) -> bool:
        """Whether a path gives the state from which the signal left, and not that at reception."""

    def path(self, object_id: str, time: float) -> Path | str:
        """An object's path from that time on, or why there is none."""


def plain_roots(states: States) -> Floats:
    """Roots of one covariance for every uncorrected orbit."""
    return state_by_mean_longitude(states) * _PLAIN_SIGMAS / norm(states[:, :3])[:, None, None]


@dataclass(frozen=True)
class ForecastOrbits:
    scheduler: Scheduler
    at_transmission = False

    def path(self, object_id: str, time: float) -> Path | str:
        asked = pl.DataFrame({"object_id": [object_id], "time": time})
        request = with_starts(self.scheduler.records, asked)
        requests = request[np.zeros(len(_OFFSETS), int)].with_columns(time=time + _OFFSETS)
        answers = inertial_answers(self.scheduler.using(curved=True), requests, _MEDIAN_LEVEL)
        if len(failed := answers.filter(~pl.col("status").str.starts_with("ok"))):
            return str(failed["status"][0])
        settings, first = self.scheduler.settings, int(np.argmin(np.abs(_OFFSETS)))
        to_itrf = settings.environment.orientation.itrf_from_eme2000(np.array([time]))
        turn = for_states(to_itrf[:, :3, :3])[0]
        states = column(answers, "state") @ turn.T
        if settings.models:
            row = answers[first]
            usual = SharedError.of(row, settings.models, sigma_along(row, _MEDIAN_LEVEL))
            root, sigmas = turn @ usual.roots[0], usual.sigmas[0]
            gate = SharedError.of(row, settings.models).sigmas[0, 0]
        else:
            root, sigmas, gate = plain_roots(states[[first]])[0], _PLAIN_SIGMAS, _PLAIN_GATE
        theory = shared_errors.theory_left_out(self.scheduler, request["start"][0], time)
        shared = shared_errors.loadings(states[first], sigmas, theory)
        roots, motion = np.c_[root, shared], geometry.rates(states[[first]])[0]
        leads = motion[:3] @ roots[:3] / (motion[:3] @ motion[:3])
        carried = two_body_transition(np.tile(states[first], (len(states), 1)), states, _OFFSETS)
        without_lead = (carried @ (roots - np.outer(motion, leads))).mT
        # The velocity must be the position's own derivative, to a millimetre a second.
        positions = scipy.interpolate.make_interp_spline(_OFFSETS, states[:, :3], 7)
        smooth = np.c_[states[:, :3], positions(_OFFSETS, 1)]
        knots = np.hstack([smooth[:, None], without_lead])
        spline = scipy.interpolate.make_interp_spline(_OFFSETS, knots, 7)

        def at(now: float, lead: float) -> Floats:
            return geometry.on_later_axes(spline(now - time + lead), np.array(now - time))

        status = answers["status"][first]
        is_void = settings.models and (answers["warned"][first] or LATER_RECORD in status)
        end = time + _OFFSETS[-2] - FARTHEST_LEAD
        return Path(at, end, leads, gate / norm(motion[:3]), status[4:] if is_void else "")


@dataclass(frozen=True)
class StatedOrbits:
    """The Earth-fixed states of a table of measurements, which are taken as exact."""

    measured: pl.DataFrame
    at_transmission = True

    def path(self, object_id: str, time: float) -> Path:
        own = self.measured.filter(object_id=object_id).sort("time")
        times, states = column(own, "time"), geometry.without_spin(column(own, "state"))

        def at(now: float, lead: float) -> Floats:
            state = states[min(int(np.searchsorted(times, now)), len(times) - 1)]
            return np.vstack([state, np.zeros((ERRORS, 6))])

        return Path(at, np.inf, np.zeros(ERRORS), 0.0)


def range_rates(
    states: States, position: Floats, velocity: Floats, at_transmission: bool
) -> tuple[Floats, Floats, Floats]:
    """For an Earth-fixed receiver: the rates, their derivatives by the satellite's state, and the ranges."""
    sent = sent_states(states, position, at_transmission)
    distance = norm(sent[:, :3] - position)
    sight = (sent[:, :3] - position) / distance[:, None]
    rates = geometry.range_rate(sent, position) - np.sum(sight * velocity, axis=1)
    relative = sent[:, 3:] - velocity - apply(geometry.SPIN_MATRIX, position)
    return rates, np.c_[(relative - rates[:, None] * sight) / distance[:, None], sight], distance
