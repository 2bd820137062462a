"""A search: Optuna proposes overrides, each of which is a run that is judged on validation data."""

import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep
from hydra.errors import HydraException
from omegaconf import DictConfig

from intrack.cli.config import CASE_GROUPS, build_experiment, flatten, resolved
from intrack.cli.config_errors import check_values
from intrack.cli.jobs import job, quoted
from intrack.exceptions import InputError

if TYPE_CHECKING:
    import polars as pl
    from optuna.distributions import BaseDistribution

    from intrack.evaluation.comparison import Comparison

_IN_TRIALS = (
    "register=false",
    "report=false",
    "export=null",
    "trained=null",
    "results=null",
    "cases=null",
)
_NOT_SEARCHED = (*CASE_GROUPS, "max_test_rows", "seed", "experiment")
_CHOICES_CHECKED = 8  # of a key's choices, before the search begins


@dataclass(frozen=True, repr=False)
class SearchResult:
    """What `train` returns for a search. `intrack.train(*result.overrides)` trains the best trial.

    Attributes:
        run_id: The MLflow run under which the trials are nested.
        metric: The validation metric that chose among them.
        trials: Each trial's `settings`, `run_id` and `value` of that metric, the best first.
        baseline: The metric's value with no setting searched.
        beats_baseline: Whether the best trial did better, within the noise or beyond it.
        overrides: All the overrides of the best trial.
        command: The same as a command line.
        comparison: The best trials against the baseline, on the validation cases. It has a `table`.
    """

    run_id: str
    metric: str
    trials: "pl.DataFrame"
    baseline: float
    beats_baseline: bool
    overrides: tuple[str, ...]
    command: str
    comparison: "Comparison | None"

    def __repr__(self) -> str:
        remark = (
            "It was chosen on these cases, which flatters it."
            if self.beats_baseline
            else "So no trial beat that baseline."
        )
        return (
            f"The best of {len(self.trials)} trials has {self.metric} {self.trials['value'][0]:.4g}, "
            f"against {self.baseline:.4g} with no setting searched. {remark} To train it and see its "
            f"test:\n{self.command}"
        )


def with_space(arguments: Sequence[str]) -> list[str]:
    """Beside `search=`, an override with several values becomes part of the search's space."""
    if "-m" in arguments or "--multirun" in arguments or "search" not in map(_key, arguments):
        return list(arguments)

    def moved(text: str) -> str:
        key, _, values = str(text).partition("=")
        with suppress(HydraException):  # Hydra itself deals with a flag, or a mistake.
            if values and OverridesParser.create().parse_override(text).is_sweep_override():
                return f"++search.space={{{key}:{quoted(values)}}}"
        return text

    return [*map(moved, arguments)]


def _key(override: str) -> str:
    return str(override).partition("=")[0].lstrip("+~")


def search(config: DictConfig, run_job: Callable[..., object]) -> SearchResult:
    """Run the current job's search. `run_job` takes a trial's config, and parameters for MLflow."""
    from intrack.pipeline.search import TRIAL, Search

    runtime = HydraConfig.get()
    fixed = [text for text in runtime.overrides.task if _key(text).split(".")[0] != "search"]

    def trial(*chosen: str) -> AbstractContextManager[DictConfig]:
        return job(str(runtime.job.config_name), [*runtime.overrides.hydra, *fixed, *chosen])

    def run_trial(chosen: Sequence[str]) -> None:
        with trial(*chosen, *_IN_TRIALS) as own:
            run_job(own, {TRIAL: " ".join(chosen) or "baseline"})

    if config.stage is not None:
        raise InputError("a search runs every stage: leave out stage=")
    with trial() as plain:
        fixed += ["~search"] * bool(plain.get("search"))  # An experiment's file chose it.
    options = resolved(config)["search"]
    if unknown := options.keys() - Search.__annotations__.keys():
        raise InputError(f"a search has no setting {min(unknown)!r}")
    space = {}
    for key, text in sorted(flatten(options.get("space") or {}, "")):
        if _key(key) not in map(_key, fixed):
            space[key], examples = _distribution(key, text)
            for value in examples:
                with trial(f"{key}={value}"):  # A mistyped key or choice is refused before any run.
                    pass
    plan = Search(**options | {"space": space})
    check_values(plan, "search")
    experiment = build_experiment(config, fixed)
    run_id, trials, baseline, comparison = plan.run(experiment, run_trial)
    best = (*fixed, *trials["settings"][0])
    folders = [
        f"--config-dir={source.path}"
        for source in runtime.runtime.config_sources
        if "command-line" in source.provider
    ]
    command = shlex.join(["intrack", "train", *folders, *best])
    beats = (trials["value"][0] - baseline) * (1 if plan.direction == "maximize" else -1) > 0
    return SearchResult(run_id, plan.metric, trials, baseline, beats, best, command, comparison)


def _distribution(key: str, text: object) -> tuple["BaseDistribution", Sequence[object]]:
    """Optuna's form of one of Hydra's sweeps, and a few of its values."""
    from optuna import distributions

    if re.split("[./@]", _key(key))[0] in _NOT_SEARCHED and _key(key) != "split.train_days":
        raise InputError(
            f"{key} cannot be searched: trials must be judged on the same cases, with the same seed"
        )
    override = OverridesParser.create().parse_override(f"{key}={text}")
    if override.is_discrete_sweep():
        if choices := list(override.sweep_string_iterator()):
            return distributions.CategoricalDistribution(choices), choices[:_CHOICES_CHECKED]
    elif isinstance(span := override.value(), IntervalSweep):
        is_whole = isinstance(span.start, int)
        kind = distributions.IntDistribution if is_whole else distributions.FloatDistribution
        with suppress(ValueError):
            return kind(span.start, span.end, log="log" in span.tags), [span.start]  # type: ignore[arg-type]
    raise InputError(
        f"the search's {key} is {text}. It takes choice(a,b), range(1,5), interval(0,1), "
        "int(interval(1,9)) or, for positive numbers, tag(log,interval(0.01,1))."
    )
