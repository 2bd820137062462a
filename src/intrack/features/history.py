"""An object's own past, as rival estimates of its decay and as measures of how erratic it is.

A constant error in the rate of decay gives an AOL error of 0.75 (n/a) rate t^2. Each estimate is
the error that would follow if one rate were right and the propagator's were wrong, over
`error_scale`. So all are of order one, whether an object errs by metres or by a thousand kilometres.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from intrack.features import SLOW_DRIFT, Columns, Legs, columns_of
from intrack.features.decay import PAST_DAYS, DailyWeather
from intrack.features.past import OUTLOOK_EDGES, WINDOWS, past_of, ratio
from intrack.features.roles import Role
from intrack.files.registry import Storable
from intrack.orbits.arrays import Floats, norm, spans, sums
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, start_of_day, utc_day
from intrack.records import column


def error_of_theory(legs: Legs) -> Floats:
    """The AOL by which resonances and tides put a later element set ahead of the start's."""
    return legs.slow_drift.stated_lead(legs.index, legs.lead) / norm(legs.states[:, :3])


@dataclass(frozen=True)
class HistoryGroup(Storable):
    """If `steady`, element sets are first cleared of resonances and tides, which pass for drag."""

    smooth = True
    steady: bool = False


@dataclass(frozen=True)
class DragScale(HistoryGroup):
    """The size of error to expect, and the orbit in a few numbers. One record is enough."""

    role, estimates = Role.OWN_ESTIMATE, ("assumed",)

    def __call__(self, legs: Legs) -> Columns:
        past, conic = past_of(legs, self.steady), Conic.of(column(legs.starts, "state"))
        by_start = {
            "log_rate_scale": np.log(past.rate_scale),
            "log_eccentricity": np.log(conic.eccentricity + 0.002),
            "height_km": np.minimum(conic.perigee_altitude / 1000, 1500),
            "sin_inclination": np.sqrt(1 - conic.cos_inclination**2),
        }
        known = {"known_error": error_of_theory(legs)} if past.steady else {}
        return (
            known
            | {
                "error_scale": past.error_scale,
                "noise_share": (past.noise / past.error_scale) ** 2,
                "log_lead": np.log(legs.lead / DAY + 0.2),
                "assumed": 0.2 * past.as_error(past.assumed[past.rows][legs.index]),
            }
            | {name: values[legs.index] for name, values in by_start.items()}
        )


@dataclass(frozen=True)
class DecayHistory(HistoryGroup):
    """The decay that the records show, and the mean of what their coefficients said."""

    role = Role.OWN_ESTIMATE

    def __call__(self, legs: Legs) -> Columns:
        past = past_of(legs, self.steady)
        columns = {f"decay_{days}d": past.against_assumed(past.decay(days)) for days in WINDOWS}
        return columns | {
            f"coefficient_{days}d": past.against_assumed(past.mean(past.assumed, days))
            for days in WINDOWS[1:]
        }


@dataclass(frozen=True)
class PastErrors(HistoryGroup):
    """How the object's earlier forecasts went, how well it is tracked, and whether it manoeuvres."""

    role, estimates = Role.OWN_ESTIMATE, ("miss_7d", "miss_28d", "reverse_near", "reverse_far")

    def __call__(self, legs: Legs) -> Columns:
        past, longest = past_of(legs, self.steady), WINDOWS[-1]
        times, errors = legs.recent_reverse(11)
        if past.steady:
            starts, places = np.nonzero(times)
            errors[starts, places] -= legs.slow_drift.stated_lead(starts, times[starts, places])
        radius = norm(past.start_states[:, :3])
        rates = {f"miss_{days}d": past.mean(past.misses, days) for days in (7, longest)}
        for name, place in (("near", np.zeros(len(times), int)), ("far", times.argmin(axis=1))):
            days, metres = (
                values[np.arange(len(times)), place] for values in (-times / DAY, errors)
            )
            rates[f"reverse_{name}"] = ratio(
                metres / radius / past.angle_per_rate, days * (days + 1)
            )
        previous = np.roll(past.assumed, 1)
        spreads = {
            "miss_spread_7d": past.mean(np.abs(past.misses), 7),
            "miss_spread": past.mean(np.abs(past.misses), longest),
            "step_spread": past.mean(np.abs(ratio(past.lost, past.days) - previous), longest),
            "coefficient_spread": past.mean(np.abs(past.assumed - previous), longest),
        }
        by_start = {
            name: np.log(spread / past.rate_scale + 0.01) for name, spread in spreads.items()
        } | {
            "history_days": np.minimum(past.total(past.days, longest), longest),
            "log_last_gap": np.log(past.days[past.rows] + 0.1),
            "reverse_days": -times.min(axis=1),
            "manoeuvres_7d": np.log1p(past.total(past.manoeuvres.astype(float), 7)),
            "manoeuvres": np.log1p(past.total(past.manoeuvres.astype(float), longest)),
        }
        columns = {name: past.as_error(rate[legs.index]) for name, rate in rates.items()}
        return columns | {name: values[legs.index] for name, values in by_start.items()}


def mean_ahead(values: Floats, legs: Legs) -> Floats:
    """By leg: the mean of a start's values between the outlook's edges, as they bear on the AOL.

    Drag at time s moves the orbit in proportion to the time that is left, t - s.
    """
    left = np.maximum(np.minimum(legs.lead / DAY, OUTLOOK_EDGES[-1])[:, None] - OUTLOOK_EDGES, 0)
    weights = -np.diff(left**2, axis=1)
    return (values[legs.index] * weights).sum(axis=1) / weights.sum(axis=1)


@dataclass(frozen=True)
class DensityTrend(HistoryGroup):
    """How a density model expects drag to change, under the weather that could be forecast."""

    role = Role.WEATHER_ESTIMATE

    def __call__(self, legs: Legs) -> Columns:
        past, index = past_of(legs, self.steady), legs.index
        coming, lately = mean_ahead(past.outlook, legs), past.modelled(past.rows, 0, -3.0, 0.0)
        changes = {
            "trend": coming / past.outlook[index, :2].mean(axis=1),
            "since": coming / lately[index],
        }
        assumed = past.assumed[past.rows][index]
        return {name: past.as_error(assumed * (change - 1)) for name, change in changes.items()}


@dataclass(frozen=True)
class OneRecord(HistoryGroup):
    """`DragScale` and `DensityTrend`, as if each start were the only record of its object."""

    def __call__(self, legs: Legs) -> Columns:
        places = np.arange(len(legs.rows))
        records = legs.starts.with_columns(object_id=places, size_step=np.nan, manoeuvre=False)
        alone = replace(legs, records=records, rows=places, memo={})
        if self.steady and (legs.starts["kind"] == "tle").all():
            alone.memo[SLOW_DRIFT] = legs.slow_drift
        return columns_of(DragScale(self.steady), alone) | columns_of(
            DensityTrend(self.steady), alone
        )


@dataclass(frozen=True)
class Indices(HistoryGroup):
    """The indices themselves, and the object's decay one solar rotation ago, for what the model misses."""

    role = Role.WEATHER_ESTIMATE

    def __call__(self, legs: Legs) -> Columns:
        past, index = past_of(legs, self.steady), legs.index
        epochs = past.epochs[past.rows]
        weather = DailyWeather(legs.weather, utc_day(epochs))
        flux, ap = weather.at(
            epochs[:, None] + DAY * 0.5 * (OUTLOOK_EDGES[1:] + OUTLOOK_EDGES[:-1])
        )
        seen_flux = np.log(weather.flux[:, :PAST_DAYS])
        seen_ap = np.log(weather.ap[:, :PAST_DAYS] + 4)
        changes = {
            "flux_ahead": mean_ahead(np.log(flux), legs) - seen_flux[index, -3:].mean(axis=1),
            "flux_rising": (seen_flux[:, -1] - seen_flux[:, -3])[index],
            "ap_ahead": 0.2 * (mean_ahead(np.log(ap + 4), legs) - seen_ap[index, -3:].mean(axis=1)),
            "ap_yesterday": 0.2 * (seen_ap[:, -1] - seen_ap.mean(axis=1))[index],
        }
        rate = past.decay(7)[index]
        columns = {name: past.as_error(rate * change) for name, change in changes.items()}
        lost, days = (
            past.total(values, 27) - past.total(values, 22) for values in (past.lost, past.days)
        )
        again = ratio(lost, days) - past.decay(WINDOWS[-1])
        return columns | {"last_rotation": past.as_error(again[index])}


@dataclass(frozen=True)
class DensityOutlook(HistoryGroup):
    """Past decay carried forward by a density model, under the weather that could be forecast."""

    role = Role.WEATHER_ESTIMATE

    def __call__(self, legs: Legs) -> Columns:
        past, index = past_of(legs, self.steady), legs.index
        steps = np.flatnonzero(past.valid & (past.elapsed >= -WINDOWS[-1] * DAY))
        # A step's weather is known once its day has ended. Until then, there is only the forecast.
        day = utc_day(past.epochs)
        owner, today = spans(
            past.timeline.after(past.rows, start_of_day(day[past.rows]) - 1e-6), past.rows + 1
        )
        unsettled = np.intersect1d(today, steps)
        settled, provisional = np.zeros((2, len(day)))
        settled[steps] = past.days[steps] * past.modelled(steps, 1, -past.days[steps], 0)
        provisional[unsettled] = past.days[unsettled] * past.modelled(
            unsettled, 0, -past.days[unsettled], 0
        )
        latest = sums(owner, provisional[today], len(past.rows))

        outlook, columns = mean_ahead(past.outlook, legs), {}
        for days in WINDOWS:
            owner, members = spans(
                past.timeline.after(past.rows, past.epochs[past.rows] - days * DAY), past.rows + 1
            )
            earlier = settled[members] * (day[members] < day[past.rows][owner])
            exposure = sums(owner, earlier, len(past.rows)) + latest
            change = outlook * ratio(past.total(past.days, days), exposure)[index] - 1
            columns[f"density_{days}d"] = past.as_error(past.decay(days)[index] * change)
        return columns


@dataclass(frozen=True)
class Season(HistoryGroup):
    """The change of drag that needs no forecast: the season's, and that of the orbit's local time."""

    role = Role.WEATHER_ESTIMATE

    def __call__(self, legs: Legs) -> Columns:
        past, index, columns = past_of(legs, self.steady), legs.index, {}
        quiet = partial(past.modelled, past.rows, 0, quiet=True)
        coming = mean_ahead(
            np.column_stack([quiet(*days) for days in pairwise(OUTLOOK_EDGES)]), legs
        )
        for days in (3, 14, 28):
            change = coming / quiet(-days, 0)[index] - 1
            columns[f"season_{days}d"] = past.as_error(past.decay(days)[index] * change)
        return columns


@dataclass(frozen=True)
class FleetDecay(HistoryGroup):
    """The other objects' latest decay, as a sensor of density. Unknown without a fleet."""

    role = Role.WEATHER_ESTIMATE

    def __call__(self, legs: Legs) -> Columns:
        past = past_of(legs, self.steady)
        usual = past.decay(WINDOWS[-1])
        readings = legs.fleet.at(past.epochs[past.rows])
        return {
            f"fleet_{name}": past.as_error((usual * readings[:, place])[legs.index])
            for place, name in enumerate(legs.fleet.NAMES)
        }
