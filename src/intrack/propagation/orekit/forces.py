"""The paper's force models, built from Orekit's classes."""

from functools import cache
from typing import Any

import numpy as np

from intrack.environment.space_weather import Drivers
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, States
from intrack.propagation.orekit import jvm
from intrack.propagation.orekit.weather import msis_inputs
from intrack.propagation.protocol import Forces

MASS = 1000.0  # kg. Only area over mass matters, so the paper fixes the mass and Cd.
DRAG_COEFFICIENT = 2.2


@cache
def earth_shape() -> Any:
    orekit = jvm.orekit()
    itrf = orekit.frames.FramesFactory.getITRF(orekit.utils.IERSConventions.IERS_2010, True)
    return orekit.bodies.OneAxisEllipsoid(earth.RADIUS, earth.FLATTENING, itrf)


@cache
def _gravity_field(degree: int) -> Any:
    factory = jvm.orekit().forces.gravity.potential.GravityFieldFactory
    return factory.getNormalizedProvider(degree, degree)


def albedo_grid(radiation: float, eccentricity: float, perigee: float) -> float:
    """The coarsest grid, in degrees, that errs by only a few metres in a week.

    Its error goes as its cube, and with Cr A/m. Around a circle most of it cancels. A low `perigee`,
    in metres, sees so little of the Earth that it needs smaller cells.
    """
    strength = max(radiation, 1e-9) * (1 + 25 * eccentricity)
    wanted = 10 * (0.025 / strength) ** (1 / 3) * min(perigee / 550e3, 1)
    return next((degrees for degrees in (15, 12, 10, 7.5, 6, 5, 4) if degrees <= wanted), 3)


def force_models(
    forces: Forces,
    ballistic: float,
    radiation: float,
    drivers: Drivers | None,
    albedo_degrees: float = 7.5,
) -> dict[str, Any]:
    """Each force that is on, by name, for one object. Drag needs `drivers`."""
    orekit = jvm.orekit()
    gravity, light = orekit.forces.gravity, orekit.forces.radiation
    bodies = orekit.bodies.CelestialBodyFactory
    sun, moon, shape = bodies.getSun(), bodies.getMoon(), earth_shape()
    models = {}
    if forces.gravity_degree >= 2:
        field = _gravity_field(forces.gravity_degree)
        frame = shape.getBodyFrame()
        models["gravity field"] = gravity.HolmesFeatherstoneAttractionModel(frame, field)
    if forces.drag and ballistic > 0 and drivers is not None:
        area = MASS * ballistic / DRAG_COEFFICIENT
        body = orekit.forces.drag.IsotropicDrag(area, DRAG_COEFFICIENT)
        models["drag"] = orekit.forces.drag.DragForce(atmosphere(drivers), body)
    if radiation > 0:
        surface = light.IsotropicRadiationSingleCoefficient(MASS * radiation, 1.0)
        if forces.radiation:
            models["solar radiation"] = light.SolarRadiationPressure(sun, shape, surface)
        if forces.albedo:
            models["albedo"] = light.KnockeRediffusedForceModel(
                sun, surface, earth.RADIUS, np.radians(albedo_degrees)
            )
    if forces.sun:
        models["Sun"] = gravity.ThirdBodyAttraction(sun)
    if forces.moon:
        models["Moon"] = gravity.ThirdBodyAttraction(moon)
    if forces.tides:
        field, conventions = _gravity_field(2), orekit.utils.IERSConventions.IERS_2010
        ut1 = orekit.time.TimeScalesFactory.getUT1(conventions, True)
        constants = field.getAe(), field.getMu(), field.getTideSystem()
        models["solid tides"] = gravity.SolidTides(
            shape.getBodyFrame(), *constants, conventions, ut1, sun, moon
        )
    if forces.relativity:
        models["relativity"] = gravity.Relativity(earth.MU)
    return models


def atmosphere(drivers: Drivers) -> Any:
    """NRLMSISE-00 in its storm-time mode, fed by our drivers so that it sees no more than they do."""
    orekit = jvm.orekit()
    sun = orekit.bodies.CelestialBodyFactory.getSun()
    model = orekit.models.earth.atmosphere.NRLMSISE00
    return model(msis_inputs(drivers), sun, earth_shape()).withSwitch(9, -1)


def accelerations(models: dict[str, Any], times: Floats, states: States) -> dict[str, Floats]:
    """Each force's acceleration in m/s^2 and EME2000, at each state."""
    crafts = [
        jvm.spacecraft_state(time, state, MASS) for time, state in zip(times, states, strict=True)
    ]
    return {
        name: np.array(
            [model.acceleration(craft, model.getParameters()).toArray() for craft in crafts]
        )
        for name, model in models.items()
    }
