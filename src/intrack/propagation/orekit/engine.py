"""The paper's propagator: Orekit with Dormand-Prince 8(5,3)."""

import logging
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.files.registry import Storable
from intrack.orbits.arrays import Floats, Ints, conditioned, groups, transform, unpack
from intrack.orbits.elements import Conic
from intrack.propagation.orekit import jvm
from intrack.propagation.orekit.forces import MASS, albedo_grid, earth_shape, force_models
from intrack.propagation.protocol import REENTRY_ALTITUDE, SAME_INSTANT, Ephemeris, Forces
from intrack.records import column

log = logging.getLogger(__name__)
_TRANSITION_TOLERANCE = 1e-3  # m


@dataclass(frozen=True)
class OrekitPropagator(Storable):
    """Integrates equinoctial elements, which converge far sooner than Cartesian coordinates.

    `tolerance` is the integrator's position tolerance in metres, and `max_step` is in seconds.
    At 1e-5, the steps that straddle a shadow's edge cost up to 19 m in a week.
    `albedo_degrees` fixes the albedo's grid, which by default follows the object.
    """

    forces: Forces = field(default_factory=Forces)
    tolerance: float = 1e-7
    max_step: float = 120.0
    batch_size: int = 1
    albedo_degrees: float | None = None

    def propagate(
        self,
        starts: pl.DataFrame,
        index: Ints,
        times: Floats,
        environment: Environment,
        *,
        covariance: bool = True,
    ) -> Ephemeris:
        if self.forces.drag and (density := environment.weather.density) != "nrlmsise00":
            log.warning("Orekit lacks %s, so the orbits that it carries use NRLMSISE-00", density)
        result, is_moving = Ephemeris.at_start(starts, index, times, covariance)
        initial, moving = unpack(column(starts, "covariance")), np.flatnonzero(is_moving)
        elapsed = times - column(starts, "epoch")[index]
        for arc, members in groups(2 * index[moving] + (elapsed[moving] > 0)):
            rows, start = moving[members], arc // 2
            asked = starts.row(start, named=True), times[rows], environment
            part = self._guarded_leg(*asked, transition=False)
            if covariance:
                rough = self._for_transitions()._guarded_leg(*asked, transition=True)
                assert rough.covariances is not None
                covariances = conditioned(transform(rough.covariances, initial[start]))
                part = Ephemeris(part.states, covariances, part.failure)
                for reason in {*part.failure, *rough.failure} - {""}:
                    part.fail((part.failure == reason) | (rough.failure == reason), reason)
            result.put(rows, part)
        return result

    def _for_transitions(self) -> "OrekitPropagator":
        """Derivatives take most of the time, and need neither metres nor the smallest forces."""
        forces = replace(self.forces, albedo=False, tides=False, relativity=False)
        return replace(self, forces=forces, tolerance=max(self.tolerance, _TRANSITION_TOLERANCE))

    def _guarded_leg(
        self, start: dict[str, Any], times: Floats, environment: Environment, transition: bool
    ) -> Ephemeris:
        import jpype

        jvm.orekit()
        result = Ephemeris.blank(len(times), transition)
        try:
            self._leg(start, times, environment, result)
        except InputError as error:
            result.fail(np.arange(len(times)), str(error))
        except jpype.JException as error:
            result.fail(np.arange(len(times)), f"Orekit failed: {error.getMessage()}")
        return result

    def _leg(
        self, start: dict[str, Any], times: Floats, environment: Environment, result: Ephemeris
    ) -> None:
        """Fill `result` for times all on one side of the start, with transition matrices."""
        epoch = start["epoch"]
        end = times[np.abs(times - epoch).argmax()]
        environment.orientation.at(np.array([epoch, end]))  # It warns of a date beyond its table.
        propagator = self._propagator(start, end, environment)
        if _floor().g(propagator.getInitialState()) < 0:  # It would never cross on its way down.
            result.fail_fallen(np.arange(len(times)), np.array([start["state"]]))
            return
        harvester = None
        if result.covariances is not None:
            harvester = propagator.setupMatricesComputation("transition", None, None)
            from_initial = _element_jacobian(propagator.getInitialState())
        generator = propagator.getEphemerisGenerator()
        reached = propagator.propagate(jvm.date(end)).getDate().durationFrom(jvm.origin())
        dense = generator.getGeneratedEphemeris()
        fallen = np.abs(times - epoch) > abs(reached - epoch) + SAME_INSTANT
        for row in np.flatnonzero(~fallen):
            craft = dense.propagate(jvm.date(times[row]))
            result.states[row] = jvm.state_vector(craft.getPVCoordinates())
            if harvester is not None and result.covariances is not None:
                in_elements = np.array(harvester.getStateTransitionMatrix(craft).getData())
                to_elements = _element_jacobian(craft)
                result.covariances[row] = np.linalg.solve(to_elements, in_elements @ from_initial)
        result.fail_fallen(fallen, np.array([start["state"]]))

    def _propagator(self, start: dict[str, Any], end: float, environment: Environment) -> Any:
        import jpype

        orekit, epoch = jvm.orekit(), start["epoch"]
        craft = jvm.spacecraft_state(epoch, start["state"], MASS)
        elements = orekit.orbits.OrbitType.EQUINOCTIAL
        provider = orekit.propagation.ToleranceProvider.getDefaultToleranceProvider(self.tolerance)
        absolute, relative = provider.getTolerances(craft.getOrbit(), elements)
        method = jpype.JClass("org.hipparchus.ode.nonstiff.DormandPrince853Integrator")
        integrator = method(1e-6, float(self.max_step), absolute, relative)
        propagator = orekit.propagation.numerical.NumericalPropagator(integrator)
        propagator.setOrbitType(elements)
        propagator.setPositionAngleType(orekit.orbits.PositionAngleType.TRUE)
        propagator.setInitialState(craft)
        drivers = None
        if self.forces.drag and start["ballistic"] > 0:
            horizon = int(environment.weather.horizon(np.array([epoch]))[0])
            drivers = environment.weather.drivers(horizon, min(epoch, end), max(epoch, end))
        coefficients = start["ballistic"], start["radiation"]
        conic = Conic.of(np.array([start["state"]]))
        shape = conic.eccentricity[0], conic.perigee_altitude[0]
        grid = self.albedo_degrees or albedo_grid(start["radiation"], *shape)
        for model in force_models(self.forces, *coefficients, drivers, grid).values():
            propagator.addForceModel(model)
        propagator.addEventDetector(_floor())
        return propagator


def _floor() -> Any:
    """Stops an orbit at re-entry. It looks as often as the fast engine, to see a dip at perigee."""
    events = jvm.orekit().propagation.events
    floor = events.AltitudeDetector(24.0, REENTRY_ALTITUDE, earth_shape())
    return floor.withHandler(events.handlers.StopOnEvent())


def _element_jacobian(craft: Any) -> Floats:
    """Derivative of Orekit's equinoctial elements by the Cartesian state."""
    import jpype

    orbits = jvm.orekit().orbits
    jacobian = jpype.JArray(jpype.JDouble, 2)([[0.0] * 6] * 6)
    orbit = orbits.OrbitType.EQUINOCTIAL.convertType(craft.getOrbit())
    orbit.getJacobianWrtCartesian(orbits.PositionAngleType.TRUE, jacobian)
    return np.array(jacobian)
