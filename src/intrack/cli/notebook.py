"""Experiments from Python, with the overrides of `intrack train`."""

from dataclasses import dataclass
from pathlib import Path

from hydra.core.hydra_config import HydraConfig

from intrack.cli.config import build_experiment
from intrack.cli.jobs import own_job
from intrack.cli.search import SearchResult, search, with_space
from intrack.cli.train import run_job
from intrack.pipeline.training_tables import TrainingTables, training_tables
from intrack.runs.headline import headline_of

__all__ = ["SearchResult", "TrainingResult", "TrainingTables", "load_dataset", "train"]


@dataclass(frozen=True, repr=False)
class TrainingResult:
    """What `train` returns. It prints as its headline figures and its verdict.

    Attributes:
        name: The run's choices and overrides.
        run_id: Its id in MLflow, which `intrack compare` takes.
        metrics: Its metrics by name. Those of the test have no prefix, and those to choose by
            begin with `validation/`.
        verdict: What the test says of the model, in words.
        model: The model's folder, which `predict` takes.
        results: The folder of its tables, figures and report.
    """

    name: str
    run_id: str
    metrics: dict[str, float]
    verdict: str
    model: Path
    results: Path

    def __repr__(self) -> str:
        figures = (f"  {name:26} {value:.4g}" for name, value in headline_of(self.metrics).items())
        folders = f"Model: {self.model}", f"Results: {self.results}"
        return "\n".join([f"{self.name} (run {self.run_id})", *figures, self.verdict, *folders])


def train(
    *overrides: str, config_dir: str | Path | None = None
) -> TrainingResult | SearchResult | None:
    """Train and evaluate a model, and log the run to MLflow, as `intrack train` does.

    Args:
        overrides: Settings such as `"model=linear"`, each as one argument of the command.
        config_dir: A folder of your own configs, as `--config-dir` gives.

    Returns:
        A `TrainingResult`, or with `search=` a `SearchResult`. A `stage=` before `evaluate` has
        no result.

    >>> run = intrack.train("data=tle", "data.path=history.tle", "register=false", "report=false")
    >>> run.metrics["mean_ratio"] < 1
    True
    """
    with own_job(with_space(overrides), config_dir) as config:
        if config.get("search"):
            return search(config, run_job)
        outcome, name = run_job(config)
    if outcome is None:
        return None
    found, folders = outcome.evaluation, (outcome.model.absolute(), outcome.results.absolute())
    return TrainingResult(name, outcome.run_id, found.metrics, found.verdict, *folders)


def load_dataset(*overrides: str, config_dir: str | Path | None = None) -> TrainingTables:
    """The tables on which `train` would fit, choose and test a model, given the same overrides.

    Args:
        overrides: Settings such as `"split=satellite"`. `model=` or `features=` picks the features.
        config_dir: A folder of your own configs, as `--config-dir` gives.

    >>> train, validation, test = intrack.load_dataset("data=tle", "data.path=history.tle")
    >>> train["target_epoch"].max() < validation["start_epoch"].min() < test["start_epoch"].min()
    True
    """
    with own_job(overrides, config_dir) as config:
        return training_tables(build_experiment(config, HydraConfig.get().overrides.task))
