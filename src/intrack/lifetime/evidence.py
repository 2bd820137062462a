"""All that a model of lifetime is told of a start: the time that physics gives, and its uncertainty."""

from copy import copy
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.environment.scenario import Scenario
from intrack.environment.space_weather import SpaceWeather
from intrack.history.modelled_decay import DailyWeather
from intrack.history.regimes import Regime
from intrack.history.starts import Starts
from intrack.lifetime.descent import seconds_left
from intrack.lifetime.fall import (
    LEAST_BALLISTIC,
    MOST_BALLISTIC,
    REACH_DAYS,
    Falls,
    plausible_ballistic,
    stated_ballistic,
)
from intrack.lifetime.mean_orbits import MeanOrbits
from intrack.orbits.arrays import Bools, Floats, Ints
from intrack.orbits.time import DAY, utc_day

# Of weather after a start's epoch: observed at most, and forecast.
_SINCE_DAYS, _AHEAD_DAYS = 30, 40
_ROTATION = 27
_FALL_DAYS, _FALL_DEPTH = 2.2, 1000.0  # A slow fall needs so many metres to stand above the noise.
_WINDOWS = ((0, 0.1), (0, 1), (1, 3), (3, 6), (6, 12), (12, 30))  # ages in days
_SHELLS = (43.0, 53.1, 70.0)  # degrees: fleets whose satellites all come down alike
_SHELL_EDGE = (0.2, 0.4)  # degrees from a shell, between which an orbit ceases to belong to it
# Starlinks change their ways at this mean height in metres. Some turn broadside, and then take that
# share of the time. Others have thrust down to it at a steady rate, and coast for so many days.
_HANDOVER, _FLARED, _COASTING_DAYS = 250e3, 0.2, 8.0
LOWEST_REGIME_PERIGEE = 330e3  # m of perigee
_STORMY_AP = 1.8  # times the forecast: about one sigma of a few days' mean


@dataclass(frozen=True)
class Evidence:
    """By start. `features` has `physics_days`, `weather_sigma` of its logarithm, and the inputs."""

    orbits: MeanOrbits
    ballistic: Floats
    weather: DailyWeather
    features: pl.DataFrame
    from_fall: Bools  # Otherwise the coefficient is only what one record says.
    controlled: Bools
    is_typical: Bools  # No record shows its drag, so the coefficient is assumed.
    coasts: Bools  # A state vector that lists no burn and shows none
    designators: pl.Series

    @classmethod
    def of(
        cls, starts: Starts, chosen: Ints, issues: Floats, scenario: Scenario | None = None
    ) -> "Evidence":
        """For the `chosen` starts, with the weather that was known at their `issues`.

        A `scenario` changes the descent, and nothing that is worked out from the past.
        """
        orbits = MeanOrbits.of(table := starts.table[chosen])
        weather = weather_at_issue(starts.context.environment.weather, orbits.times, issues)
        falls, before = Falls.of(starts, chosen, weather), np.full(len(chosen), DAY / 2)
        unit_rates = orbits.drag(weather, before)[0]
        stated = stated_ballistic(starts, chosen, unit_rates)
        plausible = plausible_ballistic(stated, starts.are_sets)
        from_fall = falls.days.sum(axis=1) > 0
        is_typical = ~from_fall & (plausible != stated)
        stated = np.where(is_typical, plausible, stated)
        ballistic = _best_ballistic(falls, plausible, unit_rates)
        coming = weather.under(scenario, starts.context.environment.weather)
        days, above = np.divide(seconds_left(orbits, ballistic, coming, _HANDOVER), DAY)
        rate = -unit_rates * ballistic * DAY + 10
        thrusting = np.maximum(orbits.height - _HANDOVER, 0) / rate
        disturbed = orbits.moved(np.full(len(chosen), DAY))
        rates = (disturbed.drag(each, before)[0] for each in (_stormier(weather, days), weather))
        inclination, regime = np.degrees(orbits.inclination), starts.manoeuvres.regime[chosen]
        shells = {each: np.interp(abs(inclination - each), _SHELL_EDGE, (1, 0)) for each in _SHELLS}
        steps = np.where(falls.days > 0, _contrast(falls.ballistic, ballistic[:, None]), np.nan)
        columns = {
            "physics_days": days,
            "weather_sigma": np.abs(np.log(np.divide(*rates))),
            # Two other endings, as logarithms of their days over physics'.
            "flare": np.log((above + (days - above) * _FLARED) / days).clip(-3, 0),
            "thrust": np.log((thrusting + _coasting(orbits.height)) / days).clip(-1, 2),
            "log_days": np.log(days),
            "perigee": np.log(np.clip(orbits.perigee, 100e3, 1000e3)),
            "low": np.clip(orbits.perigee, 200e3, 300e3),
            "swing": np.log(orbits.axis * np.abs(orbits.shape) + 10e3),
            "ballistic": np.log(ballistic),
            "rate": np.log(rate),
            "stated": _contrast(stated, ballistic),
            **{f"fall_{a}_{b}": _contrast(falls.over(a, b), ballistic) for a, b in _WINDOWS},
            "slowest": np.fmin.reduce(steps, axis=1),
            "unsteadiness": _log_scatter(steps),
            "history": np.log1p(falls.days.sum(axis=1)),
            "gap": np.log(0.3 + np.where(falls.ages == 0, falls.days, 0).sum(axis=1)),
            **{f"shell_{each:g}": share for each, share in shells.items()},
            "sub_shell": shells[53.1] * (inclination - 53.1) * 10,
            "drifting": 1.0 * (regime == Regime.DRIFTING),
            "descending": 1.0 * (regime == Regime.DESCENDING),
        }
        # Lower down, drag grows so fast that the regime takes it for thrust.
        controlled = (regime > Regime.DRIFTING) & (orbits.perigee > LOWEST_REGIME_PERIGEE)
        controlled |= falls.show_thrust(unit_rates)
        has_plan = (table["burns"].list.len().fill_null(0) > 0).to_numpy()
        flags = from_fall, controlled, is_typical, ~(controlled | has_plan | starts.are_sets)
        return cls(orbits, ballistic, coming, pl.DataFrame(columns), *flags, table["designator"])


def weather_at_issue(weather: SpaceWeather, epochs: Floats, issues: Floats) -> DailyWeather:
    """The days round each epoch, as they were known at its issue time."""
    horizons = np.minimum(utc_day(issues), utc_day(epochs) + _SINCE_DAYS)
    if weather.knowledge == "observed":
        horizons = utc_day(epochs) + _SINCE_DAYS
    return DailyWeather(weather, horizons, days_kept=(REACH_DAYS + _SINCE_DAYS + 2, _AHEAD_DAYS))


def _stormier(weather: DailyWeather, days: Floats) -> DailyWeather:
    """Weather one sigma denser. The flux strays over a week by as much as it did in the last rotation."""
    swing = np.log(weather.flux[:, weather.past - _ROTATION : weather.past]).std(axis=1)
    stormier, factor = copy(weather), np.exp(swing * np.sqrt(np.minimum(days / 7, 1)))
    stormier.flux, stormier.ap = weather.flux * factor[:, None], weather.ap * _STORMY_AP
    return stormier


def _best_ballistic(falls: Falls, stated: Floats, unit_rates: Floats) -> Floats:
    """Cd A/m from the fall of the last days. Failing that, the `stated` one."""
    recent, longer = falls.over(0, _FALL_DAYS), falls.over(0, 4 * _FALL_DAYS)
    best = np.where(-unit_rates * recent * _FALL_DAYS * DAY > _FALL_DEPTH, recent, longer)
    return np.clip(np.where(best > LEAST_BALLISTIC, best, stated), LEAST_BALLISTIC, MOST_BALLISTIC)


def _coasting(heights: Floats) -> Floats:
    return _COASTING_DAYS * np.exp(np.minimum(heights - _HANDOVER, 0) / 35e3)


def _contrast(coefficients: Floats, reference: Floats) -> Floats:
    """Like the logarithm of their ratio, but it passes through zero drag into thrust."""
    return np.clip(np.arcsinh(4 * coefficients / reference) - np.arcsinh(4), -4, 3)


def _log_scatter(steps: Floats) -> Floats:
    known = np.isfinite(steps).sum(axis=1)
    mean = np.nansum(steps, axis=1) / np.maximum(known, 1)
    scatter = np.nansum(np.abs(steps - mean[:, None]), axis=1) / np.maximum(known, 1)
    return np.where(known > 2, np.log(scatter + 0.03), np.nan)
