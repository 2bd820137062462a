"""Rows that an ephemeris answers itself.

An operator's plan knows of burns that no fit can, so it is the forecast wherever it reaches. A
precise orbit is followed only if too little of it precedes the issue time to make a hindcast from.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intrack.caching import cached_property
from intrack.environment import Environment
from intrack.forecasting.answers import answer_table, gaussian_intervals, widened
from intrack.history.modelled_decay import decay_per_ballistic
from intrack.history.plans import IS_PLAN
from intrack.history.regimes import Regime
from intrack.orbits import deviations, sampled
from intrack.orbits.arrays import (
    Bools,
    Covariances,
    Floats,
    Ints,
    States,
    conditioned,
    diagonal_matrices,
    groups,
    outer,
    transform,
    unpack,
)
from intrack.orbits.between_states import between
from intrack.orbits.elements import Conic
from intrack.orbits.secular import angle_per_decay
from intrack.orbits.time import DAY, HOUR, iso_of, utc_day
from intrack.propagation.protocol import Ephemeris, Propagator
from intrack.records import RECORDS, TYPICAL_COEFFICIENTS, Timeline, column
from intrack.remarks.forecast import WEEK
from intrack.remarks.status import Status, with_remark

_FEWEST_TO_FIT = 4  # positions
# Where the file states no covariance: metres in the coordinates of intrack.orbits.deviations.
_TYPICAL_SIGMAS = np.array([30.0, 1.0, 10.0, 10.0, 10.0, 10.0])
# The error of drag, as a share of a typical object's: a planner knows the object, and we do not.
_PLANNED_DRAG, _UNKNOWN_DRAG, _UNMODELLED_DECAY = 0.2, 1.0, 1.0  # The last is in m/day.


@dataclass(frozen=True)
class Ephemerides:
    """The positions among sorted records. A node is a row of `table`."""

    table: pl.DataFrame  # with each one's `row` among the records, and whether it `is_plan`
    environment: Environment

    @classmethod
    def among(cls, records: pl.DataFrame, environment: Environment) -> "Ephemerides":
        positions = records.with_row_index("row").filter(kind="precise")
        return cls(positions.with_columns(is_plan=IS_PLAN), environment)

    @cached_property
    def _timeline(self) -> Timeline:
        return Timeline(self.table)

    def assign(self, records: pl.DataFrame, requests: pl.DataFrame) -> pl.DataFrame:
        """The requests, each with the `node` that it follows an ephemeris from, or that ends its plan.

        A plan ends after the issue time, so a request that goes on from there also names the
        `weather_day` that it may know.
        """
        firsts = self.table.with_row_index("first").unique("object_id", keep="first")
        owners = records["object_id"].gather(requests["start"])
        first_nodes = owners.replace_strict(
            firsts["object_id"], firsts["first"], default=None, return_dtype=pl.Int64
        )
        places = np.flatnonzero(first_nodes.is_not_null() & requests["issue"].is_finite())
        first, asked = first_nodes.gather(places).to_numpy(), requests[places]
        start, times, issue = (column(asked, name) for name in ("start", "time", "issue"))
        rows, epochs, issued, plan = (
            column(self.table, name) for name in ("row", "epoch", "issued", "is_plan")
        )

        given = np.minimum(np.searchsorted(rows, start), len(rows) - 1)
        from_positions = rows[given] == start
        too_few = (given - first < _FEWEST_TO_FIT - 1) & self._is_joined[given]
        none_earlier = from_positions & np.where(plan[given], issued[given] > issue, too_few)

        def may_serve(nodes: Ints) -> Bools:
            return none_earlier | plan[nodes] & (issued[nodes] <= issue)

        node = np.maximum(self._timeline.after(first, times) - 1, first)
        within = self._is_joined[node] & may_serve(np.minimum(node + 1, len(rows) - 1))
        within |= (times == epochs[node]) & plan[node]
        followed = may_serve(node) & np.where(times < epochs[node], from_positions, within)
        ended = (times >= epochs[node]) & (epochs[node] >= column(records, "epoch")[start])
        onward = may_serve(node) & ended & ~followed

        def put(name: str, chosen: Bools, values: NDArray[Any]) -> pl.Series:
            return requests[name].clone().scatter(places[chosen], values[chosen])

        either = followed | onward
        return requests.with_columns(
            # All the rows of one ephemeris share a start, since they are one path.
            put("start", either, np.where(onward, rows[node], rows[first]).astype(np.int64)),
            put("is_later", either, np.where(plan[node], issued[node] > issue, True)),
            put("node", followed | onward & plan[node], node),
            put("weather_day", onward & plan[node], utc_day(issue)),
        )

    def to_fit(self, records: pl.DataFrame) -> pl.DataFrame:
        """Without the plans' covariances, which `covariances` carries on whole."""
        triangles = column(records, "covariance")
        triangles[column(self.table.filter("is_plan"), "row")] = np.nan
        return records.with_columns(pl.Series("covariance", triangles, RECORDS["covariance"]))

    @cached_property
    def _is_joined(self) -> Bools:
        """Whether the next node is of the same object, and no gap lies before it."""
        step = pl.col("epoch").diff().shift(-1).over("object_id")
        steps = self.table.select("object_id", step=step)
        longest = pl.max_horizontal(HOUR, 3 * pl.col("step").median().over("object_id"))
        return column(steps.select(joined=(pl.col("step") <= longest).fill_null(False)), "joined")

    @cached_property
    def _states(self) -> tuple[States, Floats]:
        """With velocities where the file has none, and the error of those."""
        states, errors, epochs = (
            column(self.table, "state"),
            np.zeros(len(self.table)),
            self._timeline.epochs,
        )
        for _, own in groups(self._timeline.objects):
            if len(bare := own[np.isnan(states[own, 3])]):
                states[bare, 3:], errors[bare] = sampled.velocities(
                    epochs[own], states[own, :3], epochs[bare]
                )
        states[np.isinf(errors), 3:] = np.nan
        return states, errors

    def answers(
        self, nodes: Ints, times: Floats, engine: Propagator, levels: tuple[float, ...]
    ) -> pl.DataFrame:
        """The table of `forecasting.answers`, for times that follow the ephemeris from those nodes."""
        states, epochs = self._states[0], self._timeline.epochs
        elapsed, found = times - epochs[nodes], Ephemeris.blank(len(times), True)
        following, sigmas = nodes + (elapsed > 0), np.zeros((len(times), 6))
        sound, before = np.isfinite(states[nodes] + states[following]).all(axis=1), elapsed < 0
        found.fail(
            np.flatnonzero(~sound), "the ephemeris has too few positions, or they are too far apart"
        )
        one, two = nodes[inside := sound & ~before], following[inside]
        found.states[inside], sigmas[inside] = between(
            states[one], states[two], epochs[two] - epochs[one], elapsed[inside]
        )
        if (back := sound & before).any():
            firsts, index = np.unique(nodes[back], return_inverse=True)
            ballistic, radiation = TYPICAL_COEFFICIENTS
            starts = self.table[firsts].with_columns(
                state=states[firsts], ballistic=ballistic, radiation=radiation
            )
            found.put(
                back,
                engine.propagate(starts, index, times[back], self.environment, covariance=False),
            )
        assert found.covariances is not None
        rows, stated = found.answered, np.ones(len(times), bool)
        covariances, stated[rows] = self.covariances(nodes[rows], times[rows], found.states[rows])
        found.covariances[rows] = covariances + diagonal_matrices(sigmas[rows] ** 2)

        plan, issued = (column(self.table, name)[nodes] for name in ("is_plan", "issued"))
        status = Status(len(times))
        status.note_each(
            plan & ~before,
            issued,
            lambda time: f"it follows the planned ephemeris of {iso_of(time)[:16]}",
        )
        status.note(~plan & ~before, "it follows the ephemeris, and is no forecast")
        status.note(before, "it goes backward from the ephemeris's first state")
        text = "extrapolated: that state is {} days later"
        status.note_each(elapsed < -WEEK * DAY, -elapsed / DAY, text.format)
        status.note(~stated, "the ephemeris states no covariance, so a typical one is assumed")
        status.note_texts(self.table["note"].gather(nodes))
        age = np.where(before, elapsed, np.where(plan, np.maximum(times - issued, 0), 0))
        intervals = gaussian_intervals(found.states, found.covariances, levels) if levels else {}
        regimes = np.full(len(times), Regime.UNKNOWN)
        return answer_table(found, status, regimes, age / DAY, intervals)

    def past_plans(
        self, answers: pl.DataFrame, nodes: pl.Series, times: Floats, levels: tuple[float, ...]
    ) -> pl.DataFrame:
        """The answers, where each that goes on from the end of a plan keeps the plan's own error."""
        past = nodes.is_not_null() & answers["status"].str.starts_with("ok")
        if not past.any():
            return answers
        rows, ends = past.to_numpy(), nodes.filter(past).to_numpy()
        added, _ = self.covariances(ends, times[rows], column(answers, "state")[rows])
        text = "it goes on from the end of a planned ephemeris"
        noted = answers.with_columns(status=with_remark(answers["status"], text, past))
        return widened(noted, rows, added, levels)

    def covariances(self, nodes: Ints, times: Floats, states: States) -> tuple[Covariances, Bools]:
        """The last that the file states, or else a typical one, carried on with the error of drag.

        Also whether it is the file's.
        """
        line, triangles, plan = (
            self._timeline,
            column(self.table, "covariance"),
            column(self.table, "is_plan")[nodes],
        )
        numbers = np.where(np.isfinite(triangles[:, 0]), np.arange(len(triangles)), -1)
        latest, first = np.maximum.accumulate(numbers)[nodes], line.first(nodes)
        stated = np.where(plan, latest >= first, latest == nodes)
        made = np.where(plan, np.minimum(column(self.table, "issued")[nodes], times), times)
        anchors = np.where(stated, latest, np.maximum(line.after(nodes, made) - 1, first))
        anchors = np.where(np.isfinite(self._states[0][anchors, 3]), anchors, nodes)
        origins, lead = self._states[0][anchors], times - line.epochs[anchors]
        conic = Conic.of(origins)
        sigmas = np.tile(_TYPICAL_SIGMAS, (len(nodes), 1))
        sigmas[:, deviations.SEMI_MAJOR_AXIS] += 2 * self._states[1][anchors] / conic.mean_motion
        typical = transform(
            deviations.state_jacobian(origins),
            diagonal_matrices((sigmas / conic.radius[:, None]) ** 2),
        )
        # A block of positions alone is singular, so a little of the typical one is always added.
        initial = np.where(
            stated[:, None, None], unpack(triangles[anchors]) + 1e-6 * typical, typical
        )
        carried = transform(deviations.two_body_transition(origins, states, lead), initial)

        used, place = np.unique(anchors, return_inverse=True)
        known = np.fmin(line.epochs[used], column(self.table, "issued")[used])
        decay = decay_per_ballistic(self._states[0][used], known, self.environment.weather)[place]
        decay *= TYPICAL_COEFFICIENTS[0] * np.where(lead < 0, _UNKNOWN_DRAG, _PLANNED_DRAG)
        decay, days, axis = decay + _UNMODELLED_DECAY, lead / DAY, conic.semi_major_axis
        angle = angle_per_decay(conic.mean_motion, axis) * decay * days**2
        drift = np.c_[np.minimum(angle, np.pi), -decay * days / axis, np.zeros((len(nodes), 4))]
        error = np.linalg.solve(deviations.mean_longitude_jacobian(states), drift[:, :, None])[
            :, :, 0
        ]
        return conditioned(carried + outer(error)), stated
