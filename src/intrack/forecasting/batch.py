"""Propagating one batch of requests, and correcting it if there is a model."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from intrack.correction.protocol import Propagated
from intrack.dataset.errors import ErrorMeter, find_steps, rsw_covariances
from intrack.dataset.features import Legs, build_features, with_steps
from intrack.dataset.features.fleet import FleetSensor
from intrack.environment import Environment
from intrack.forecasting.fitted_starts import fit_starts
from intrack.forecasting.status import Status, start_notes
from intrack.formats.records import column
from intrack.formats.results import LEVELS
from intrack.models.distribution import AolDistribution, propagated_aol
from intrack.orbits.arrays import Bools, Floats, Ints, norm, pack
from intrack.orbits.time import DAY
from intrack.propagation.engines import forces_of
from intrack.propagation.protocol import Ephemeris, Propagator
from intrack.propagation.starts import prepare_starts
from intrack.trained_model import TrainedModel


def blank_answers(reasons: pl.Series, widths: bool) -> pl.DataFrame:
    def blank(size: int) -> Floats:
        return np.full((len(reasons), size), np.nan)

    table = pl.DataFrame({"state": blank(6), "covariance": blank(21), "status": reasons})
    return table.with_columns(widths=blank(len(LEVELS))) if widths else table


@dataclass(frozen=True)
class Batch:
    """Requests for `times`, each from row `start_rows[i]` of sorted records of one kind."""

    records: pl.DataFrame
    start_rows: Ints
    times: Floats
    engine: Propagator
    environment: Environment
    trained: TrainedModel | None
    fleet: FleetSensor

    def answer(self) -> pl.DataFrame:
        """`state`, `covariance`, `status`, and with a model `widths`, in SI and EME2000."""
        if self.records["kind"][0] != "precise":
            return self._from_records()
        history = None if self.trained is None else self.trained.sampling
        fitted = fit_starts(
            self.records, self.start_rows, history, forces_of(self.engine), self.environment
        )
        good = (fitted.failures == "").to_numpy()
        parts = [blank_answers(fitted.failures.filter(~good), self.trained is not None)]
        if good.any():
            rest = replace(
                self,
                records=fitted.records,
                start_rows=fitted.start_rows[good],
                times=self.times[good],
            )
            parts.append(rest._from_records())
        return pl.concat(parts)[np.argsort(np.argsort(good, kind="stable"))]

    def _from_records(self) -> pl.DataFrame:
        rows, index = np.unique(self.start_rows, return_inverse=True)
        starts = prepare_starts(self.records, rows)
        flown = self.engine.propagate(starts, index, self.times, self.environment)
        assert flown.covariances is not None
        status = Status(len(index))
        for flagged, note in start_notes(starts, self.environment, self.trained is not None):
            status.note(flagged[index], note)
        extra = {}
        if self.trained is not None:
            extra["widths"] = self._correct(self.trained, starts, rows, index, flown, status)
        columns = {
            "state": flown.states,
            "covariance": pack(flown.covariances),
            "status": status.text(flown.failure),
        }
        return pl.DataFrame(columns | extra)

    def _correct(
        self,
        trained: TrainedModel,
        starts: pl.DataFrame,
        rows: Ints,
        index: Ints,
        flown: Ephemeris,
        status: Status,
    ) -> Floats:
        """Correct `flown` in place, and return the along-track half-widths in metres."""
        assert flown.covariances is not None
        lead = self.times - column(starts, "epoch")[index]
        widths = np.full((len(lead), len(LEVELS)), np.nan)

        def keep_widths(chosen: Bools, aol: AolDistribution) -> None:
            angles = np.column_stack([aol.half_width(level / 100) for level in LEVELS])
            widths[chosen] = np.minimum(angles, np.pi) * norm(flown.states[chosen, :3])[:, None]

        at_start, ahead = flown.answered & (lead <= 0), flown.answered & (lead > 0)
        keep_widths(at_start, propagated_aol(flown.states[at_start], flown.covariances[at_start]))
        if not ahead.any():
            return widths

        sampling = trained.sampling
        steps = find_steps(self.records, sampling.detector, self.engine, self.environment)
        meter = ErrorMeter(
            self.records, column(steps, "manoeuvre"), sampling, self.engine, self.environment
        )
        status.note(
            meter.after_manoeuvre(rows)[index],
            "the object has just manoeuvred, which the model does not cover",
        )
        # Past the longest lead in training, the error is taken to grow as under a constant drag.
        reach = np.minimum(lead[ahead], sampling.forward_days * DAY)
        status.note(
            lead > sampling.forward_days * DAY + 1,
            f"extrapolated beyond the {sampling.forward_days:g} days of training",
        )
        legs = Legs(
            with_steps(self.records, steps),
            rows,
            index[ahead],
            reach,
            flown.states[ahead],
            meter.reverse_errors(rows),
            self.environment.weather,
            self.fleet,
        )
        features = build_features(trained.feature_groups, legs).select(trained.feature_names)
        aol = trained.model.predict(features).scaled((lead[ahead] / reach) ** 2)
        propagated = Propagated(
            flown.states[ahead],
            flown.covariances[ahead],
            rsw_covariances(starts)[index[ahead]],
            lead[ahead],
        )
        flown.states[ahead], flown.covariances[ahead] = trained.correction.apply(propagated, aol)
        keep_widths(ahead, aol)
        return widths
