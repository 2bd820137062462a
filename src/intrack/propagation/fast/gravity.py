"""The Earth's pull. The centre and J2 are in double precision, and the small rest in single."""

from functools import cache
from math import lgamma

import numpy as np
from numpy.typing import NDArray

from intrack.environment.gravity import REFERENCE_RADIUS, stokes_coefficients
from intrack.orbits.earth import MU
from intrack.propagation.fast.layout import Block
from intrack.propagation.fast.simd import (
    WIDTH,
    Lanes,
    Vector,
    dot,
    double,
    fused,
    kernel,
    large_kernel,
    load,
    load3,
    plus,
    scale,
    single,
    sqrt,
    store,
    store3,
)

Sums = tuple[Vector, Vector]  # real and imaginary
NOT_ALONE = np.zeros((0, WIDTH), np.float32)


def j2_strength(degree: int) -> float:
    """1.5 J2 mu R^2, as `main_pull` takes it."""
    if degree < 2:
        return 0.0
    return -1.5 * np.sqrt(5) * stokes_coefficients(degree)[2, 0].real * MU * REFERENCE_RADIUS**2


def j4_strength(degree: int) -> float:
    """-J4 mu R^4 / 8, as `j4_gradient` takes it."""
    if degree < 4:
        return 0.0
    return 3 / 8 * stokes_coefficients(degree)[4, 0].real * MU * REFERENCE_RADIUS**4


@cache
def harmonics_table(degree: int) -> NDArray[np.float32]:
    """Rows for `harmonics`, by falling order and then rising degree.

    Each component of the pull is itself a sum of solid harmonics, of one degree more (Cunningham,
    1970). A row holds the recurrence's constant, then those three sums' complex coefficients.
    """
    if degree < 2:
        return np.zeros((0, 7), np.float32)
    field = stokes_coefficients(degree).copy()
    field[:2] = field[2, 0] = 0
    size = degree + 2
    sums = np.zeros((size, size, 3), complex)  # of unnormalised harmonics
    for n, m in np.argwhere(field).tolist():
        root_of_factorials = np.exp((lgamma(n - m + 1) - lgamma(n + m + 1)) / 2)
        k = field[n, m] * np.sqrt((2 if m else 1) * (2 * n + 1)) * root_of_factorials
        sums[n + 1, m, 2] -= (n - m + 1) * k
        sums[n + 1, m + 1, :2] += k * np.array([-1, 1j]) / (2 if m else 1)
        if m:
            sums[n + 1, m - 1, :2] += k * np.array([1, 1j]) * (n - m + 2) * (n - m + 1) / 2
    rows = []
    for m in reversed(range(size)):
        # Harmonics are scaled so that v[n+1] = 2 z v[n] + constant v[n-1], with v[m] = 1.
        factor = float(np.prod(np.arange(1.0, 2 * m, 2)))
        for n in range(m, size):
            terms = MU / REFERENCE_RADIUS**2 * factor * sums[n, m]
            rows.append([-4 * (n * n - m * m) / (4 * n * n - 1), *terms.real, *terms.imag])
            factor *= (2 * n + 1) / (2 * (n - m + 1))
    return np.array(rows, np.float32)


@cache
def lone_table(degree: int) -> NDArray[np.float32]:
    """`harmonics_table` for one orbit, with sixteen orders side by side in the lanes."""
    table, size, groups = harmonics_table(degree), degree + 2, []
    for lowest in range(0, size if len(table) else 0, WIDTH):
        group = np.zeros((size - lowest, 7, WIDTH), np.float32)
        for lane, count in enumerate(range(size - lowest, max(size - lowest - WIDTH, 0), -1)):
            first = count * (count - 1) // 2
            group[:count, :, lane] = table[first : first + count]
        groups.append(group.reshape(-1, WIDTH))
    return np.concatenate([NOT_ALONE, *groups])


@kernel
def _scaled(position: Vector) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """x, y, 2z and (R/r)^2, with lengths times R/r^2, and then R/r."""
    inverse = REFERENCE_RADIUS / dot(position, position)
    return (
        single(position[0] * inverse),
        single(position[1] * inverse),
        single(2 * position[2] * inverse),
        single(REFERENCE_RADIUS * inverse),
        sqrt(REFERENCE_RADIUS * inverse),
    )


@kernel
def _horner(x: Lanes, y: Lanes, total: Sums, order: Sums) -> Sums:
    """Horner's rule in x + iy, so that no high power of cos(latitude) is ever formed."""
    real, imaginary = total
    return (
        plus(plus(order[0], x, real), 0 - y, imaginary),
        plus(plus(order[1], x, imaginary), y, real),
    )


@large_kernel
def harmonics(position: Vector, degree: int, table: NDArray[np.float32], spare: Block) -> Vector:
    """The pull of every term but the centre and J2, on Earth-fixed axes.

    An order's harmonics go to `spare` first, since with its six sums they overflow AVX2's registers.
    """
    x, y, z2, ratio_squared, ratio = _scaled(position)
    zero = single(0.0)
    nothing = (zero, zero, zero)
    total, row = (nothing, nothing), 0
    for count in range(1, degree + 3):
        before, value = zero, single(1.0)
        for place in range(count):
            store(spare, place, value)
            constant = table[np.uint64(row + place), 0]
            before, value = value, fused(z2, value, (constant * ratio_squared) * before)
        real, imaginary = nothing, nothing
        for place in range(count):
            at, value = np.uint64(row + place), load(spare, place)
            real = plus(real, value, (table[at, 1], table[at, 2], table[at, 3]))
            imaginary = plus(imaginary, value, (table[at, 4], table[at, 5], table[at, 6]))
        total, row = _horner(x, y, total, (real, imaginary)), row + count
    return scale(ratio, (double(total[0][0]), double(total[0][1]), double(total[0][2])))


@large_kernel
def lone_harmonics(position: Vector, degree: int, table: Block, spare: Block) -> Vector:
    """`harmonics` to the last bit, and several times sooner, for the first lane's orbit alone."""
    x, y, z2, ratio_squared, ratio = _scaled(position)
    store(spare, 0, z2)
    store(spare, 1, ratio_squared)
    z2, ratio_squared = single(spare[0, 0]), single(spare[1, 0])
    zero = single(0.0)
    nothing, row = (zero, zero, zero), 0
    for group in range((degree + 1) // WIDTH + 1):
        real, imaginary, before, value = nothing, nothing, zero, single(1.0)
        for _ in range(degree + 2 - group * WIDTH):
            real = plus(real, value, load3(table, row + 1))
            imaginary = plus(imaginary, value, load3(table, row + 4))
            before, value = value, fused(z2, value, (load(table, row) * ratio_squared) * before)
            row += 7
        store3(spare, 6 * group, real)
        store3(spare, 6 * group + 3, imaginary)
    total = (nothing, nothing)
    for order in range(degree + 1, -1, -1):
        at, lane = np.uint64(6 * (order // WIDTH)), np.uint64(order % WIDTH)
        own = spare[at:, lane]
        sums = (
            (single(own[0]), single(own[1]), single(own[2])),
            (single(own[3]), single(own[4]), single(own[5])),
        )
        total = _horner(x, y, total, sums)
    return scale(ratio, (double(total[0][0]), double(total[0][1]), double(total[0][2])))


@kernel
def main_pull(position: Vector, axis: Vector, j2: float) -> Vector:
    """The centre's pull, and that of J2 about a unit `axis`."""
    inverse_square = 1 / dot(position, position)
    inverse_cube = inverse_square * sqrt(inverse_square)
    z, bulge = dot(position, axis), j2 * inverse_cube * inverse_square
    inward = bulge * (5 * z * z * inverse_square - 1) - MU * inverse_cube
    return plus(scale(inward, position), -2 * bulge * z, axis)


@kernel
def main_gradient(position: Vector, axis: Vector, j2: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """(a, b, c, d) of the gradient a I + b r r' + c (r k' + k r') + d k k', with k the axis."""
    inverse_square = 1 / dot(position, position)
    centre = MU * inverse_square * sqrt(inverse_square)
    z, bulge = dot(position, axis), j2 / MU * centre * inverse_square
    sine_squared = z * z * inverse_square
    return (
        bulge * (5 * sine_squared - 1) - centre,
        (3 * centre + bulge * (5 - 35 * sine_squared)) * inverse_square,
        10 * bulge * z * inverse_square,
        -2 * bulge,
    )


@kernel
def j4_gradient(position: Vector, axis: Vector, j4: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """`main_gradient` for J4, which turns the perigee enough to change a week's sigmas by 2%."""
    inverse_square = 1 / dot(position, position)
    z = dot(position, axis)
    size = j4 * inverse_square * inverse_square * inverse_square * sqrt(inverse_square)
    s = z * z * inverse_square
    return (
        size * ((210 - 315 * s) * s - 15),
        size * inverse_square * ((3465 * s - 1890) * s + 105),
        size * inverse_square * z * (420 - 1260 * s),
        size * (420 * s - 60),
    )


@kernel
def times_gradient(
    gradient: tuple[Lanes, Lanes, Lanes, Lanes], position: Vector, axis: Vector, change: Vector
) -> Vector:
    a, b, c, d = gradient
    outward, north = dot(position, change), dot(axis, change)
    total = plus(scale(a, change), b * outward + c * north, position)
    return plus(total, c * outward + d * north, axis)
