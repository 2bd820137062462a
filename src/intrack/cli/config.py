"""Hydra's config as a typed experiment. Old names are looked up only where today's fail."""

import pydoc
from collections.abc import Callable, Iterator, Sequence
from dataclasses import is_dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.errors import ConfigCompositionException, InstantiationException
from omegaconf import DictConfig, OmegaConf

from intrack.cli.config_errors import check_values
from intrack.exceptions import InputError
from intrack.files.extensions import extensions

if TYPE_CHECKING:
    from intrack.pipeline.settings import Experiment

Result = TypeVar("Result")
_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ inside the package, and a checkout keeps it beside src/.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parents[1] / "conf"
# The groups that decide which cases a run is judged on.
CASE_GROUPS = ("task", "data", "split", "truth", "weather", "propagator", "replay")
_DENSITIES = {"0": "nrlmsise00", "00": "nrlmsise00", "2.1": "nrlmsis21"}
_DENSITIES |= {"2": "nrlmsis20", "2.0": "nrlmsis20"}


def with_old_names(compose: Callable[[Sequence[str]], Result], overrides: Sequence[str]) -> Result:
    """Call `compose`, and if Hydra knows no such key or choice, once more with the old names too."""
    try:
        return compose(overrides)
    except ConfigCompositionException:
        from intrack.legacy.names import CHOICES, with_new_names

    for group, choices in CHOICES.items():
        for old, new in choices.items():
            ConfigStore.instance().store(old, {"defaults": [new]}, group)
    return compose([*map(with_new_names, overrides)])


def composed(*overrides: str) -> DictConfig:
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return with_old_names(lambda each: hydra.compose("config", list(each)), overrides)


def resolved(config: DictConfig) -> dict[str, Any]:
    """As plain values, in which `propagator.msis_version` has become the density that it names."""
    settings = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))
    if (version := settings["propagator"].pop("msis_version", None)) is not None:
        if str(version) not in _DENSITIES:
            raise InputError(f"propagator.msis_version must be 0, 2.0 or 2.1, not {version!r}")
        settings["weather"]["density"] = _DENSITIES[str(version)]
    return settings


def build_experiment(config: DictConfig, overrides: Sequence[str] = ()) -> "Experiment":
    """Unless the `overrides` name it, the default task gives way to the one that is implied."""
    from intrack.pipeline.settings import Experiment
    from intrack.pipeline.tasks import OrbitTask, implied_task

    extensions()  # One in the current folder can then be a `_target_`.
    settings = resolved(config)
    ours = {path.stem for path in (CONF / "features/group").glob("*.yaml")}
    seen = settings["features"]["groups"]
    named = {*settings["feature_groups"], *(seen if isinstance(seen, list) else ())}
    if not named <= ours:
        from intrack.legacy.names import with_new_groups

        settings = with_new_groups(settings)
    settings["model"].pop("features", None)  # They are for `features=auto`, and no argument.
    parts: dict[str, Any] = {"task": OrbitTask()}  # A copy of an earlier conf/ has none.
    parts |= {key: _build(settings[key]) for key in Experiment.__annotations__ if key in settings}
    parts["cache"] = Path(parts["cache"])
    experiment = Experiment(**parts)
    if experiment.task == OrbitTask() and "task=orbit" not in overrides:
        experiment = replace(experiment, task=implied_task(experiment))
    check_values(experiment, "")
    experiment.task.check(experiment)
    return experiment


def flatten(node: Any, path: str) -> Iterator[tuple[str, object]]:
    if not isinstance(node, dict):
        yield path, node
        return
    for key, value in node.items():
        if key != "_target_":
            yield from flatten(value, f"{path}.{key}" if path else key)


def _build(node: Any) -> Any:
    if not isinstance(node, dict):
        return node
    try:
        return hydra.utils.instantiate(node, _convert_="all")
    except InstantiationException as error:
        if not isinstance(error.__cause__, TypeError):
            raise
        from intrack.legacy.names import with_new_fields

    return hydra.utils.instantiate(with_new_fields(node), _convert_="all")


def experiment_of_run(text: str) -> tuple["Experiment", Path | None]:
    """Enough of a logged config to make its cases again, and its workspace if it ran as a stage."""
    logged = cast(dict[str, Any], OmegaConf.to_container(OmegaConf.create(text)))
    config, kept = resolved(composed()), (*CASE_GROUPS, "max_test_rows", "seed", "cache")
    config |= {name: logged[name] for name in kept if name in logged}
    _check_targets(config)
    workspace = logged.get("stage") and logged.get("workspace", "data")
    try:
        return build_experiment(OmegaConf.create(config)), Path(workspace) if workspace else None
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
