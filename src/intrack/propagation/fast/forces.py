"""The forces on a block of orbits, `step` steps into a chunk."""

from intrack.orbits import earth
from intrack.propagation.fast import layout
from intrack.propagation.fast.gravity import harmonics, lone_harmonics
from intrack.propagation.fast.layout import Block, Physics
from intrack.propagation.fast.radiation import earthshine, sunlight
from intrack.propagation.fast.simd import (
    Lanes,
    Vector,
    cross,
    dot,
    double,
    exp,
    kernel,
    large_kernel,
    load,
    plus,
    scale,
    single,
    sqrt,
)

# Density is stored as its ratio to (height + PROFILE_BASE)^-PROFILE_POWER. That ratio changes
# slowly along an orbit, and hardly depends on a small error of height.
PROFILE_BASE, PROFILE_POWER = 100e3, 9
Axes = tuple[Vector, Vector, Vector]
RELATIVITY = earth.MU / 299792458.0**2


@kernel
def almanac(block: Block, column: int, step: int) -> Lanes:
    begin = load(block, layout.ALMANAC_BEGIN + column)
    return begin + step * load(block, layout.ALMANAC_RATE + column)


@kernel
def almanac3(block: Block, column: int, step: int) -> Vector:
    return (
        almanac(block, column, step),
        almanac(block, column + 1, step),
        almanac(block, column + 2, step),
    )


@kernel
def height(position: Vector, axis: Vector) -> Lanes:
    """Over the ellipsoid, to second order in the flattening: good to a decimetre."""
    square, z, f = dot(position, position), dot(position, axis), earth.FLATTENING
    radius, sine_squared = sqrt(square), z * z / square
    bend = (2 * earth.RADIUS / radius - 0.5) * sine_squared * (1 - sine_squared)
    return radius - earth.RADIUS * (1 - f * sine_squared + f * f * bend)


@large_kernel
def earth_axes(block: Block, step: int) -> tuple[Vector, Vector, Vector]:
    """The Earth-fixed x, y and z in EME2000."""
    angle = earth.SPIN * step * load(block, layout.STEP)
    cosine, sine = double(1.0), double(1.0)
    for term in range(14, 0, -2):  # A chunk turns the Earth by about a radian at most.
        cosine = 1 - angle * angle * cosine * (1 / (term * (term - 1)))
        sine = 1 - angle * angle * sine * (1 / (term * (term + 1)))
    sine = sine * angle
    cos_begin, sin_begin = load(block, layout.SPIN_COS), load(block, layout.SPIN_SIN)
    cosine, sine = cos_begin * cosine - sin_begin * sine, sin_begin * cosine + cos_begin * sine
    first = almanac3(block, layout.TO_EQUATOR, step)
    second = almanac3(block, layout.TO_EQUATOR + 3, step)
    x, y = plus(scale(cosine, first), sine, second), plus(scale(cosine, second), 0 - sine, first)
    z = almanac3(block, layout.POLE_AXIS, step)
    pole_x = almanac(block, layout.POLAR_MOTION, step)
    pole_y = almanac(block, layout.POLAR_MOTION + 1, step)
    return plus(x, pole_x, z), plus(y, 0 - pole_y, z), plus(plus(z, 0 - pole_x, x), pole_y, y)


@kernel
def _on_axes(position: Vector, axes: Axes) -> Vector:
    return dot(position, axes[0]), dot(position, axes[1]), dot(position, axes[2])


@kernel
def _from_axes(pull: Vector, axes: Axes) -> Vector:
    return plus(plus(scale(pull[0], axes[0]), pull[1], axes[1]), pull[2], axes[2])


@kernel
def _field_pull(position: Vector, axes: Axes, physics: Physics) -> Vector:
    fixed = _on_axes(position, axes)
    if len(physics.lone):
        return _from_axes(lone_harmonics(fixed, physics.degree, physics.lone, physics.spare), axes)
    return _from_axes(harmonics(fixed, physics.degree, physics.harmonics, physics.spare), axes)


@large_kernel
def _long_waves(block: Block, physics: Physics, step: int, position: Vector) -> Vector:
    degree, axes = min(physics.degree, layout.LONG_WAVES), earth_axes(block, step)
    pull = harmonics(_on_axes(position, axes), degree, physics.long_waves, physics.spare)
    return _from_axes(pull, axes)


@large_kernel
def turning_pull(block: Block, physics: Physics, step: int, position: Vector) -> Vector:
    """How much the field's long waves change in a step, at a fixed place, as the Earth turns."""
    if physics.degree < 2:
        return scale(0.0, position)
    before = _long_waves(block, physics, step - 1, position)
    return plus(_long_waves(block, physics, step, position), -1.0, before)


@kernel
def _third_body(position: Vector, body: Vector, mu: float) -> Vector:
    towards = plus(body, -1.0, position)
    near, far = dot(towards, towards), dot(body, body)
    return plus(scale(mu / (near * sqrt(near)), towards), -mu / (far * sqrt(far)), body)


@kernel
def _log_ratio(density: Block, stride: int, step: int) -> Lanes:
    """The cubic through the four nearest nodes."""
    node = min(step // stride, len(density) - layout.CARRIED_NODES - 1)
    u, row = step / stride - node, node + layout.CARRIED_NODES - 2
    before, here = load(density, row - 1), load(density, row)
    after, beyond = load(density, row + 1), load(density, row + 2)
    square, cube = 0.5 * (before + after) - here, (beyond - before) * (1 / 6) + 0.5 * (here - after)
    line = after - here - square - cube
    return here + u * (line + u * (square + u * cube))


@kernel
def density_gradient(block: Block, position: Vector, axis: Vector) -> Vector:
    """The gradient of log density, from its fall with height."""
    inverse = 1 / sqrt(dot(position, position))
    up = scale(inverse, position)
    sine = dot(up, axis)
    northward = plus(axis, 0 - sine, up)
    vertical = plus(up, 2 * earth.FLATTENING * earth.RADIUS * inverse * sine, northward)
    slope = PROFILE_POWER * load(block, layout.DENSITY_SLOPE)
    return scale(0 - slope / (height(position, axis) + PROFILE_BASE), vertical)


@kernel
def drag(block: Block, ratio: Lanes, position: Vector, velocity: Vector, axis: Vector) -> Vector:
    base = PROFILE_BASE / (height(position, axis) + PROFILE_BASE)
    cube = base * base * base
    rho = ratio * cube * cube * cube
    wind = plus(velocity, -earth.SPIN, cross(axis, position))
    return scale(-0.5 * load(block, layout.BALLISTIC) * rho * sqrt(dot(wind, wind)), wind)


@large_kernel
def perturbations(
    block: Block, density: Block, physics: Physics, step: int, position: Vector, velocity: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """Every force but the centre and J2, then the drag and the light among them, then the Earth's axis."""
    x, y, axis = earth_axes(block, step)
    ratio = double(exp(single(_log_ratio(density, physics.stride, step))))
    total = braking = drag(block, ratio, position, velocity, axis)
    if physics.degree >= 2:
        total = plus(total, 1.0, _field_pull(position, (x, y, axis), physics))

    sun, moon = almanac3(block, layout.SUN, step), almanac3(block, layout.MOON, step)
    total = plus(total, 1.0, _third_body(position, sun, physics.sun_mu))
    total = plus(total, 1.0, _third_body(position, moon, physics.moon_mu))

    inverse_square = 1 / dot(position, position)
    inverse = sqrt(inverse_square)
    inverse_cube = inverse * inverse_square
    tidal = (
        dot(almanac3(block, layout.TIDE, step), position),
        dot(almanac3(block, layout.TIDE + 3, step), position),
        dot(almanac3(block, layout.TIDE + 6, step), position),
    )
    tidal = plus(tidal, -2.5 * dot(tidal, position) * inverse_square, position)
    total = plus(total, 2 * inverse_cube * inverse_square, tidal)

    schwarzschild = scale(4 * earth.MU * inverse - dot(velocity, velocity), position)
    schwarzschild = plus(schwarzschild, 4 * dot(position, velocity), velocity)
    total = plus(total, physics.relativity * inverse_cube, schwarzschild)

    half = 0.5 * load(block, layout.STEP)
    sag = scale(-0.5 * earth.MU * inverse_cube * half * half, position)
    direct = sunlight(position, scale(half, velocity), sag, sun, axis)
    total = plus(total, load(block, layout.RADIATION), direct)
    reflected = earthshine(position, sun, axis, almanac(block, layout.SEASON, step))
    light = plus(
        scale(load(block, layout.RADIATION), direct), load(block, layout.ALBEDO), reflected
    )
    return plus(total, load(block, layout.ALBEDO), reflected), braking, light, axis
