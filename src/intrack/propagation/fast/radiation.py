"""Sunlight, direct and by way of the Earth. Both are per unit of Cr A/m."""

import numpy as np

from intrack.orbits import earth
from intrack.propagation.fast.simd import (
    Lanes,
    Vector,
    cross,
    dot,
    double,
    kernel,
    large_kernel,
    maximum,
    minimum,
    plus,
    scale,
    single,
    sqrt,
)

_PRESSURE = 4.56e-6 * 1.4959787e11**2  # N/m^2 at 1 AU, times that distance squared
_PENUMBRA = 0.866 * 4.65e-3  # rad: half of a straight ramp with the spread of the Sun's disc
_RING_NODES, _RING_WEIGHTS = np.polynomial.legendre.leggauss(3)
_AZIMUTHS = 2 * np.pi * (np.arange(8) + 0.5) / 8
_COSINES, _SINES = np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)


@kernel
def _elevation(position: Vector, towards_sun: Vector, axis: Vector) -> Lanes:
    """Sine of the Sun's height over the limb, in a space stretched until the Earth is round."""
    stretch = earth.FLATTENING / (1 - earth.FLATTENING)
    here = plus(position, stretch * dot(position, axis), axis)
    sun = plus(towards_sun, stretch * dot(towards_sun, axis), axis)
    square = dot(here, here)
    along = dot(here, sun) / sqrt(dot(sun, sun))
    aside = sqrt(maximum(square - along * along, 0))
    tangent = sqrt(maximum(square - earth.RADIUS**2, 0))
    return (aside * tangent + along * earth.RADIUS) / square


@kernel
def _lit_integral(elevation: Lanes) -> Lanes:
    within = minimum(maximum(elevation + _PENUMBRA, 0), 2 * _PENUMBRA)
    return within * within * (0.25 / _PENUMBRA) + maximum(elevation - _PENUMBRA, 0)


@large_kernel
def sunlight(position: Vector, half_move: Vector, sag: Vector, sun: Vector, axis: Vector) -> Vector:
    """Averaged over one step, which runs from `position + sag - half_move` to the same plus it.

    A shadow's edge is crossed in under a step. Sampling it would err by up to half a step's push
    at each crossing, and move the orbit by metres in a week.
    """
    towards = plus(sun, -1.0, position)
    middle = plus(position, 1.0, sag)
    first = _elevation(plus(middle, -1.0, half_move), towards, axis)
    second = _elevation(plus(middle, 1.0, half_move), towards, axis)
    low, high = minimum(first, second) - 1e-6, maximum(first, second) + 1e-6
    lit = (_lit_integral(high) - _lit_integral(low)) / (high - low)
    square = dot(towards, towards)
    return scale(-_PRESSURE * lit / (square * sqrt(square)), towards)


@large_kernel
def earthshine(position: Vector, sun: Vector, axis: Vector, season: Lanes) -> Vector:
    """Knocke's albedo and infrared, summed over rings of the Earth's disc as the object sees it."""
    inverse = 1 / sqrt(dot(position, position))
    up, sun_square = scale(inverse, position), dot(sun, sun)
    sunward = scale(1 / sqrt(sun_square), sun)
    level = plus(sunward, 0 - dot(sunward, up), up)
    sun_level = sqrt(dot(level, level) + 1e-20)
    ahead = scale(1 / sun_level, level)
    aside = cross(up, ahead)
    sun_up, sun_ahead = single(dot(sunward, up)), single(sun_level)
    axis_up = single(dot(axis, up))
    axis_ahead = single(dot(axis, ahead))
    axis_aside = single(dot(axis, aside))
    size, time_of_year = single(earth.RADIUS * inverse), single(season)
    limb = sqrt(maximum(1 - size * size, 0))  # cosine of the angle from the nadir to the limb

    zero = single(0.0)
    push = (zero, zero, zero)
    for ring in range(len(_RING_NODES)):
        # Rings are even in the cosine of the emission angle, in which the light is smooth.
        emission = 0.5 + 0.5 * _RING_NODES[ring]
        sine = size * np.sqrt(1 - emission**2)
        cosine = sqrt(limb * limb + size * size * emission**2)
        ground_sine = (cosine / size - emission) * sine
        ground_cosine = sqrt(1 - ground_sine * ground_sine)
        total, towards_sun, sideways = zero, zero, zero
        for spoke in range(len(_COSINES)):
            c, s = _COSINES[spoke], _SINES[spoke]
            z = ground_cosine * axis_up + ground_sine * (c * axis_ahead + s * axis_aside)
            day = maximum(ground_cosine * sun_up + c * ground_sine * sun_ahead, 0)
            p1, p2 = time_of_year * z, 1.5 * z * z - 0.5
            albedo = 0.34 + 0.10 * p1 + 0.29 * p2
            infrared = 0.68 / 4 - 0.07 / 4 * p1 - 0.18 / 4 * p2
            light = albedo * day + infrared
            total = total + light
            towards_sun, sideways = towards_sun - c * light, sideways - s * light
        weight = size * size * (emission * _RING_WEIGHTS[ring] / len(_COSINES))
        push = plus(push, weight, (total, towards_sun * sine / cosine, sideways * sine / cosine))
    in_plane = plus(scale(double(push[0]), up), double(push[1]), ahead)
    return scale(_PRESSURE / sun_square, plus(in_plane, double(push[2]), aside))
