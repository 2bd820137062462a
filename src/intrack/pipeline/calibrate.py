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
from intrack.forecasting.element_sets import ElementSetForecast
from intrack.lifetime.trained import physics_alone
from intrack.models.calibration import Calibration
from intrack.models.trained import TrainedModel
from intrack.orbits.arrays import Floats, Ints, mahalanobis_squared
from intrack.perturbations.set_error import FITTED
from intrack.records import SET_KINDS, column
from intrack.scheduling.scheduler import Scheduler
from intrack.scheduling.settings import Settings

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
        if model.provenance.kind not in SET_KINDS:
            raise InputError("calibration.path is for models of element sets")
        if not orbits:
            raise InputError("every orbit under calibration.path is of dates that the split tests")
        settings = Settings(
            environment, models={model.provenance.kind: model}, lifetime=physics_alone
        )
        cases = [_cases(orbit, settings) for orbit in orbits]
        return replace(
            model, calibration=_most_likely(self.given, [each for each in cases if each])
        )


@dataclass(frozen=True)
class _Cases:
    """Requests of one forecast, each with the real position."""

    forecast: ElementSetForecast
    places: Ints
    times: Floats
    truth: Floats

    def losses(self, calibration: Calibration) -> Floats:
        """Twice the negative log-likelihood of each that has an answer, but for a constant."""
        found = self.forecast.recalibrated(calibration).predict(self.places, self.times).ephemeris
        rows = found.answered
        assert found.covariances is not None
        covariances = found.covariances[rows, :3, :3]
        distances = mahalanobis_squared(self.truth[rows] - found.states[rows, :3], covariances)
        volumes = np.linalg.slogdet(covariances).logabsdet
        return volumes + (_TAIL_DOF + 3) * np.log1p(_WIDENING * distances / _TAIL_DOF)


def _cases(orbit: PreciseOrbit, settings: Settings) -> list[_Cases]:
    """Forecasts from every set. Those with no answer at all are left out."""
    samples = np.arange(len(orbit.times))
    cases = pl.concat(
        orbit.cases(start, epoch, samples[start % _EVERY_SAMPLE :: _EVERY_SAMPLE])
        for start, epoch in enumerate(orbit.records["epoch"])
    )
    if cases.is_empty():
        return []
    cases = cases.gather_every(-(-len(cases) // _ROWS_PER_ORBIT))
    requests, truth = requests_of(orbit.records, cases), column(cases, "truth")[:, :3]
    found, times = [], column(requests, "time")
    for forecast, rows, places in Scheduler(orbit.records, settings).forecasts(requests):
        assert isinstance(forecast, ElementSetForecast)
        if not np.isnan(forecast.states(places, times[rows])).all():
            found.append(_Cases(forecast, places, times[rows], truth[rows]))
    return found


def _most_likely(given: Calibration, orbits: list[list[_Cases]]) -> Calibration:
    """Every satellite weighs the same. A number that none of them bears on stays as given."""
    from scipy.optimize import minimize

    def trial(logs: Floats, digits: int = 17) -> Calibration:
        values: list[Any] = [float(f"{value:.{digits}g}") for value in np.exp(logs)]
        set_error = replace(given.set_error, **dict(zip(FITTED, values, strict=True)))
        return replace(given, set_error=set_error)

    def loss(logs: Floats) -> float:
        each = (np.concatenate([part.losses(trial(logs)) for part in parts]) for parts in orbits)
        return float(np.mean([values.mean() for values in each]))

    first = np.log([getattr(given.set_error, name) for name in FITTED])
    best = minimize(loss, first, method="L-BFGS-B", options={"eps": 1e-4, "ftol": 1e-5})
    return trial(best.x, 3)
