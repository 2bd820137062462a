"""The averaged physics, against orbits that are integrated revolution by revolution."""

import erfa
import numpy as np
import polars as pl
import pymsis
import pytest
from scipy.integrate import solve_ivp
from support import element_set, orbits, parse, tle_text, vector_records

from intrack.history.modelled_decay import DailyWeather
from intrack.lifetime.descent import Descent, seconds_left
from intrack.lifetime.mean_orbits import MeanOrbits
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, to_utc, utc_day

MU, RADIUS, J2, SPIN = 3.986004415e14, 6378137.0, 1.0826267e-3, 7.292115e-5


def prepared(record, environment):
    weather = DailyWeather(
        environment.weather, utc_day(record["epoch"].to_numpy()), days_kept=(6, 40)
    )
    return MeanOrbits.of(record), record["ballistic"].to_numpy(), weather


def integrated(record, weather):
    """Seconds to 80 km and the Earth-fixed place there, under J2 and NRLMSISE-00."""
    epoch, ballistic = record["epoch"][0], record["ballistic"][0]

    def geodetic(time, state):
        fixed = (
            erfa.c2t00b(2451545.0, (epoch + time) / DAY, 2451545.0, (epoch + time - 37) / DAY, 0, 0)
            @ state[:3]
        )
        return fixed, *erfa.gc2gd(1, fixed)

    def rates(time, state):
        position, (_, longitude, latitude, height) = state[:3], geodetic(time, state)
        radius, now = np.linalg.norm(position), np.array([[epoch + time]])
        flux, ap = (each.item() for each in weather.at(now))
        place = *np.degrees([longitude, latitude]), height / 1000
        drivers = [flux], weather.average, [[ap] * 7]
        density = pymsis.calculate(to_utc(now[0]), *place, *drivers, version=0).flat[0]
        bulge = 1.5 * J2 * (RADIUS / radius) ** 2 * ([1, 1, 3] - 5 * (position[2] / radius) ** 2)
        wind = state[3:] - np.cross([0, 0, SPIN], position)
        drag = -0.5 * density * ballistic * np.linalg.norm(wind) * wind
        return np.r_[state[3:], -MU * position / radius**3 * (1 + bulge) + drag]

    def down(time, state):
        return geodetic(time, state)[3] - 80e3

    down.terminal = True
    path = solve_ivp(
        rates, (0, 5 * DAY), record["state"][0].to_numpy(), "DOP853", events=down, rtol=1e-8
    )
    return path.t[-1], geodetic(path.t[-1], path.y[:, -1])[0]


@pytest.mark.parametrize(
    ("perigee_km", "e", "inclination"), [(175, 0.0005, 53), (150, 0.001, 97), (135, 0.015, 28)]
)
def test_the_time_and_place_match_a_numerical_orbit_down_to_80_km(
    environment, perigee_km, e, inclination
):
    record = vector_records(orbits(perigee_km, e, inclination), ballistic=0.015)
    given = prepared(record, environment)
    seconds, place = integrated(record, given[2])
    assert seconds_left(*given, 250e3)[0][0] == pytest.approx(seconds, rel=0.01, abs=400)
    ours = Descent.of(*given).places(record["epoch"].to_numpy() + seconds)[0]
    assert np.linalg.norm(ours - place) < 400e3  # under a minute of its flight


def test_the_sun_and_the_moon_move_a_transfer_orbits_perigee_as_in_sgp4(environment):
    satellite = element_set(e=0.72, motion=0.0099, tilt=0.4, perigee=2.2, bstar=0)
    record = parse(tle_text(satellite)).records.with_columns(ballistic=0.001)
    days = np.arange(0, 120, 2.0)
    _, positions, velocities = satellite.sgp4_array(satellite.jdsatepoch + days, 0 * days)
    theirs = Conic.of(1e3 * np.c_[positions, velocities]).perigee_altitude
    steps = Descent.of(*prepared(record, environment)).steps
    ours = np.interp(record["epoch"][0] + DAY * days, steps.times, steps.perigee)
    assert np.ptp(theirs) > 50e3 and np.std(ours - theirs) < 0.15 * np.std(theirs)


def test_more_drag_or_a_lower_orbit_never_lasts_longer(environment):
    random = np.random.default_rng(0)
    heights, ballistic = random.uniform(140, 420, 30), random.lognormal(-4, 1, 30)

    def days(heights, ballistic):
        record = vector_records(orbits(heights, 0.001, np.linspace(0, 140, 30)))
        return seconds_left(
            *prepared(record.with_columns(ballistic=pl.Series(ballistic)), environment), 250e3
        )[0]

    usual = days(heights, ballistic)
    assert (days(heights, 1.3 * ballistic) <= usual).all() and (
        days(heights - 10, ballistic) <= usual
    ).all()
    assert np.median(days(heights, 2 * ballistic) / usual) == pytest.approx(0.5, abs=0.05)
