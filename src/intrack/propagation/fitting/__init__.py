"""Orbit determination: a record, the drag's course and the burns, from an object's positions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.files.registry import Storable
from intrack.orbits.arrays import Ints, conditioned, pack
from intrack.orbits.time import DAY, HOUR
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.fitting.arcs import Arc
from intrack.propagation.fitting.iteration import ArcFit, linearised, solve
from intrack.propagation.fitting.results import BURNS, DRAG, JUMPS, RESIDUALS, details, summary
from intrack.propagation.fitting.settings import FitSettings
from intrack.propagation.fitting.stated_covariance import noise_variances, stated_covariances
from intrack.propagation.protocol import Forces
from intrack.records import RECORDS, Timeline, column

_ARCS_AT_ONCE = 64


@dataclass(frozen=True)
class OrbitDetermination:
    """The last `record`, as `Fitting.fit` gives it, and tables over all the positions, in SI.

    `residuals` are the given less the fitted positions, `drag` has Cd A/m for each three hours,
    `burns` has each one's delta-v in RSW, and `jumps` has the size of each step in the positions.
    """

    record: pl.DataFrame
    residuals: pl.DataFrame
    drag: pl.DataFrame
    burns: pl.DataFrame
    jumps: pl.DataFrame


@dataclass(frozen=True)
class Fitting(FitSettings, Storable):
    """Fits records to positions, with the settings of `FitSettings`."""

    def regular_rows(self, positions: pl.DataFrame) -> Ints:
        """The first row of every period that has most of a whole arc before it."""
        period = (pl.col("epoch") / (self.every_hours * HOUR)).floor()
        age = pl.col("epoch") - pl.col("epoch").min().over("object_id")
        has_arc = age >= 0.9 * self.arc_days * DAY
        chosen = pl.struct("object_id", period).is_first_distinct() & has_arc
        return np.flatnonzero(positions.select(chosen).to_series().to_numpy())

    def fit(
        self, positions: pl.DataFrame, rows: Ints, forces: Forces, environment: Environment
    ) -> pl.DataFrame:
        """A record at each of those rows of sorted positions.

        It also has `residual` (rms, m), `outliers`, and `failure`, which is empty if the fit holds.
        It is marked `manoeuvred` if its arc has a burn, whether found or listed under `burns`.
        Its `note` includes those of the arc's positions, and its other columns are the last one's.
        """
        engine, (spans, arcs) = FastPropagator(forces), self._arcs(positions, rows)
        summaries = [
            summary(fit, self)
            for first in range(0, len(arcs), _ARCS_AT_ONCE)
            for fit in self._solve(arcs[first : first + _ARCS_AT_ONCE], engine, environment)
        ]
        return _records(positions, rows, spans, summaries, engine, environment)

    def determine(
        self, positions: pl.DataFrame, forces: Forces, environment: Environment
    ) -> OrbitDetermination:
        """Fits all of one object's sorted positions, arc after arc.

        The arcs overlap by a third, and the tables pass from one to the next in mid-overlap.
        """
        epochs, rows = column(positions, "epoch"), [len(positions) - 1]
        while (begin := epochs[rows[0]] - self.arc_days * DAY) > epochs[0]:
            earlier = int(np.searchsorted(epochs, begin + self.arc_days * DAY / 3, "right")) - 1
            rows.insert(0, min(earlier, rows[0] - 1))
        engine, (spans, arcs) = FastPropagator(forces), self._arcs(positions, np.array(rows))
        fits = self._solve(arcs, engine, environment)
        last = [summary(fits[-1], self)]
        record = _records(positions, np.array(rows[-1:]), spans[-1:], last, engine, environment)

        middles = [(arcs[k].times[-1] + arcs[k + 1].times[0]) / 2 for k in range(len(arcs) - 1)]
        seams = [-np.inf, *middles, np.inf]
        tables = [[schema.to_frame()] for schema in (RESIDUALS, DRAG, BURNS, JUMPS)]
        for place, (fit, arc) in enumerate(zip(fits, arcs, strict=True)):
            if not fit.failure:
                [system] = linearised([fit], [arc.joined(fit.arc)], self, engine, environment)
                assert system is not None
                own = pl.col("epoch").is_between(seams[place], seams[place + 1], "right")
                for parts, part in zip(tables, details(fit, system, self), strict=True):
                    parts.append(part.filter(own))
        residuals, *others = map(pl.concat, tables)
        residuals = positions[["epoch"]].join(residuals, "epoch", "left", maintain_order="left")
        residuals = residuals.with_columns(pl.col("rejected").fill_null(False)).fill_null(np.nan)
        return OrbitDetermination(record, residuals, *others)

    def _arcs(self, positions: pl.DataFrame, rows: Ints) -> tuple[list[slice], list[Arc]]:
        """The rows of the arc that ends at each of those rows, and that arc."""
        timeline, states = Timeline(positions), column(positions, "state")
        oldest = timeline.after(rows, timeline.epochs[rows] - self.arc_days * DAY - 1e-3)
        spans = [slice(min(a, b), b + 1) for a, b in zip(oldest, rows, strict=True)]
        variances, listing = noise_variances(positions), positions["burns"].is_not_null().arg_true()
        arcs = []
        for span, first in zip(spans, timeline.first(rows), strict=True):
            times, stated = timeline.epochs[span], variances[span]
            lists = positions["burns"][listing.filter(listing.is_between(first, span.stop - 1))]
            burns = {
                burn["ignition"]: burn
                for burn in lists.explode().drop_nulls().unique(maintain_order=True)
                if times[0] - burn["duration"] < burn["ignition"] < times[-1]
            }
            if (unstated := np.isnan(stated)).any():
                stated = np.where(unstated, 0 if unstated.all() else np.nanmedian(stated), stated)
            stated = np.maximum(stated, self.least_noise_m**2)
            arcs.append(Arc(times, states[span], stated, tuple(burns.values())))
        return spans, arcs

    def _solve(self, arcs: list[Arc], engine: FastPropagator, world: Environment) -> list[ArcFit]:
        steps = [arc.thinned(self.most_positions).with_gaps_filled() for arc in arcs]
        return solve(steps, self, engine, world)


def _records(
    positions: pl.DataFrame,
    rows: Ints,
    spans: list[slice],
    summaries: list[dict[str, Any]],
    engine: FastPropagator,
    environment: Environment,
) -> pl.DataFrame:
    def stacked(name: str, *shape: int) -> Any:
        return np.array([np.broadcast_to(x[name], shape) for x in summaries]).reshape(-1, *shape)

    parameters = stacked("parameters", 8)
    # What the file says of its uncertainty is shared by its positions, so no fit reduces it.
    stated, unused = stated_covariances(positions, rows, parameters, engine, environment)
    triangles = pack(conditioned(stacked("covariance", 6, 6) + stated))
    for each, span, old in zip(summaries, spans, unused, strict=True):
        notes = *positions["note"][span].unique(maintain_order=True), *each["remarks"], old
        parts = (part for note in notes if note for part in note.split("; "))
        each["note"] = "; ".join(dict.fromkeys(parts))
    types = {name: RECORDS[name] for name in ("note", "manoeuvred", "ballistic_course")}
    types |= {"ballistic_sigma": pl.Float64(), "residual": pl.Float64()}
    types |= {"outliers": pl.Int64(), "failure": pl.String()}
    return positions[rows].with_columns(
        *(pl.Series(name, [each[name] for each in summaries], types[name]) for name in types),
        state=pl.Series(parameters[:, :6].copy(), dtype=RECORDS["state"]),
        covariance=pl.Series(triangles, dtype=RECORDS["covariance"]),
        ballistic=parameters[:, 6],
        radiation=parameters[:, 7],
    )
