"""Putting a truth's trials to the forecast that users call, and measuring what it got wrong."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from intrack.compute import LocalCompute
from intrack.correction.distribution import propagated_aol
from intrack.correction.quantiles import KNOT_LEVELS
from intrack.evaluation.breakdowns import SEEN_DATES, grouping_columns
from intrack.evaluation.misses import gate_distances, misses
from intrack.evaluation.truth import Trial, requests_of
from intrack.forecasting.answers import distributions_of
from intrack.history.set_covariance import with_covariances
from intrack.models.trained import TrainedModel
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import Floats, States, groups, norm, pack, unpack
from intrack.orbits.mean_elements import sgp4_states
from intrack.orbits.time import utc_column
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import are_sets, column
from intrack.scheduling.scheduler import Scheduler
from intrack.scheduling.settings import Settings

log = logging.getLogger(__name__)

_RECORDS_AT_ONCE = 400_000  # Smaller trials run side by side, and larger ones share the workers.
_TYPICAL_EVERY = 5  # starts, where asking again means propagating again


@dataclass(frozen=True)
class Scores:
    """Two tables of `misses` with the same rows, each beside the columns of `grouping_columns`."""

    uncorrected: pl.DataFrame
    corrected: pl.DataFrame

    @classmethod
    def concat(cls, parts: list["Scores"]) -> "Scores":
        return cls(pl.concat(p.uncorrected for p in parts), pl.concat(p.corrected for p in parts))

    def filter(self, condition: pl.Expr) -> "Scores":
        return Scores(self.uncorrected.filter(condition), self.corrected.filter(condition))

    def cases(self, part: pl.Expr) -> pl.DataFrame:
        """As `Cases` keeps them: positions in EME2000, and errors as the truth less the forecast."""
        rows, truth = self.corrected, column(self.uncorrected, "truth")[:, :3] / 1000
        forecast = truth - column(rows, "eme2000")[:, :3] / 1000
        return rows.select(
            "object_id",
            *(utc_column(rows[name], name) for name in ("issued", "start_epoch", "target_epoch")),
            *("regime", "status"),
            part=part,
            seen_dates=pl.col("sample") == SEEN_DATES,
            **dict(zip(("x_km", "y_km", "z_km"), forecast.T, strict=True)),
            **dict(zip(("true_x_km", "true_y_km", "true_z_km"), truth.T, strict=True)),
            sigma_along_km=pl.col("sigma") / 1000,
            along_km=pl.col("along") / 1000,
            uncorrected_along_km=self.uncorrected["along"] / 1000,
            position_km=norm(truth - forecast),
            crps_km=pl.col("crps") / 1000,
            in_90=pl.col("level") <= 0.9,
        )


def score(
    trials: Iterable[Trial], models: Sequence[TrainedModel], settings: Settings
) -> list[Scores]:
    """A case goes to the latest of the `models` that was trained before it, or else to the first."""
    models = sorted(models, key=lambda model: model.provenance.end)
    settings, parts = replace(settings, levels=tuple(KNOT_LEVELS)), []
    for together in _grouped(_with_models(trials, models)):
        if len(together) == 1:
            parts.append(_score(*together[0], settings))
        else:
            alone = replace(settings, compute=LocalCompute(1))
            parts += settings.compute.run([partial(_score, *each, alone) for each in together])
    return [part for part in parts if part is not None]


def _with_models(
    trials: Iterable[Trial], models: Sequence[TrainedModel]
) -> Iterator[tuple[Trial, TrainedModel]]:
    ends = [model.provenance.end for model in models[1:]]
    for trial in trials:
        for place, rows in groups(np.searchsorted(ends, column(trial.cases, "issued"), "right")):
            yield Trial(trial.known, trial.cases[rows]), models[place]


def _grouped(
    pairs: Iterable[tuple[Trial, TrainedModel]],
) -> Iterator[list[tuple[Trial, TrainedModel]]]:
    together: list[tuple[Trial, TrainedModel]] = []
    for pair in pairs:
        if together and sum(len(trial.known) for trial, _ in [*together, pair]) > _RECORDS_AT_ONCE:
            yield together
            together = []
        together.append(pair)
    if together:
        yield together


def _score(trial: Trial, model: TrainedModel, bare: Settings) -> Scores | None:
    known = trial.known
    bare = replace(bare, engine=model.propagator)
    starts = known.select("object_id", "type", "simulated", start_epoch="epoch")[
        column(trial.cases, "start")
    ]
    cases = _with_baseline(known, trial.cases.hstack(starts), bare)
    if cases.is_empty():
        return None
    settings = replace(bare, models={model.provenance.kind: model})
    scheduler, requests = Scheduler(known, settings, keeps=True), requests_of(known, cases)
    answers = scheduler.answers(requests)
    cases = cases.with_columns(answers["status"], answers["regime"].fill_null("unknown"))
    keys = grouping_columns(cases, bare.environment.weather, model)
    plain, truth = column(cases, "propagated"), column(cases, "truth")
    covariances = unpack(column(cases, "covariance"))
    stated = propagated_aol(plain, covariances)
    # A request with no answer keeps the propagator's error, and lies outside every bound.
    answered = answers["status"].str.starts_with("ok").to_numpy()
    states = np.where(answered[:, None], column(answers, "state"), plain)
    angles = column(answers, "widths") / norm(plain[:, :3])[:, None]
    corrected = states, unpack(column(answers, "covariance")), distributions_of(angles, answers)
    typical = _typical_distances(scheduler, requests, truth - states)
    return Scores(
        keys.hstack(misses(plain, covariances, [(np.isfinite(stated.scale), stated)], truth, plain))
        # The paper's figures of the problem draw on these.
        .with_columns(cases["propagated"], cases["truth"], aol_error=aol_error(plain, truth)),
        keys.hstack(misses(*corrected, truth, plain)).with_columns(**typical),
    )


def _typical_distances(
    scheduler: Scheduler, requests: pl.DataFrame, errors: States
) -> dict[str, Floats]:
    """By the typical covariance, or NaN for the cases of a start that is passed over."""
    place = np.unique(column(requests, "start"), return_inverse=True)[1]
    asked = scheduler.is_analytic | (place % _TYPICAL_EVERY == 0)
    answers = scheduler.using(covariance="typical").answers(requests.filter(asked))
    covariances = np.full((len(asked), 6, 6), np.nan)
    covariances[asked] = unpack(column(answers, "covariance"))
    return gate_distances(np.where(asked[:, None], errors, np.nan), covariances, "typical_")


def _with_baseline(known: pl.DataFrame, cases: pl.DataFrame, bare: Settings) -> pl.DataFrame:
    """With what a user has without a model. A case for which that has no state is left out."""
    if "propagated" in cases.columns:
        return cases
    times = column(cases, "target_epoch")
    if are_sets(known):
        rows, index = np.unique(column(cases, "start").astype(np.int64), return_inverse=True)
        starts = with_covariances(known, rows)
        carried = Sgp4Propagator().propagate(starts, index, times, bare.environment).covariances
        assert carried is not None
        # Plain SGP4 from the last set, which knows none of the forecast's checks.
        states, codes = sgp4_states(
            column(starts, "elements"), column(starts, "epoch"), index, times
        )
        states[codes != 0], covariances = np.nan, pack(carried)
    else:
        answers = Scheduler(known, bare).answers(requests_of(known, cases))
        states, covariances = column(answers, "state"), column(answers, "covariance")
    usable = np.asarray(np.isfinite(states).all(axis=1))
    if not usable.all():
        log.info("left out: %d cases for which the propagator has no state", (~usable).sum())
    return cases.with_columns(propagated=states, covariance=covariances).filter(usable)
