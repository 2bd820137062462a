"""What a burn along the first object's velocity does to one approach.

The search needs thousands of burns, so it takes each as a linear change of the equinoctial elements.
A plan is flown by the engine, and judged as a message is.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.caching import cached_property
from intrack.close_approaches.orbits import UncertainOrbits
from intrack.close_approaches.own_orbits import at_closest
from intrack.close_approaches.plane import disc_probability, plane_axes
from intrack.close_approaches.risk import Risk, judge, with_sound_covariances
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.formats.conjunctions.cdm import Encounter
from intrack.orbits.arrays import Floats, Ints, apply, dot, pack, transform
from intrack.orbits.deviations import two_body_transition
from intrack.orbits.local_frames import eme2000_from_local
from intrack.orbits.time import iso_of
from intrack.propagation.burns import POINTING_ERROR, SIZE_ERROR, apply_burns
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Ephemeris
from intrack.records import RECORDS, TYPICAL_COEFFICIENTS, table

_ENGINE = FastPropagator()
_EXECUTION_SIGMAS = np.array(
    [SIZE_ERROR, POINTING_ERROR, POINTING_ERROR]
)  # per m/s, on the TNW axes
_SIGNS = np.array([-1, 1])[:, None, None]  # The miss is the second object less the first.
_NODES, _MOST_SIGMAS = 16, 6.0


@dataclass(frozen=True)
class Conjunction:
    """One approach, and burns at each of the `times`. The first of those is the plan's epoch."""

    message: Encounter
    # Where our forecast replaced an orbit: what the user's record says of the first object.
    record: dict[str, Any] | None
    times: Floats
    environment: Environment  # with the weather that the plan's OPM will be flown in

    @cached_property
    def encounter(self) -> Encounter:
        return with_sound_covariances(self.message)

    @cached_property
    def orbits(self) -> UncertainOrbits:
        return UncertainOrbits.of(self.encounter.states, self.encounter.covariances)

    @cached_property
    def start(self) -> pl.DataFrame:
        """The first object at the approach, as a record."""
        given, own = self.encounter, self.record or {"simulated": False}
        stated = np.array([own.get("ballistic", np.nan), own.get("radiation", np.nan)])
        stated = np.where(np.isnan(stated), given.coefficients, stated)
        ballistic, radiation = np.where(stated >= 0, stated, TYPICAL_COEFFICIENTS).tolist()
        return table(
            RECORDS,
            1,
            object_id=given.ids[0],
            name=given.names[0],
            designator=given.designators[0],
            kind="vcm",
            epoch=given.tca,
            state=given.states[:1],
            covariance=pack(given.covariances[:1]),
            ballistic=ballistic,
            radiation=radiation,
            simulated=own["simulated"],
            burns=pl.Series([own.get("burns")], dtype=RECORDS["burns"]),
        )

    @cached_property
    def coasting(self) -> Ephemeris:
        """The first object at each of the times, on the orbit that leads to the approach."""
        found = self._flown(self.start, np.zeros(len(self.times), np.int64), self.times)
        if failure := found.failure[0]:
            cause = f"the orbit cannot be carried back to {iso_of(self.times[0])[:16]}: {failure}"
            raise InputError(f"{self.message.source}: {cause}")
        return found

    @cached_property
    def gains(self) -> Floats:
        """By [time, element, TNW axis]: the change of the first orbit at the approach, per m/s."""
        ahead = np.flatnonzero(self.times < self.encounter.tca)
        times, states = self.times[ahead], self.coasting.states[ahead]
        if _ENGINE.is_verified(self.start)[0] and not self.start["burns"].count():
            back = _ENGINE.partials(self.start, 0 * ahead, times, self.environment)[:, 1:7].mT
            onward = np.linalg.inv(back)
        else:
            ends = np.repeat(self.encounter.states[:1], len(ahead), axis=0)
            onward = two_body_transition(states, ends, self.encounter.tca - times)
        to_elements = np.linalg.inv(self.orbits.linearised(np.zeros((2, 6)), np.zeros(()))[1][0])
        gains = np.zeros((len(self.times), 6, 3))
        gains[ahead] = to_elements @ onward @ eme2000_from_local("TNW", states, times)[..., 3:]
        return gains

    @cached_property
    def before(self) -> Risk:
        """The risk with no burn."""
        return judge(at_closest(self.message) if self.record else self.message)

    def after(self, place: int, delta_v: float) -> Risk:
        """The risk after a burn of so many m/s at `times[place]`, with the burn's own error."""
        given, time = self.encounter, self.times[place]
        if time >= given.tca:
            return self.before
        states = self.coasting.states[[place, place]]
        states[1, 3:] *= 1 + delta_v / np.linalg.norm(states[1, 3:])
        starts = self.start[[0, 0]].with_columns(state=states, epoch=time)
        # Both are flown, so that the error of going back and forth cancels.
        coasted, burned = self._flown(starts, np.arange(2), np.full(2, given.tca)).states
        if np.isnan(burned[0]):
            return replace(self.before, probability=1.0)  # It would bring the object down.
        # The burn's error alone would give a probability to a message that has no covariance.
        roots = delta_v * self.gains[place] * _EXECUTION_SIGMAS * given.covariances.any()
        moved = np.array([given.states[0] + burned - coasted, given.states[1]])
        orbits = self.orbits.moved_to(moved, np.array([roots @ roots.T, np.zeros((6, 6))]))
        return judge(at_closest(given, orbits))

    def planned(self, place: int, delta_v: float) -> pl.DataFrame:
        """The record of the plan: the state at its epoch, and every burn after that."""
        epoch, back = self.times[0], self.coasting
        assert back.covariances is not None
        burn = {"ignition": self.times[place], "duration": 0.0, "frame": "TNW"}
        burns = [burn | {"delta_v": [delta_v, 0.0, 0.0]}] if delta_v else []
        listed = self.start["burns"].to_list()[0] or []
        burns += [each for each in listed if each["ignition"] + each["duration"] >= epoch]
        burns.sort(key=lambda each: each["ignition"])
        return self.start.with_columns(
            pl.Series("burns", [burns or None], RECORDS["burns"]),
            epoch=epoch,
            state=back.states[:1],
            covariance=pack(back.covariances[:1]),
            source=pl.lit("the plan"),
        )

    def _flown(self, starts: pl.DataFrame, index: Ints, times: Floats) -> Ephemeris:
        ephemeris = _ENGINE.propagate(starts, index, times, self.environment)
        apply_burns(ephemeris, _ENGINE, starts, index, times, self.environment)
        return ephemeris


class EncounterPlanes:
    """An event's encounter plane for each of some burns, as a function of the burn's size.

    As in `collision_rate`, both orbits are linearised where they most likely meet, so that the plane
    follows their curves. That place depends on the size, and `refine` moves toward it.
    """

    def __init__(self, event: Conjunction, places: Ints) -> None:
        self.orbits, self.radius = event.orbits, np.array(event.encounter.hard_body)
        self.gains: Floats = np.zeros((1, 6, 3))  # At first there is no burn.
        self.offsets = np.zeros(1)
        self._linearise(np.zeros((1, 2, 6)))
        for _ in range(10):
            self.refine(np.zeros(1))
        self.gains = event.gains[places]
        self._linearise(self.errors)

    def probability(self, delta_v: Floats, rows: Ints) -> Floats:
        """Of a collision, after those burns with those signed sizes in m/s."""
        return disc_probability(*self._gaussian(delta_v, rows), self.radius, _NODES)

    def refine(self, delta_v: Floats) -> None:
        """One step of Gauss and Newton's method, for the least errors that make the two collide."""
        miss, spread = self._gaussian(delta_v, np.arange(len(delta_v)))
        pull = np.linalg.solve(spread + 1e-4 * self.radius**2 * np.eye(2), miss[..., None])[..., 0]
        # Where a collision is out of the question, the errors would leave the orbit behind.
        pull /= np.sqrt(np.maximum(dot(pull, miss) / _MOST_SIGMAS**2, 1))[:, None]
        by_element = -apply(self.jacobians.mT, apply(self.axes.mT, pull)[:, None])
        errors, size = apply(self.orbits.covariances, by_element), delta_v[:, None]
        execution = (size * _EXECUTION_SIGMAS) ** 2 * apply(self.gains.mT, by_element[:, 0])
        errors[:, 0] += size * self.gains[..., 0] + apply(self.gains, execution)
        apart = self.apart + apply(self.jacobians, errors).sum(axis=1)
        step = -dot(apart, self.velocity) / np.maximum(dot(self.velocity, self.velocity), 1e-12)
        self.offsets = np.clip(self.offsets + step, *np.array([-0.25, 0.25]) * self.orbits.period)
        self._linearise(errors)

    def _linearise(self, errors: Floats) -> None:
        states, jacobians = self.orbits.linearised(errors, self.offsets)
        self.errors, self.jacobians = errors, _SIGNS * jacobians[:, :, :3]
        self.velocity, self.axes = (
            states[:, 1, 3:] - states[:, 0, 3:],
            plane_axes(*states.swapaxes(0, 1)),
        )
        # As it would be with no burn and no error.
        self.apart = states[:, 1, :3] - states[:, 0, :3] - apply(self.jacobians, errors).sum(axis=1)
        in_plane = self.axes[:, None] @ self.jacobians
        self.response = in_plane[:, 0] @ self.gains
        spread = transform(in_plane, self.orbits.covariances).sum(axis=1)
        self.spread = np.broadcast_to(spread, (len(self.gains), 2, 2))
        self.miss = np.broadcast_to(apply(self.axes, self.apart), (len(self.gains), 2))

    def _gaussian(self, delta_v: Floats, rows: Ints) -> tuple[Floats, Floats]:
        moved = delta_v[:, None, None] * self.response[rows]
        roots = moved * _EXECUTION_SIGMAS
        return self.miss[rows] + moved[..., 0], self.spread[rows] + roots @ roots.mT
