"""Propagating one batch of requests, and correcting it if there is a model."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from intrack.dataset.features.fleet import FleetSensor
from intrack.environment import Environment
from intrack.forecasting.corrector import Corrector, Target
from intrack.forecasting.fitted_starts import fit_starts
from intrack.forecasting.status import Status, start_notes
from intrack.orbits.arrays import Floats, Ints, pack
from intrack.propagation.engines import forces_of
from intrack.propagation.protocol import Propagator
from intrack.propagation.starts import prepare_starts
from intrack.trained_model import TrainedModel


def blank_answers(reasons: pl.Series, levels: int) -> pl.DataFrame:
    sizes = {"state": (6,), "covariance": (21,)} | (
        {"widths": (levels,), "shift": ()} if levels else {}
    )
    blanks = {name: np.full((len(reasons), *size), np.nan) for name, size in sizes.items()}
    return pl.DataFrame({"status": reasons, **blanks})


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
    levels: tuple[float, ...]  # of the along-track intervals; none without a model
    target: Target

    def answer(self) -> pl.DataFrame:
        """`state`, `covariance`, `status`, and with a model `widths` and `shift`, in SI and EME2000."""
        if self.records["kind"][0] != "precise":
            return self._from_records()
        history = None if self.trained is None else self.trained.sampling
        fitted = fit_starts(
            self.records, self.start_rows, history, forces_of(self.engine), self.environment
        )
        good = (fitted.failures == "").to_numpy()
        parts = [blank_answers(fitted.failures.filter(~good), len(self.levels))]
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
        status = Status(len(index))
        for flagged, note in start_notes(starts, self.environment, self.trained is not None):
            status.note(flagged[index], note)
        extra = {}
        if self.trained is not None:
            corrector = Corrector(
                self.records,
                rows,
                starts,
                index,
                self.times,
                self.engine,
                self.environment,
                self.fleet,
                status,
                self.target,
            )
            extra = corrector.correct(self.trained, flown, self.levels)
        assert flown.covariances is not None
        columns = {
            "status": status.text(flown.failure),
            "state": flown.states,
            "covariance": pack(flown.covariances),
        }
        return pl.DataFrame(columns | extra)
