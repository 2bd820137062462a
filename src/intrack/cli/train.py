"""`intrack train` and `train.py`: Hydra composes `conf/`, and typed values go on from here."""

import os
import pydoc
import sys
from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click
import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, InstantiationException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from intrack.cli.config_errors import check_values, explain
from intrack.cli.console import print_table
from intrack.exceptions import InputError
from intrack.legacy.names import group_name, with_new_names

if TYPE_CHECKING:
    from intrack.pipeline.outcome import Description, Outcome
    from intrack.pipeline.settings import Experiment

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ inside the package, and a checkout keeps it beside src/.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
_GROUPS = (
    "model",
    "split",
    "data",
    "features",
    "correction",
    "weather",
    "propagator",
    "truth",
    "calibration",
)
_FOLDERS = ("outputs", "workspace", "trained", "results", "export")
_PATHS = (
    "data.path",
    "weather.path",
    "truth.path",
    "truth.history",
    "truth.official",
    "truth.catalogue",
    "calibration.path",
)
_NOT_IN_NAME = {
    *_GROUPS[:3],
    *_FOLDERS,
    *_PATHS,
    "stage",
    "root",
    "cache",
    "compute",
    "report",
    "register",
}
# All that decides which cases a run is judged on.
_OF_CASES = ("data", "split", "truth", "weather", "propagator", "replay", "max_test_rows", "seed")


class _Stop(BaseException):
    """Carries a user's error past Hydra, which would print a preamble to any `Exception`."""


def launch(arguments: list[str]) -> None:
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors, and we word them.
    sys.argv = ["intrack train", *map(with_new_names, arguments)]
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(_job)()
    except _Stop as stop:
        raise stop.args[0] from None
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(str(error), CONF)) from None


def _job(config: DictConfig) -> None:
    try:
        _run(config)
    except InstantiationException as error:
        cause = error.__cause__
        raise _Stop(cause if isinstance(cause, InputError) else InputError(str(error))) from None
    except (InputError, OSError) as error:
        raise _Stop(error) from None


def _run(config: DictConfig) -> None:
    from intrack.compute import kept_open
    from intrack.pipeline.outcome import Destinations
    from intrack.pipeline.run import run, run_stage

    experiment, description = build_experiment(config), _describe(config)
    folders = {name: Path(str(config[name])) for name in _FOLDERS if config[name] is not None}
    register = config.register if isinstance(config.register, bool) else str(config.register or "")
    where = Destinations(**folders, register=register)
    with kept_open(experiment.compute) as compute:
        experiment = replace(experiment, compute=compute)
        if config.stage is not None:
            outcome = run_stage(config.stage, experiment, description, where)
        else:
            outcome = run(experiment, description, where)
    if outcome is not None:
        _print(outcome, description.name)


def build_experiment(config: DictConfig) -> "Experiment":
    from intrack.pipeline.settings import Experiment

    groups = config.feature_groups.items()
    parts = {
        name: _build(config[name])
        for name in (*_GROUPS, "compute", "replay", "views", "lifetime")
        if name in config
    }
    experiment = Experiment(
        **parts,
        feature_groups={group_name(name): _build(node) for name, node in groups},
        max_train_rows=config.max_train_rows,
        max_test_rows=config.max_test_rows,
        seed=config.seed,
        cache=Path(config.cache),
        report=config.report,
    )
    check_values(experiment, "")
    return experiment


def experiment_of_run(text: str) -> tuple["Experiment", Path | None]:
    """Enough of a logged config to make its cases again, and its workspace if it ran as a stage."""
    logged = cast(dict[str, Any], OmegaConf.to_container(OmegaConf.create(text)))
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        config = cast(dict[str, Any], OmegaConf.to_container(hydra.compose("config"), resolve=True))
    config |= {name: logged[name] for name in (*_OF_CASES, "cache") if name in logged}
    _check_targets(config)
    workspace = Path(logged.get("workspace", "data")) if logged.get("stage") else None
    try:
        return build_experiment(OmegaConf.create(config)), workspace
    except InstantiationException as error:
        raise InputError(f"the run's config cannot be used: {error.__cause__ or error}") from None


def _check_targets(node: Any) -> None:
    """A config from a shared store may build our settings, and run nothing else."""
    for value in (
        node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
    ):
        _check_targets(value)
    if isinstance(node, str) and "${" in node:
        raise InputError(f"the run's config is not resolved: it holds {node!r}")
    if isinstance(node, dict) and "_target_" in node:
        target = str(node["_target_"])
        found = pydoc.locate(target) if target.startswith("intrack.") else None
        if not (is_dataclass(found) and found.__module__.startswith("intrack.")):
            raise InputError(f"the run's config names {target}, which is no setting of intrack's")


def _build(node: DictConfig) -> Any:
    """A model's `features` are for `features=auto`, and no argument of its class."""
    settings = cast(dict[str, Any], OmegaConf.to_container(node, resolve=True))
    settings.pop("features", None)
    return hydra.utils.instantiate(settings, _convert_="all")


def _describe(config: DictConfig) -> "Description":
    from intrack.pipeline.outcome import Description

    runtime = HydraConfig.get()
    choices = {group: str(runtime.runtime.choices[group]) for group in _GROUPS}
    if "replay" in config:  # It takes the place of both.
        choices |= {"model": f"replay-{config.replay.kind}", "split": "unsplit"}
    if choices["truth"] == "reentry":
        choices["model"] = f"lifetime-{runtime.runtime.choices['lifetime']}"
    extras = [text for text in runtime.overrides.task if text.partition("=")[0] not in _NOT_IN_NAME]
    if config.stage is not None:  # DVC spells out every choice, which would bury the differences.
        spelt_out = set(_GROUPS) - {"truth"}
        extras = ["(dvc)", *(text for text in extras if text.partition("=")[0] not in spelt_out)]
    name = " ".join([choices["model"], choices["split"], choices["data"], *extras])
    settings = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))
    yaml = OmegaConf.to_yaml(config, resolve=True)
    return Description(name, choices, dict(_flatten(settings, "")), settings, yaml)


def _flatten(node: Any, path: str) -> Iterator[tuple[str, object]]:
    if not isinstance(node, dict):
        yield path, node
        return
    for key, value in node.items():
        if key != "_target_":
            yield from _flatten(value, f"{path}.{key}" if path else key)


def _print(outcome: "Outcome", name: str) -> None:
    click.echo(f"\n{name}\n{outcome.caption}")
    for table in outcome.tables:
        print_table(table.title, table.header, table.rows)
    click.echo(f"\n{outcome.verdict}")
    click.echo(f"\nResults: {next(outcome.results.glob('report.html'), outcome.results)}")
    click.echo(f"Model: {outcome.model}")
    click.echo(f"MLflow: {outcome.logged}. Compare runs with `mlflow ui`.")
