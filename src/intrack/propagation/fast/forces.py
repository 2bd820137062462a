"""The forces on a block of orbits, `step` steps into a chunk."""

from intrack.orbits import earth
from intrack.propagation.fast import layout
from intrack.propagation.fast.gravity import harmonics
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
RELATIVITY = earth.MU / 299792458.0**2


@kernel
def sky(block: Block, column: int, step: int) -> Lanes:
    return load(block, layout.SKY_BEGIN + column) + step * load(block, layout.SKY_RATE + column)


@kernel
def sky3(block: Block, column: int, step: int) -> Vector:
    return sky(block, column, step), sky(block, column + 1, step), sky(block, column + 2, step)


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
    first, second = sky3(block, layout.TO_EQUATOR, step), sky3(block, layout.TO_EQUATOR + 3, step)
    x, y = plus(scale(cosine, first), sine, second), plus(scale(cosine, second), 0 - sine, first)
    z = sky3(block, layout.POLE_AXIS, step)
    pole_x, pole_y = (
        sky(block, layout.POLAR_MOTION, step),
        sky(block, layout.POLAR_MOTION + 1, step),
    )
    return plus(x, pole_x, z), plus(y, 0 - pole_y, z), plus(plus(z, 0 - pole_x, x), pole_y, y)


@kernel
def _third_body(position: Vector, body: Vector, mu: float) -> Vector:
    towards = plus(body, -1.0, position)
    near, far = dot(towards, towards), dot(body, body)
    return plus(scale(mu / (near * sqrt(near)), towards), -mu / (far * sqrt(far)), body)


@kernel
def _drag(
    block: Block,
    density: Block,
    stride: int,
    step: int,
    position: Vector,
    velocity: Vector,
    axis: Vector,
) -> Vector:
    node = step // stride
    u = step / stride - node
    row = node + layout.CARRIED_NODES - 2
    ratio = (  # cubic interpolation
        (-u * (u - 1) * (u - 2) / 6) * load(density, row - 1)
        + ((u + 1) * (u - 1) * (u - 2) / 2) * load(density, row)
        + (-(u + 1) * u * (u - 2) / 2) * load(density, row + 1)
        + ((u + 1) * u * (u - 1) / 6) * load(density, row + min(2, len(density) - 1 - row))
    )
    base = PROFILE_BASE / (height(position, axis) + PROFILE_BASE)
    cube = base * base * base
    rho = double(exp(single(ratio))) * cube * cube * cube
    wind = plus(velocity, -earth.SPIN, cross(axis, position))
    return scale(-0.5 * load(block, layout.BALLISTIC) * rho * sqrt(dot(wind, wind)), wind)


@large_kernel
def perturbations(
    block: Block, density: Block, physics: Physics, step: int, position: Vector, velocity: Vector
) -> tuple[Vector, Vector, Vector]:
    """Every force but the centre and J2, then the drag among them, then the Earth's axis."""
    x, y, axis = earth_axes(block, step)
    total = drag = _drag(block, density, physics.stride, step, position, velocity, axis)
    if physics.degree >= 2:
        pull = harmonics(
            (dot(position, x), dot(position, y), dot(position, axis)),
            physics.degree,
            physics.harmonics,
        )
        total = plus(plus(plus(total, pull[0], x), pull[1], y), pull[2], axis)

    sun = sky3(block, layout.SUN, step)
    total = plus(total, 1.0, _third_body(position, sun, physics.sun_mu))
    total = plus(total, 1.0, _third_body(position, sky3(block, layout.MOON, step), physics.moon_mu))

    inverse_square = 1 / dot(position, position)
    inverse = sqrt(inverse_square)
    inverse_cube = inverse * inverse_square
    tidal = (
        dot(sky3(block, layout.TIDE, step), position),
        dot(sky3(block, layout.TIDE + 3, step), position),
        dot(sky3(block, layout.TIDE + 6, step), position),
    )
    tidal = plus(tidal, -2.5 * dot(tidal, position) * inverse_square, position)
    total = plus(total, 2 * inverse_cube * inverse_square, tidal)

    schwarzschild = scale(4 * earth.MU * inverse - dot(velocity, velocity), position)
    schwarzschild = plus(schwarzschild, 4 * dot(position, velocity), velocity)
    total = plus(total, physics.relativity * inverse_cube, schwarzschild)

    half = 0.5 * load(block, layout.STEP)
    sag = scale(-0.5 * earth.MU * inverse_cube * half * half, position)
    total = plus(
        total,
        load(block, layout.RADIATION),
        sunlight(position, scale(half, velocity), sag, sun, axis),
    )
    reflected = earthshine(position, sun, axis, sky(block, layout.SEASON, step))
    return plus(total, load(block, layout.ALBEDO), reflected), drag, axis
