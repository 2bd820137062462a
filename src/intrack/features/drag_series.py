"""Rival estimates of the coming drag, for a state that was fitted to positions.

Each is the error in the argument of latitude (AOL) that would follow if that estimate were right,
over `error_scale`. So all are of order one, as those of `features.drag` are for element sets.
"""

from dataclasses import dataclass

import numpy as np

from intrack.features import Arcs, Columns
from intrack.features.error_scale import mean_ahead
from intrack.features.roles import Role
from intrack.files.registry import Storable
from intrack.history.decay import OUTLOOK_EDGES
from intrack.history.drag_series import DragSeries
from intrack.orbits.arrays import Floats, transform, unpack
from intrack.orbits.deviations import AOL, SEMI_MAJOR_AXIS, deviation_jacobian
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.records import ARC_DAYS, column

_ROTATION = 27  # days of the Sun
_AP_OFFSET, _AP_RESPONSE = 4, 0.2  # The logarithm of density follows about 0.2 log(Ap + 4).


@dataclass(frozen=True)
class ComingDrag(Storable):
    """The course of Cd A/m over the last `days`, the weather, and the error that the fit leaves.

    `variability` is the share by which the density model errs from one arc to the next.
    """

    days: float = 30.0
    variability: float = 0.2

    def __call__(self, arcs: Arcs) -> Columns:
        series = DragSeries.of(arcs.records, arcs.rows, self.days, self.variability)
        decay, index, days = arcs.known.decay, arcs.index, arcs.lead / DAY
        start, arc = Conic.of(column(arcs.starts, "state")), Conic.of(arcs.states)
        # Drag shifts the mean anomaly. On an eccentric orbit that is a larger angle at perigee.
        stretch = arc.angular_rate / arc.mean_motion
        per_rate, coming = decay.angle_per_rate[index] * stretch, mean_ahead(decay.outlook, arcs)
        # A wrong coefficient also bends the fitted arc, and so leaves the period wrong at its end.
        per_coefficient = per_rate * coming * days * (days + ARC_DAYS)
        flown = np.fmax(column(arcs.starts, "ballistic"), 0)

        own = {f"mean_{memory:g}d": series.mean(memory) for memory in (0.2, 0.7, 30)}
        own |= {f"median_{span:g}d": series.median(span) for span in (1.5, 14)}
        own["scatter"] = series.scatter(2)  # Storms come and go, so a rough series falls back.
        lately = decay.modelled(decay.rows, 0, -0.25, 0.0)[index]
        persistence = np.log(lately / coming) * _fading(days, 1.0)
        changes, weather = _weather(arcs)
        by_role = {
            Role.OWN_ESTIMATE: arcs.from_starts(own),
            Role.WEATHER_ESTIMATE: changes | {"persistence": persistence},
        }
        estimates = {
            role.value + name: change / self.variability
            for role, columns in by_role.items()
            for name, change in columns.items()
        }
        by_start = weather | {
            "log_recent_scatter": np.log(series.scatter(1) + 0.02),
            "log_scatter": np.log(series.scatter(self.days) + 0.05),
            "history_days": np.minimum(series.days, 7),
            "perigee_km": start.perigee_altitude / 1000,
            "eccentricity": start.eccentricity,
        }
        drag_angle = per_rate * coming * days**2 * series.coefficient[index]
        by_arc = {
            "error_scale": self.variability * drag_angle + 1e-30,
            "log_lead": np.log(days + 0.2),
            "coefficient_shift": per_coefficient * (series.coefficient - flown)[index],
            "coefficient_angle": per_coefficient * series.sigma[index],
            "state_angle": stretch * _sigma_of_state(arcs),
            "unit_decay_angle": per_rate * days * (days + ARC_DAYS),
        }
        return estimates | by_arc | arcs.from_starts(by_start)


def _weather(arcs: Arcs) -> tuple[Columns, Columns]:
    """By arc, changes of the logarithm of density that the indices suggest. By start, their level."""
    flux, ap = arcs.weather.before(column(arcs.starts, "epoch"), _ROTATION)
    flux, ap = np.log(flux), _AP_RESPONSE * np.log(ap + _AP_OFFSET)
    changes = {
        "flux_rising": flux[:, -1] - flux[:, -6],
        "flux_excess": flux[:, -1] - flux.mean(axis=1),
        "ap_yesterday": ap[:, -1] - ap[:, -6:].mean(axis=1),
    }
    # The fast wind from a coronal hole comes back with each rotation.
    again = ap[:, ((OUTLOOK_EDGES[1:] + OUTLOOK_EDGES[:-1]) / 2).astype(np.int64)]
    recurrence = {"ap_last_rotation": mean_ahead(again - ap.mean(axis=1)[:, None], arcs)}
    levels = {"log_flux": flux.mean(axis=1), "log_ap": ap[:, -2:].mean(axis=1)}
    return arcs.from_starts(changes) | recurrence, levels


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
