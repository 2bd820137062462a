"""Warning of the settings that a user has made, and that have no effect on the run."""

import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from intrack.cli.config import CONF
from intrack.evaluation.truth.records import LaterRecords
from intrack.features import paper
from intrack.files.atomic import Json
from intrack.pipeline.settings import Experiment
from intrack.records import KIND_NAMES, SET_KINDS

log = logging.getLogger(__name__)
_DENSITY_KEYS = ("density", "propagator.msis_version")
_ONLY_INTERPOLATED = {"device", "steady_history", "stop_on_validation"}  # They act only as ${KEY}.
_SPELT_OUT_BY_DVC = ("propagator=fast", "data.path=")


def warn_of_idle(
    experiment: Experiment, config: DictConfig, overrides: Sequence[str], plain: DictConfig | None
) -> None:
    """Warn of the `overrides`, and of what an experiment's file changes in the `plain` config."""
    written, task = cast(Json, OmegaConf.to_container(config)), experiment.task
    idle = dict(_idle(experiment, config)) | dict.fromkeys(task.unused, f"on task={task.name}")
    idle |= dict.fromkeys(_unread(written, idle), "here: nothing in this run reads it")
    if config.stage is not None:
        overrides = [text for text in overrides if not text.startswith(_SPELT_OUT_BY_DVC)]
    keys = [re.split(r"[=@/]", text.lstrip("+~"))[0] for text in overrides]
    changed = set(_leaves(written)) - set(_leaves(OmegaConf.to_container(plain or config)))
    for name, reason in idle.items():
        given = [key for key in keys if _is_under(key, name)]
        # The rest of a group may differ only because the file chose the group.
        is_of_file = "." not in name or name.startswith(("feature_groups.", "weather."))
        if is_of_file and not given and any(_is_under(key, name) for key, _ in changed):
            given = [name]
        for key in given:
            log.warning("%s has no effect %s", key, reason)


def _idle(experiment: Experiment, config: DictConfig) -> Iterator[tuple[str, str]]:
    """Each key that this run does without, and why."""
    data, seen = experiment.data, experiment.features.groups
    kind = f"on {KIND_NAMES[data.kind]}"
    if config.stage is None:
        yield "workspace", "without `stage`"
    if data.fleet is not None:
        for name in ("data.path", "data.catalogue"):
            yield name, "beside data.fleet, which is simulated: give data=vcm, tle or precise"
    if data.kind != "precise":
        yield "data.sampling.fitting", kind
    if config.split.get("locked_from"):
        yield "split.validation_days", "beside split.locked_from, whose earlier tests validate"
    if experiment.task.name == "shipped":
        yield "weather.drivers", "on the shipped model, which has none"
    if experiment.task.name not in ("orbit", "shipped"):
        return
    if config.stage in (None, "train", "evaluate"):  # `stage=featurize` builds every group.
        for name in sorted(config.feature_groups.keys() - set(seen)):
            yield f"feature_groups.{name}", "unless features.groups lists that group"
    if not isinstance(experiment.truth, LaterRecords):
        yield "max_test_rows", "with this truth"
    if data.kind not in SET_KINDS:
        yield "steady_history", kind
        return
    yield "propagator", f"{kind}, which only SGP4 propagates"
    if experiment.task.name == "shipped":
        yield "weather.density", "on the shipped model, which has its own"
    elif all(experiment.feature_groups[name].__module__ == paper.__name__ for name in seen):
        yield "weather.density", f"{kind} with the paper's features, which use no density"


def _unread(written: Json, idle: dict[str, str]) -> list[str]:
    """Keys at the top that intrack does not read, and that no setting in use refers to."""
    live = [text for key, text in _leaves(written) if not any(_is_under(key, n) for n in idle)]
    quoted = set(re.findall(r"\w+", " ".join(text for text in live if "${" in text)))
    read = {*OmegaConf.load(CONF / "config.yaml"), *(path.name for path in CONF.iterdir())}
    read = (read | set(Experiment.__annotations__)) - _ONLY_INTERPOLATED
    return [key for key in written if key not in {*read, *quoted, *idle}]


def _leaves(node: Any, path: str = "") -> Iterator[tuple[str, str]]:
    if not isinstance(node, dict):
        yield path, str(node)
        return
    for key, value in node.items():
        yield from _leaves(value, f"{path}.{key}".lstrip("."))


def _is_under(key: str, name: str) -> bool:
    return f"{'weather.density' if key in _DENSITY_KEYS else key}.".startswith(f"{name}.")
