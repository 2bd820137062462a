"""Fitting what an element set has wrong about the real orbit, which only precise orbits can show."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import polars as pl
from scipy.special import chdtri, fdtri

from intrack.caching import cached_property
from intrack.environment import Environment
from intrack.evaluation.truth import requests_of
from intrack.evaluation.truth.precise import PreciseOrbit, PreciseOrbits
from intrack.exceptions import InputError
from intrack.files.documents import Paths, as_paths, find_files
from intrack.files.versioned import digest, file_digest
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.method import ModelledRows, modelled_rows, propagate
from intrack.models.calibration import Calibration
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, mahalanobis_squared
from intrack.perturbations.set_error import FITTED, SetError
from intrack.records import column
from intrack.remarks.status import Status

_ROWS_PER_ORBIT, _EVERY_SAMPLE = 400, 7
# The covariance is that of the Gaussian with the same 99% ellipsoid as Student's t with this dof.
_TAIL_DOF = 8
_WIDENING = 3 * fdtri(3, _TAIL_DOF, 0.99) / chdtri(3, 0.01)


@dataclass(frozen=True)
class Calibrator:
    """The `given` numbers, of which the set's error is fitted if `path` has precise orbits."""

    given: Calibration = field(default_factory=Calibration)
    path: Paths = None

    @cached_property
    def _orbits(self) -> list[PreciseOrbit]:
        return PreciseOrbits(self.path).orbits if as_paths(self.path) else []

    @property
    def content_hash(self) -> str:
        return digest(self.given, [file_digest(file) for file in find_files(as_paths(self.path))])

    def held_out(self) -> set[str]:
        return {orbit.records["object_id"][0] for orbit in self._orbits}

    def fitted(
        self, model: TrainedModel, environment: Environment, tested: tuple[float, float] | None
    ) -> TrainedModel:
        """Orbits that reach into the `tested` dates are left out, so that they can judge it."""
        model = replace(model, calibration=self.given)
        if not self._orbits:
            return model
        begin, end = tested or (np.inf, np.inf)
        orbits = [o for o in self._orbits if o.times[-1] < begin or o.times[0] > end]
        if model.provenance.kind != "tle":
            raise InputError("calibration.path is for models of element sets")
        if not orbits:
            raise InputError("every orbit under calibration.path is of dates that the split tests")
        forecaster = Forecaster(environment, models={"tle": model})
        forecasts = [_forecasts(orbit, forecaster) for orbit in orbits]
        set_error = _most_likely(self.given.set_error, [each for each in forecasts if each])
        return replace(model, calibration=replace(self.given, set_error=set_error))


def _forecasts(orbit: PreciseOrbit, forecaster: Forecaster) -> list[tuple[ModelledRows, Floats]]:
    """From every set, each beside the real positions."""
    samples = np.arange(len(orbit.times))
    cases = pl.concat(
        orbit.cases(start, epoch, samples[start % _EVERY_SAMPLE :: _EVERY_SAMPLE])
        for start, epoch in enumerate(orbit.records["epoch"])
    )
    if cases.is_empty():
        return []
    cases = cases.gather_every(-(-len(cases) // _ROWS_PER_ORBIT))
    requests, truth = requests_of(orbit.records, cases), column(cases, "truth")[:, :3]
    found = []
    for rows, batch, asked in forecaster.prepare(orbit.records).batches(requests):
        choice, _ = batch.choice.among(asked.places)
        ephemeris = propagate(batch, choice, asked.times)
        if part := modelled_rows(batch, choice, asked, ephemeris, Status(len(rows))):
            found.append((part, truth[rows[part.rows]]))
    return found


def _most_likely(given: SetError, orbits: list[list[tuple[ModelledRows, Floats]]]) -> SetError:
    """Every satellite weighs the same. A number that none of them bears on stays as given."""
    from scipy.optimize import minimize

    def trial(logs: Floats, digits: int = 17) -> SetError:
        values: list[Any] = [float(f"{value:.{digits}g}") for value in np.exp(logs)]
        return replace(given, **dict(zip(FITTED, values, strict=True)))

    def losses(forecast: ModelledRows, truth: Floats, error: SetError) -> Floats:
        states, covariances, _ = forecast.as_real_position(error)
        distances = mahalanobis_squared(truth - states[:, :3], covariances[:, :3, :3])
        volumes = np.linalg.slogdet(covariances[:, :3, :3]).logabsdet
        return volumes + (_TAIL_DOF + 3) * np.log1p(_WIDENING * distances / _TAIL_DOF)

    def loss(logs: Floats) -> float:
        each = (np.concatenate([losses(*part, trial(logs)) for part in parts]) for parts in orbits)
        return float(np.mean([values.mean() for values in each]))

    first = np.log([getattr(given, name) for name in FITTED])
    best = minimize(loss, first, method="L-BFGS-B", options={"eps": 1e-4, "ftol": 1e-5})
    return trial(best.x, 3)
