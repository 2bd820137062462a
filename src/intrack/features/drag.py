"""An object's own past, as rival estimates of its decay and as measures of how erratic it is.

A constant error in the rate of decay gives an AOL error of 0.75 (n/a) rate t^2. Each estimate is
the error that would follow if one rate were right and the propagator's were wrong, over
`error_scale`. So all are of order one, whether an object errs by metres or by a thousand kilometres.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from intrack.features import Arcs, Columns, columns_of
from intrack.features.error_scale import ErrorScale, mean_ahead
from intrack.features.roles import KNOWN_ERROR, TRAILING, Role
from intrack.files.registry import Storable
from intrack.history.decay import OUTLOOK_EDGES, WINDOWS, FittedDecay, ratio
from intrack.history.fleet import FleetSensor
from intrack.history.modelled_decay import EVERY_POINT, PAST_DAYS, DailyWeather
from intrack.orbits.arrays import Floats, groups, norm, spans, sums
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY, start_of_day, utc_day
from intrack.perturbations.absorption import is_trailing
from intrack.records import column

_NEAR_CIRCULAR = 0.004  # an eccentricity at which the height swings by about a scale height.
# Opposite points, each pair across the one before. The last is for a step that has them all.
_POINTS_BY_TURN = (*(slice(first, None, 4) for first in (0, 2, 1, 3)), EVERY_POINT)


def error_of_theory(arcs: Arcs) -> Floats:
    """The AOL by which resonances and tides put a later element set ahead of the start's."""
    return arcs.known.theory.slow.stated_lead(arcs.index, arcs.lead) / norm(arcs.states[:, :3])


@dataclass(frozen=True)
class DragGroup(Storable):
    """If `steady`, element sets are first cleared of resonances and tides, which pass for drag."""

    smooth = True
    steady: bool = False

    def __call__(self, arcs: Arcs) -> Columns:
        decay = arcs.known.steady_decay if self.steady else arcs.known.decay
        return self.describe(arcs, decay, ErrorScale(arcs, decay))

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        raise NotImplementedError


@dataclass(frozen=True)
class DragScale(DragGroup):
    """The size of error to expect, and the orbit in a few numbers. One record is enough."""

    role, estimates = Role.OWN_ESTIMATE, ("assumed",)

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        conic = Conic.of(column(arcs.starts, "state"))
        by_start = {
            "log_rate_scale": np.log(decay.rate_scale),
            "log_eccentricity": np.log(conic.eccentricity + 0.002),
            "height_km": np.minimum(conic.perigee_altitude / 1000, 1500),
            "sin_inclination": np.sqrt(1 - conic.cos_inclination**2),
        }
        if arcs.known.are_sets:
            by_start[TRAILING] = 1.0 * is_trailing(column(arcs.starts, "epoch"))
        known = {KNOWN_ERROR: error_of_theory(arcs)} if decay.slow else {}
        by_arc = {
            "error_scale": error.scale,
            "noise_share": (error.noise / error.scale) ** 2,
            "log_lead": np.log(arcs.lead / DAY + 0.2),
            "assumed": 0.2 * error.of_rate(decay.assumed_at_start[arcs.index]),
        }
        return known | by_arc | arcs.from_starts(by_start)


@dataclass(frozen=True)
class DecayHistory(DragGroup):
    """The decay that the records show, and the mean of what their coefficients said."""

    role = Role.OWN_ESTIMATE

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        columns = {f"decay_{days}d": error.against_assumed(decay.rate(days)) for days in WINDOWS}
        return columns | {
            f"coefficient_{days}d": error.against_assumed(decay.mean(decay.assumed, days))
            for days in WINDOWS[1:]
        }


@dataclass(frozen=True)
class PastErrors(DragGroup):
    """How the object's earlier forecasts went, how well it is tracked, and whether it manoeuvres."""

    role, estimates = Role.OWN_ESTIMATE, ("miss_7d", "miss_28d", "reverse_near", "reverse_far")

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        longest = WINDOWS[-1]
        times, errors = arcs.recent_reverse(11)
        if decay.slow:
            starts, places = np.nonzero(times)
            errors[starts, places] -= decay.slow.stated_lead(starts, times[starts, places])
        radius = norm(decay.start_states[:, :3])
        rates = {f"miss_{days}d": decay.mean(decay.misses, days) for days in (7, longest)}
        for name, place in (("near", np.zeros(len(times), int)), ("far", times.argmin(axis=1))):
            cell = np.arange(len(times)), place
            days, angle = -times[cell] / DAY, errors[cell] / radius
            rates[f"reverse_{name}"] = ratio(angle / decay.angle_per_rate, days * (days + 1))
        previous = np.roll(decay.assumed, 1)
        spreads = {
            "miss_spread_7d": decay.mean(np.abs(decay.misses), 7),
            "miss_spread": decay.mean(np.abs(decay.misses), longest),
            "step_spread": decay.mean(np.abs(ratio(decay.lost, decay.days) - previous), longest),
            "coefficient_spread": decay.mean(np.abs(decay.assumed - previous), longest),
        }
        by_start = {
            name: np.log(spread / decay.rate_scale + 0.01) for name, spread in spreads.items()
        } | {
            "history_days": np.minimum(decay.total(decay.days, longest), longest),
            "log_last_gap": np.log(decay.days[decay.rows] + 0.1),
            "reverse_days": -times.min(axis=1),
            "manoeuvres_7d": np.log1p(decay.total(decay.manoeuvres.astype(float), 7)),
            "manoeuvres": np.log1p(decay.total(decay.manoeuvres.astype(float), longest)),
        }
        columns = {name: error.of_rate(rate[arcs.index]) for name, rate in rates.items()}
        return columns | arcs.from_starts(by_start)


@dataclass(frozen=True)
class DensityTrend(DragGroup):
    """How a density model expects drag to change, under the weather that could be forecast."""

    role = Role.WEATHER_ESTIMATE

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        index = arcs.index
        coming, lately = mean_ahead(decay.outlook, arcs), decay.modelled(decay.rows, 0, -3.0, 0.0)
        changes = {
            "trend": coming / decay.outlook[index, :2].mean(axis=1),
            "since": coming / lately[index],
        }
        assumed = decay.assumed_at_start[index]
        return {name: error.of_rate(assumed * (change - 1)) for name, change in changes.items()}


@dataclass(frozen=True)
class OneRecord(DragGroup):
    """`DragScale` and `DensityTrend`, as if each start were the only record of its object."""

    def __call__(self, arcs: Arcs) -> Columns:
        alone = replace(arcs, known=arcs.known.alone)
        groups = DragScale(self.steady), DensityTrend(self.steady)
        return {name: each for group in groups for name, each in columns_of(group, alone).items()}


@dataclass(frozen=True)
class Indices(DragGroup):
    """The indices themselves, and the object's decay one solar rotation ago, for what the model misses."""

    role = Role.WEATHER_ESTIMATE

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        index = arcs.index
        epochs = decay.epochs[decay.rows]
        weather = DailyWeather(arcs.weather, utc_day(epochs))
        middles = DAY * 0.5 * (OUTLOOK_EDGES[1:] + OUTLOOK_EDGES[:-1])
        flux, ap = weather.at(epochs[:, None] + middles)
        seen_flux = np.log(weather.flux[:, :PAST_DAYS])
        seen_ap = np.log(weather.ap[:, :PAST_DAYS] + 4)
        changes = {
            "flux_ahead": mean_ahead(np.log(flux), arcs) - seen_flux[index, -3:].mean(axis=1),
            "flux_rising": (seen_flux[:, -1] - seen_flux[:, -3])[index],
            "ap_ahead": 0.2 * (mean_ahead(np.log(ap + 4), arcs) - seen_ap[index, -3:].mean(axis=1)),
            "ap_yesterday": 0.2 * (seen_ap[:, -1] - seen_ap.mean(axis=1))[index],
        }
        rate = decay.rate(7)[index]
        columns = {name: error.of_rate(rate * change) for name, change in changes.items()}
        lost = decay.total(decay.lost, 27) - decay.total(decay.lost, 22)
        days = decay.total(decay.days, 27) - decay.total(decay.days, 22)
        again = ratio(lost, days) - decay.rate(WINDOWS[-1])
        return columns | {"last_rotation": error.of_rate(again[index])}


@dataclass(frozen=True)
class DensityOutlook(DragGroup):
    """Past decay carried forward by a density model, under the weather that could be forecast.

    Before the last `detailed_days`, four steps of a round orbit share the model's points between them.
    """

    role = Role.WEATHER_ESTIMATE
    detailed_days: float = WINDOWS[-1]

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        index = arcs.index
        steps = np.flatnonzero(decay.valid & (decay.elapsed >= -WINDOWS[-1] * DAY))
        # A step's weather is known once its day has ended. Until then, there is only the forecast.
        day = utc_day(decay.epochs)
        midnight = start_of_day(day[decay.rows]) - 1e-6
        owner, today = spans(decay.timeline.after(decay.rows, midnight), decay.rows + 1)
        unsettled = np.intersect1d(today, steps)
        settled, provisional = np.zeros((2, len(day)))
        steps = steps[day[steps] < day[decay.rows][decay.owner[steps]]]
        is_round = Conic.of(decay.start_states).eccentricity < _NEAR_CIRCULAR
        shares = is_round[decay.owner[steps]] & (decay.elapsed[steps] < -self.detailed_days * DAY)
        turns = np.where(shares, (decay.rows[decay.owner[steps]] - steps) % 4, -1)
        for turn, own in groups(turns):
            points, lengths = _POINTS_BY_TURN[turn], decay.days[steps[own]]
            settled[steps[own]] = lengths * decay.modelled(
                steps[own], 1, -lengths, 0, points=points
            )
        lengths = decay.days[unsettled]
        provisional[unsettled] = lengths * decay.modelled(unsettled, 0, -lengths, 0)
        latest = sums(owner, provisional[today], len(decay.rows))

        outlook, columns = mean_ahead(decay.outlook, arcs), {}
        for days in WINDOWS:
            owner, members = decay.steps_within(days)
            exposure = sums(owner, settled[members], len(decay.rows)) + latest
            change = outlook * ratio(decay.total(decay.days, days), exposure)[index] - 1
            columns[f"density_{days}d"] = error.of_rate(decay.rate(days)[index] * change)
        return columns


@dataclass(frozen=True)
class Season(DragGroup):
    """The change of drag that needs no forecast: the season's, and that of the orbit's local time."""

    role = Role.WEATHER_ESTIMATE

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        index, columns = arcs.index, {}
        quiet = partial(decay.modelled, decay.rows, 0, quiet=True)
        outlook = np.column_stack([quiet(*days) for days in pairwise(OUTLOOK_EDGES)])
        coming = mean_ahead(outlook, arcs)
        for days in (3, 14, 28):
            change = coming / quiet(-days, 0)[index] - 1
            columns[f"season_{days}d"] = error.of_rate(decay.rate(days)[index] * change)
        return columns


@dataclass(frozen=True)
class FleetDecay(DragGroup):
    """The other objects' latest decay, as a sensor of density. Unknown without a fleet."""

    role, needs = Role.WEATHER_ESTIMATE, "fleet"

    def describe(self, arcs: Arcs, decay: FittedDecay, error: ErrorScale) -> Columns:
        usual = decay.rate(WINDOWS[-1])
        readings = arcs.known.context.fleet.at(decay.epochs[decay.rows])
        return {
            f"fleet_{name}": error.of_rate((usual * readings[:, place])[arcs.index])
            for place, name in enumerate(FleetSensor.NAMES)
        }
