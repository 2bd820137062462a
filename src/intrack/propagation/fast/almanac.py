"""What all orbits share at a time: the Earth's axes, the Sun, the Moon and the tides, by the hour."""

from functools import lru_cache

import erfa
import numpy as np

from intrack.environment.earth_orientation import EarthOrientation
from intrack.environment.gravity import REFERENCE_RADIUS
from intrack.orbits import earth
from intrack.orbits.arrays import Floats, Ints, apply, norm, spans, transform
from intrack.orbits.frames import EME2000_FROM_GCRF, cirs_from_eme2000, rotation_angle
from intrack.orbits.time import DAY, HOUR, JD_ORIGIN, tt_days, utc_seconds
from intrack.propagation.fast import layout

SUN_MU, MOON_MU = 1.32712440041e20, 4.902800118e12  # m^3/s^2, from DE440
_YEAR = 365.25 * DAY
_SOLSTICE = -6584.5 * DAY  # 1981-12-22, from which Knocke counts the seasons
_LOVE_NUMBERS = (0.30190, 0.29830 - 0.00144j, 0.30102 - 0.00130j)  # k20, k21, k22 of IERS 2010


def almanac_table(
    begin: Floats, end: Floats, orientation: EarthOrientation, tides: bool
) -> tuple[Floats, Ints]:
    """Rows that cover each span, and for each the offset from an hour's number to its row."""
    first, last = (np.floor(times / DAY).astype(np.int64) for times in (begin, end + HOUR))
    days = np.unique(spans(first, last + 1)[1])
    table = np.concatenate([_day(day, orientation) for day in days.tolist()])
    if not tides:
        table[:, layout.TIDE : layout.TIDE + 9] = 0
    return table, 24 * (np.searchsorted(days, first) - first)


@lru_cache(maxsize=2000)
def _day(day: int, orientation: EarthOrientation) -> Floats:
    times = day * DAY + HOUR * np.arange(24)
    to_equator = cirs_from_eme2000(times)
    ut1, pole = orientation.at(times)
    angle = rotation_angle(times, ut1)
    sun = -erfa.DAU * erfa.epv00(JD_ORIGIN, tt_days(times))[0]["p"] @ EME2000_FROM_GCRF.T
    moon = erfa.DAU * erfa.moon98(JD_ORIGIN, tt_days(times))["p"] @ EME2000_FROM_GCRF.T
    equatorial_sun, equatorial_moon = apply(to_equator, sun), apply(to_equator, moon)
    tide = transform(to_equator.mT, _tide(times, equatorial_sun, equatorial_moon, angle, pole))
    hour_angle = angle - np.arctan2(equatorial_sun[:, 1], equatorial_sun[:, 0])
    sundial = (hour_angle / (2 * np.pi) * DAY - utc_seconds(times) + DAY / 2) % DAY - DAY / 2
    season = np.cos(2 * np.pi * (times - _SOLSTICE) / _YEAR)
    return np.column_stack(
        [to_equator.reshape(-1, 9), pole, sun, moon, tide.reshape(-1, 9), season, ut1, sundial]
    )


def _tide(times: Floats, sun: Floats, moon: Floats, angle: Floats, pole: Floats) -> Floats:
    """Degree 2 of the solid tide (IERS 2010, chapter 6) on the true equator's non-rotating axes.

    Degree 3 and the lines left out are each under 1% of it.
    """
    orders = np.zeros((3, len(times)), complex)  # normalised C - iS
    for body, mu in ((sun, SUN_MU), (moon, MOON_MU)):
        x, y, z = (body / norm(body)[:, None]).T
        shapes = (
            np.sqrt(5) * (1.5 * z**2 - 0.5),
            np.sqrt(15) * z * (x - 1j * y),
            np.sqrt(15) / 2 * (x - 1j * y) ** 2,
        )
        strength = mu / earth.MU * (REFERENCE_RADIUS / norm(body)) ** 3 / 5
        for order, (love, shape) in enumerate(zip(_LOVE_NUMBERS, shapes, strict=True)):
            orders[order] += strength * (love * shape)

    # The liquid core resonates near one cycle a day, which changes the Love number of these lines.
    centuries = tt_days(times) / 36525
    node, anomaly = erfa.faom03(centuries), erfa.falp03(centuries)
    sun_longitude = erfa.faf03(centuries) - erfa.fad03(centuries) + node
    lines = (
        (470.9 - 30.2j, 0),
        (68.1 - 4.6j, -node),
        (-9.3, node),
        (-43.4 + 2.9j, -2 * sun_longitude),
        (-20.6, anomaly),
    )
    sidereal = erfa.gmst06(JD_ORIGIN, times / DAY, JD_ORIGIN, tt_days(times))
    equinox = np.exp(1j * (sidereal - erfa.era00(JD_ORIGIN, times / DAY)))
    orders[1] += 1e-12j * equinox * sum(size * np.exp(1j * phase) for size, phase in lines)
    orders[0] += 1e-12 * (16.6 * np.cos(node) - 5.5 * np.cos(2 * sun_longitude))

    # The pole tide, from the wobble about the conventional mean pole, in arcseconds.
    years = times / _YEAR
    cubic = [[55.974, 346.346], [1.8243, 1.7896], [0.18413, -0.10729], [0.007024, -0.000908]]
    curve = np.polynomial.polynomial.polyval(years, cubic)
    line = np.polynomial.polynomial.polyval(years, [[23.513, 358.891], [7.6141, -0.6287]])
    x, y = np.degrees(pole.T) * 3600 - np.where(years < 10, curve, line) / 1000
    orders[1] += -1.333e-9 * (x + 1j * y) * (1 + 0.0115j) * np.exp(-1j * angle)

    zonal = np.sqrt(5) / 2 * orders[0].real
    tesseral, sectorial = np.sqrt(15) / 2 * orders[1:]
    matrix = [
        [sectorial.real - zonal, -sectorial.imag, tesseral.real],
        [-sectorial.imag, -sectorial.real - zonal, -tesseral.imag],
        [tesseral.real, -tesseral.imag, 2 * zonal],
    ]
    return earth.MU * REFERENCE_RADIUS**2 * np.array(matrix).T
