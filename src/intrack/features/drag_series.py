"""Rival estimates of the coming drag, for a state that was fitted to positions.

Each is the error in the argument of latitude (AOL) that would follow if that estimate were right,
over `error_scale`. So all are of order one, as those of `features.drag` are for element sets.
The prefixes `own_` and `shared_` are those of `features.roles`.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from intrack.features import Arcs, Columns
from intrack.features.error_scale import mean_ahead
from intrack.files.registry import Storable
from intrack.history.decay import OUTLOOK_EDGES
from intrack.history.drag_series import DragSeries, nan_mean
from intrack.orbits.arrays import Floats, transform, unpack
from intrack.orbits.deviations import AOL, SEMI_MAJOR_AXIS, deviation_jacobian
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.records import column

_ROTATION = 27  # days of the Sun
_AP_OFFSET, _AP_RESPONSE = 4, 0.2  # The logarithm of density follows about 0.2 log(Ap + 4).


@dataclass(frozen=True)
class ComingDrag(Storable):
    """The course of Cd A/m over the last `days`, the weather, and the error that the fit leaves.

    `variability` is the share by which the density model errs from one arc to the next. That
    share shrinks as the Sun grows more active, up to a mean F10.7 of `highest_flux`.
    """

    days: float = 30.0
    variability: float = 0.2
    highest_flux: float = 130.0

    def __call__(self, arcs: Arcs) -> Columns:
        series = DragSeries.of(arcs.records, arcs.rows, self.days, self.variability)
        decay, index, days = arcs.known.decay, arcs.index, arcs.lead / DAY
        start, arc = Conic.of(column(arcs.starts, "state")), Conic.of(arcs.states)
        # Drag shifts the mean anomaly. On an eccentric orbit that is a larger angle at perigee.
        stretch = arc.angular_rate / arc.mean_motion
        per_rate, coming = decay.angle_per_rate[index] * stretch, mean_ahead(decay.outlook, arcs)
        per_coefficient = per_rate * coming * days**2
        flown = np.fmax(column(arcs.starts, "ballistic"), 0)

        changes = _of_series(arcs, series) | _of_weather(arcs)
        # The real density may stay as it is, whatever change the density model expects.
        for back, share in ((0.25, _fading(days, 1.0)), (1.5, 1.0)):
            lately = decay.modelled(decay.rows, 0, -back, 0.0)[index]
            changes[f"shared_persistence_{back:g}d"] = share * np.log(lately / coming)
        estimates = {name: change / self.variability for name, change in changes.items()}
        flux, _ = arcs.weather.before(column(arcs.starts, "epoch"), _ROTATION)
        by_start = {
            "log_flux": np.minimum(np.log(flux).mean(axis=1), np.log(self.highest_flux)),
            "log_recent_scatter": np.log(series.scatter(1) + 0.02),
            "log_scatter": np.log(series.scatter(self.days) + 0.05),
            "series_days": np.minimum(series.days, 7),
            "perigee_km": start.perigee_altitude / 1000,
            "eccentricity": start.eccentricity,
        }
        by_arc = {
            "error_scale": np.maximum(
                self.variability * per_coefficient * series.coefficient[index], 1e-30
            ),
            "log_lead": np.log(days + 0.2),
            "coefficient_shift": per_coefficient * (series.coefficient - flown)[index],
            "coefficient_angle": per_coefficient * series.sigma[index],
            "state_angle": stretch * _sigma_of_state(arcs),
            "unit_decay_angle": per_rate * days**2,
        }
        return estimates | by_arc | arcs.from_starts(by_start)


def _of_series(arcs: Arcs, series: DragSeries) -> Columns:
    """By arc: changes of the logarithm of drag that its own past suggests."""
    by_start = {
        "own_mean_0.7d": series.mean(0.7),
        "own_mean_30d": series.mean(30),
        "own_median_14d": series.median(14),
        "own_scatter": series.scatter(2),  # Storms come and go, so a rough series falls back.
    }
    latest = (series.mean(0.1) - series.mean(0.7))[arcs.index] * _fading(arcs.lead / DAY, 0.5)
    ages = pairwise(_ROTATION - OUTLOOK_EDGES)
    again = np.column_stack([series.excess(newest - 1, oldest + 1) for oldest, newest in ages])
    again = np.nan_to_num(again)  # A history may reach back to only some of those days.
    by_arc = {"own_last_hours": latest, "shared_drag_last_rotation": mean_ahead(again, arcs)}
    return arcs.from_starts(by_start) | by_arc


def _of_weather(arcs: Arcs) -> Columns:
    """By arc: changes of the logarithm of drag that the indices suggest. NaN if not yet published."""
    epochs = column(arcs.starts, "epoch")
    flux, daily = arcs.weather.before(epochs, _ROTATION)
    daily, slots = (
        _AP_RESPONSE * np.log(ap + _AP_OFFSET) for ap in (daily, arcs.weather.ap_until(epochs, 56))
    )

    def mean_of_last(count: int) -> Floats:
        return nan_mean(slots[:, -count:])[arcs.index]

    # The fast wind from a coronal hole comes back with each rotation.
    again = daily[:, ((OUTLOOK_EDGES[1:] + OUTLOOK_EDGES[:-1]) / 2).astype(np.int64)]
    return {
        "shared_flux_change": np.log(flux[:, -1] / flux[:, -6])[arcs.index],
        "shared_ap_last_hours": (mean_of_last(2) - mean_of_last(12)) * _fading(arcs.lead / DAY, 1),
        "shared_ap_last_day": mean_of_last(8) - mean_of_last(56),
        "shared_ap_last_rotation": mean_ahead(again - daily.mean(axis=1)[:, None], arcs),
    }


def _fading(days: Floats, memory_days: float) -> Floats:
    """The AOL from a change of drag that falls by e in `memory_days`, over that from a lasting one."""
    ratio = np.maximum(days / memory_days, 1e-4)
    return 2 * (ratio + np.expm1(-ratio)) / ratio**2


def _sigma_of_state(arcs: Arcs) -> Floats:
    """By arc: the AOL's standard deviation in radians, from the start's own covariance."""
    states = column(arcs.starts, "state")
    covariances = transform(deviation_jacobian(states), unpack(column(arcs.starts, "covariance")))
    own, drift = (
        covariances[arcs.index],
        -1.5 * Conic.of(states).mean_motion[arcs.index] * arcs.lead,
    )
    shared, size = own[:, AOL, SEMI_MAJOR_AXIS], own[:, SEMI_MAJOR_AXIS, SEMI_MAJOR_AXIS]
    return np.sqrt(own[:, AOL, AOL] + 2 * drift * shared + drift**2 * size)
