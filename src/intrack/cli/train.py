"""`intrack train` and `train.py`: Hydra composes `conf/`, and typed values go on from here."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import click
import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from intrack.cli.config import CONF, build_experiment, flatten, resolved, with_old_names
from intrack.cli.config_errors import as_input_errors
from intrack.cli.printing import print_table, print_text
from intrack.cli.search import SearchResult, search, with_space
from intrack.exceptions import InputError

if TYPE_CHECKING:
    from intrack.pipeline.outcome import Description, Outcome
    from intrack.pipeline.settings import Experiment, Task

_GROUPS = (
    *("model", "split", "data", "features", "correction"),
    *("weather", "propagator", "truth", "calibration"),
)
_FOLDERS = ("outputs", "workspace", "trained", "results", "export", "cases")
_NOT_IN_NAME = {
    *(*_GROUPS[:3], *_FOLDERS, "task", "stage", "root", "cache", "compute", "report", "register"),
    "~search",
    *(f"{group}.path" for group in ("data", "weather", "truth", "calibration")),
    *("truth.history", "truth.official", "truth.catalogue"),
}


class _Stop(BaseException):
    """Carries a user's error past Hydra, which would print a preamble to any `Exception`."""


def launch(arguments: list[str]) -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors, and we word them.
    swept: dict[str, list[str]] = {}  # the ids of the runs on each set of cases
    try:
        with as_input_errors(CONF):
            with_old_names(partial(_start, swept), with_space(arguments))
    except _Stop as stop:
        raise stop.args[0] from None
    # Runs with another weather or propagator each have their own hash, and may yet share cases.
    alike = [run_ids for run_ids in swept.values() if len(run_ids) > 1]
    for run_ids in alike or [[run_id for [run_id] in swept.values()]] * (len(swept) > 1):
        _print_sweep(run_ids)


def _start(swept: dict[str, list[str]], arguments: Sequence[str]) -> None:
    def task(config: DictConfig) -> None:
        try:
            # With `hydra.job.chdir`, Hydra has left the folder in which the paths were typed.
            with as_input_errors(CONF), chdir(HydraConfig.get().runtime.cwd):
                if config.get("search"):
                    return _print_search(search(config, run_job))
                outcome, name = run_job(config)
                if outcome is not None:
                    _print(outcome, name)
                    swept.setdefault(outcome.evaluation.test_hash, []).append(outcome.run_id)
        except (InputError, OSError) as error:
            raise _Stop(error) from None

    sys.argv = ["intrack train", *arguments]
    hydra.main(str(CONF), "config", version_base="1.3")(task)()


def run_job(config: DictConfig, parameters: Mapping[str, str] = {}) -> tuple["Outcome | None", str]:
    """The current job's outcome, unless it is an early stage, and its name. MLflow gets `parameters`."""
    from intrack.compute import kept_open
    from intrack.pipeline.outcome import Destinations
    from intrack.pipeline.run import run

    experiment = build_experiment(config, HydraConfig.get().overrides.task)
    description = _describe(config, experiment.task)
    description.parameters.update(parameters)
    _warn_of_unused(config, experiment)
    folders = {name: Path(str(config[name])) for name in _FOLDERS if config[name] is not None}
    register = config.register if isinstance(config.register, bool) else str(config.register or "")
    where = Destinations(**folders, register=register)
    with kept_open(experiment.compute) as compute:
        outcome = run(replace(experiment, compute=compute), description, where, config.stage)
    return outcome, description.name


def _describe(config: DictConfig, task: "Task") -> "Description":
    from intrack.pipeline.outcome import Description

    runtime = HydraConfig.get()
    chosen = {str(group): choice for group, choice in runtime.runtime.choices.items()}
    choices = {group: str(chosen[group]) for group in _GROUPS} | {"task": task.name}
    choices |= {group: label.format_map(chosen) for group, label in task.labels.items()}
    extras = [text for text in runtime.overrides.task if text.partition("=")[0] not in _NOT_IN_NAME]
    if config.stage is not None:  # DVC spells out every choice, which would bury the differences.
        spelt_out = set(_GROUPS) - {"truth"}
        extras = ["(dvc)", *(text for text in extras if text.partition("=")[0] not in spelt_out)]
    name = " ".join([choices["model"], choices["split"], choices["data"], *extras])
    settings = resolved(config) | {"task": {"_target_": f"{task.__module__}.{type(task).__name__}"}}
    settings.pop("search", None)  # A trial has the recipe of a plain run with its settings.
    yaml = OmegaConf.to_yaml(settings)
    return Description(name, choices, dict(flatten(settings, "")), settings, yaml)


def _warn_of_unused(config: DictConfig, experiment: "Experiment") -> None:
    from intrack.cli.idle_settings import warn_of_idle

    runtime = HydraConfig.get()
    origin = runtime.job.config_name, str(runtime.runtime.config_sources)
    plain = _plain_config(*origin) if runtime.runtime.choices.get("experiment") else None
    warn_of_idle(experiment, config, runtime.overrides.task, plain)


@cache
def _plain_config(name: str, sources: str) -> DictConfig:
    """With no override. Composing is slow, so the runs of a sweep or a search share it."""
    return hydra.compose(name)


def _print(outcome: "Outcome", name: str) -> None:
    click.echo(f"\n{name}")
    print_text(outcome.evaluation.caption)
    for table in outcome.evaluation.printed:
        print_table(table.title, table.header, table.rows)
    click.echo()
    print_text(outcome.evaluation.verdict)
    click.echo(f"\nResults: {next(outcome.results.glob('report.html'), outcome.results)}")
    click.echo(f"Model: {outcome.model}")
    click.echo(f"MLflow: {outcome.logged}.")
    click.echo(f"Run: {outcome.run_id}, for `intrack compare`. `intrack ui` lists all runs.")


def _print_sweep(run_ids: list[str]) -> None:
    from intrack.cli.compare import print_comparison
    from intrack.pipeline.compare import compare

    try:
        print_comparison(compare(run_ids))
    except InputError as error:  # The runs themselves have succeeded.
        click.echo(f"warning: the sweep's runs are not compared: {error}", err=True)


def _print_search(found: SearchResult) -> None:
    from intrack.cli.compare import print_comparison

    if found.comparison is not None:
        print_comparison(found.comparison)
    click.echo(f"\n{found}")
