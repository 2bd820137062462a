"""What can move a numerically propagated orbit along its track, each as an AOL angle in radians.

A constant error in the rate of decay gives an AOL error of 0.75 (n/a) rate t^2.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.features import Arcs, Columns
from intrack.features.error_scale import mean_ahead
from intrack.files.registry import Storable
from intrack.history.error_meter import rsw_covariances
from intrack.orbits.arrays import Floats, Ints, diagonal, spans, sums, transform, unpack
from intrack.orbits.deviations import AOL, SEMI_MAJOR_AXIS, deviation_jacobian
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.propagation.fitting.linear import PRIOR
from intrack.records import ARC_DAYS, LAG_DAYS, MISFIT, column

FEATURE_NAMES = (
    "drag_angle",  # what the modelled drag moves the orbit by, from before the start
    "scatter_angle",  # the same for the scatter of its Cd A/m
    "drift_angle",  # the shift, if Cd A/m goes back to its mean
    "history_days",
    "propagated_drag_angle",  # what the engine's drag moved the orbit by
    "omitted_drag_angle",  # a typical object's drag, where the record has no Cd A/m
    "unit_decay_angle",  # for an unmodelled decay of 1 m a day
    "fit_angle",  # the sigma that follows from the record's own covariance
    "reverse_angle",  # the longest reverse error; 0 without one
    "reverse_drag_angle",  # what the engine's drag moved the orbit by, back to that record
    "reverse_fit_angle",  # the sigma of that error, from the two records alone
    "perigee_km",
    "eccentricity",
)
HISTORY_DAYS = 14.0
_OUTLIER = 3.0  # times the median coefficient
_NO_DRAG = 1e-5  # Cd A/m. A fit ends below it only when something pushes the orbit up.
_BRIGHT = 0.03  # Cr A/m in m^2/kg. Beyond it, radiation pressure leads the unmodelled forces.
# For a parabola fitted to even data, at the arc's end: sigma(slope)^2 / (sigma(value) sigma(bend)).
_PARABOLA = 4.8
_HAS_BURN_OR_MISFIT = (pl.col("kind") == "precise") & (
    pl.col("manoeuvred") | pl.col("note").str.contains(MISFIT, literal=True)
)
_INVERSE_FIT_WEIGHT = 2.5  # undoes the `fit_weight` of `replay=precise`, and of its released models


@dataclass(frozen=True)
class CoefficientHistory:
    """By start: the mean and the scatter of Cd A/m, and the days of earlier records behind them."""

    mean: Floats
    scatter: Floats
    days: Floats

    @classmethod
    def of(cls, latest: Floats, owner: Ints, earlier: Floats, days: Floats) -> "CoefficientHistory":
        """`earlier[i]` belongs to start `owner[i]`, and stands for `days[i]`."""
        values = pl.DataFrame({"owner": owner, "value": earlier})
        usual = column(values.select(pl.col("value").median().over("owner")), "value")
        earlier = np.minimum(earlier, _OUTLIER * np.maximum(usual, latest[owner]))
        count = len(latest)
        known = sums(owner, days, count)
        mean = (sums(owner, days * earlier, count) + ARC_DAYS * latest) / (known + ARC_DAYS)
        squares = sums(owner, days * (earlier - mean[owner]) ** 2, count)
        squares = squares + ARC_DAYS * (latest - mean) ** 2
        return cls(mean, np.sqrt(squares / np.maximum(known, ARC_DAYS)), known)

    def angles(
        self, latest: Floats, index: Ints, angle_per_coefficient: Floats, days: Floats, lag: float
    ) -> Columns:
        """By arc, given the angle by which a Cd A/m of 1 m^2/kg moves each arc in one day."""
        spread = angle_per_coefficient * (days + lag) ** 2
        # The latest arc is the best guide to the next hours, and the longer mean to the week.
        drift = angle_per_coefficient * days**3 / (days + ARC_DAYS)
        return {
            "drag_angle": spread * ((latest + self.mean) / 2)[index],
            "scatter_angle": spread * self.scatter[index],
            "drift_angle": drift * (self.mean - latest)[index],
            "history_days": self.days[index],
        }


@dataclass(frozen=True)
class DragBudget(Storable):
    """The object's modelled drag, its coefficient's drift, its reverse error and its own covariance."""

    def __call__(self, arcs: Arcs) -> Columns:
        decay, index, days = arcs.known.decay, arcs.index, arcs.lead / DAY
        start, arc = Conic.of(column(arcs.starts, "state")), Conic.of(arcs.states)
        # Drag shifts the mean anomaly. On an eccentric orbit that is a larger angle at perigee.
        stretch = arc.angular_rate / arc.mean_motion
        per_rate = decay.angle_per_rate[index] * stretch
        per_coefficient = per_rate * mean_ahead(decay.outlook, arcs)
        latest = np.fmax(column(arcs.starts, "ballistic"), 0)
        history = _coefficient_history(arcs, latest)
        fit = _FitError.of(arcs.starts)

        back, miss = _longest_reverse(arcs)
        lately = decay.modelled(decay.rows, 0, -np.maximum(back, 0.5), 0.0)
        reverse_per_coefficient = decay.angle_per_rate * lately * back**2
        brightness = np.maximum(np.nan_to_num(arcs.of_start("radiation")) / _BRIGHT, 1)
        spread = (days + LAG_DAYS) ** 2
        return history.angles(latest, index, per_coefficient, days, LAG_DAYS) | {
            "propagated_drag_angle": per_coefficient * days**2 * latest[index],
            "omitted_drag_angle": per_coefficient * spread * PRIOR[0] * (latest < _NO_DRAG)[index],
            "unit_decay_angle": per_rate * spread * brightness,
            "fit_angle": stretch * fit.after(days, index),
            "reverse_angle": miss[index],
            "reverse_drag_angle": (reverse_per_coefficient * latest)[index],
            "reverse_fit_angle": np.hypot(fit.after(back, np.arange(len(back))), fit.value)[index],
            "perigee_km": start.perigee_altitude[index] / 1000,
            "eccentricity": start.eccentricity[index],
        }


def _coefficient_history(arcs: Arcs, latest: Floats) -> CoefficientHistory:
    epochs, values = arcs.known.timeline.epochs, column(arcs.records, "ballistic")
    oldest = arcs.known.timeline.after(arcs.rows, epochs[arcs.rows] - HISTORY_DAYS * DAY)
    owner, earlier = spans(oldest, arcs.rows)
    # An arc that a burn spoils or cuts short says little of drag.
    usable = (values[earlier] > 0) & ~column(arcs.records, "manoeuvre")[earlier]
    owner, earlier = owner[usable], earlier[usable]
    days = np.minimum((epochs[earlier + 1] - epochs[earlier]) / DAY, ARC_DAYS)
    return CoefficientHistory.of(latest, owner, values[earlier], days)


def _longest_reverse(arcs: Arcs) -> tuple[Floats, Floats]:
    """By start: the days back to its furthest reverse error, and that error in mean anomaly; or 0."""
    starts = arcs.starts.select("object_id", start_epoch="epoch").with_row_index("start")
    furthest = (
        arcs.known.reverse_errors.join(starts, on=["object_id", "start_epoch"])
        .sort("target_epoch")
        .unique("start", keep="first")
    )
    days, angle = np.zeros((2, len(starts)))
    if len(furthest):
        places, conic = column(furthest, "start"), Conic.of(column(furthest, "propagated"))
        days[places] = (column(furthest, "start_epoch") - column(furthest, "target_epoch")) / DAY
        angle[places] = column(furthest, "aol_error") * conic.mean_motion / conic.angular_rate
    return days, angle


@dataclass(frozen=True)
class _FitError:
    """By start: the sigma of its mean anomaly, as a parabola in days."""

    value: Floats
    slope: Floats
    bend: Floats

    @classmethod
    def of(cls, starts: pl.DataFrame) -> "_FitError":
        states = column(starts, "state")
        conic, rsw = Conic.of(states), rsw_covariances(starts)
        covariances = transform(deviation_jacobian(states), unpack(column(starts, "covariance")))
        sigmas = np.sqrt(diagonal(covariances))
        value = sigmas[:, AOL] * conic.mean_motion / conic.angular_rate
        # In a fitted orbit, errors of radius and speed cancel in the energy. Bare sigmas lack that
        # correlation, and would have a VCM drift by 13 km a day.
        correlated = rsw[:, 0, 4] < -0.5 * np.sqrt(rsw[:, 0, 0] * rsw[:, 4, 4])
        slope = 1.5 * conic.mean_motion * DAY * sigmas[:, SEMI_MAJOR_AXIS]
        # After a burn or a misfit, our own fit's covariance is not the slack one that a model shrinks.
        disturbed = column(starts.select(disturbed=_HAS_BURN_OR_MISFIT), "disturbed")
        slope = np.where(correlated | disturbed, slope, np.minimum(slope, value / LAG_DAYS))
        # A record keeps no variance of Cd A/m, but the fit that left the period unsure left that too.
        bend, factor = (
            (correlated & ~disturbed) * slope**2 / (_PARABOLA * value),
            _INVERSE_FIT_WEIGHT**disturbed,
        )
        return cls(factor * value, factor * slope, bend)

    def after(self, days: Floats, index: Ints) -> Floats:
        return self.value[index] + self.slope[index] * days + self.bend[index] * days**2
