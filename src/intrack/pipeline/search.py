"""A search for the settings that do best on the validation part."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import optuna
import polars as pl
from filelock import FileLock
from optuna.distributions import BaseDistribution

from intrack.compute import LocalCompute
from intrack.evaluation.comparison import Comparison
from intrack.exceptions import InputError
from intrack.pipeline.compare import compare
from intrack.pipeline.resuming import Stage
from intrack.pipeline.run import data_sets
from intrack.pipeline.settings import Experiment
from intrack.runs.searches import TRIAL as TRIAL
from intrack.runs.searches import SearchRun, search_run

log = logging.getLogger(__name__)
RunTrial = Callable[[Sequence[str]], None]  # It takes overrides, and logs their run.
_TRIALS_COMPARED = 5  # of the best trials


@dataclass(frozen=True)
class Search:
    """conf/search/custom.yaml says what each field is.

    MLflow is the only record of the trials. The sampler is seeded, so a search resumes by
    proposing the same trials again, and taking the result of each that has finished from there.
    """

    space: dict[str, BaseDistribution]
    trials: int = 20
    metric: str = "validation/crps_km"
    direction: Literal["minimize", "maximize"] = "minimize"
    random_trials: int = 6

    def __post_init__(self) -> None:
        if not str(self.metric).startswith("validation/"):
            raise InputError(
                f"search.metric cannot be {self.metric}: a test that is chosen on is no longer a "
                "test. Name a metric of the validation part, such as validation/crps_km."
            )
        if not self.space:
            raise InputError("the search has nothing to vary: add 'KEY=interval(LOW,HIGH)'")

    def run(
        self, experiment: Experiment, run_trial: RunTrial
    ) -> tuple[str, pl.DataFrame, float, Comparison | None]:
        """The parent run's id, the trials with the best first, the baseline's value, and both compared."""
        stage = self._stage(experiment)
        name = f"search of {', '.join(self.space)}"
        with FileLock(f"{stage.folder}.lock"), search_run(name, stage.key, vars(self)) as parent:
            baseline, value = self._result(parent, [], run_trial)
            rows = self._trials(parent, run_trial, experiment.seed)
            trials = pl.DataFrame(rows, ["settings", "run_id", "value"], orient="row").sort(
                "value", descending=self.direction == "maximize", maintain_order=True
            )
            parent.conclude(" ".join(trials["settings"][0]))
        try:
            comparison = compare([baseline, *trials["run_id"][:_TRIALS_COMPARED]], "validation")
        except InputError as error:
            log.warning("the trials are not compared: %s", error)
            comparison = None
        return parent.run_id, trials, value, comparison

    def _stage(self, experiment: Experiment) -> Stage:
        """Its key changes with the data, the settings and the code, but not with the count of trials."""
        records = data_sets(experiment, None, ["ingest"])["records"]
        hashes = records, experiment.weather.environment().weather, experiment.calibration
        settings = replace(experiment, compute=LocalCompute(), report=False)
        inputs = [[each.content_hash for each in hashes], settings, vars(self) | {"trials": 0}]
        inputs.append(experiment.weather.driver_hashes)
        code = [stage.__module__ for stage in experiment.task.stages.values()]
        return Stage.keyed("search", inputs, code, experiment, None)

    def _trials(self, parent: SearchRun, run_trial: RunTrial, seed: int) -> list[tuple[Any, ...]]:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=self.random_trials)
        study, found = optuna.create_study(sampler=sampler, direction=self.direction), {}
        for number in range(1, self.trials + 1):
            trial = study.ask(self.space)
            chosen = [
                f"{key}={value:.4g}" if isinstance(value, float) else f"{key}={value}"
                for key, value in trial.params.items()
            ]
            label = f"trial {number} of {self.trials}, {' '.join(chosen)}"
            try:
                run_id, value = self._result(parent, chosen, run_trial)
            except InputError as error:
                log.warning("%s, failed: %s", label, error)
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                continue
            log.info("%s: %s is %.4g", label, self.metric, value)
            study.tell(trial, value)
            found[run_id] = chosen, run_id, value
        if not found:
            raise InputError("every trial of the search failed")
        return list(found.values())

    def _result(
        self, parent: SearchRun, chosen: Sequence[str], run_trial: RunTrial
    ) -> tuple[str, float]:
        if (settings := " ".join(chosen) or "baseline") not in parent.finished:
            run_trial(chosen)
            parent.refresh()
        run_id, metrics = parent.finished[settings]
        if self.metric not in metrics:
            known = sorted(name for name in metrics if name.rpartition("/")[0] == "validation")
            raise InputError(
                f"the run has no {self.metric}. Its validation metrics are: {', '.join(known) or 'none'}"
            )
        return run_id, metrics[self.metric]
