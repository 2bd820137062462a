"""Warning of the settings that a user has made, and that have no effect on the run."""

import logging
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from typing import Any

from omegaconf import DictConfig, OmegaConf

from intrack.cli.config import CONF
from intrack.evaluation.truth.records import LaterRecords
from intrack.features import paper
from intrack.pipeline.settings import Experiment
from intrack.records import KIND_NAMES, SET_KINDS

log = logging.getLogger(__name__)
_DENSITY_KEYS = ("density", "propagator.msis_version")
_ONLY_QUOTED = ("device", "steady_history")  # They act where another setting has ${KEY}.
_SPELT_OUT_BY_DVC = ("propagator=fast", "data.path=")


def warn_of_idle(
    experiment: Experiment, config: DictConfig, overrides: Sequence[str], plain: DictConfig | None
) -> None:
    """Warn of the `overrides`, and of what an experiment's file changes in the `plain` config."""
    idle = dict(_idle(experiment, config)) | dict.fromkeys(
        experiment.task.unused, f"on task={experiment.task.name}"
    )
    idle |= dict.fromkeys(_unread(config, idle), "here: nothing in this run reads it")
    if config.stage is not None:
        overrides = [text for text in overrides if not text.startswith(_SPELT_OUT_BY_DVC)]
    keys = [re.split(r"[=@/]", text.lstrip("+~"))[0] for text in overrides]
    for name, reason in idle.items():
        given = [key for key in keys if f"{_meaning(key)}.".startswith(f"{name}.")]
        # The rest of a group may differ only because the file chose the group.
        is_of_file = "." not in name or name.startswith(("feature_groups.", "weather."))
        if plain is not None and is_of_file and not given:
            given = [name] * (_text(config, name) not in (None, _text(plain, name)))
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
    if experiment.task.name != "orbit":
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
    if all(experiment.feature_groups[name].__module__ == paper.__name__ for name in seen):
        yield "weather.density", f"{kind} with the paper's features, which use no density"


def _unread(config: DictConfig, idle: dict[str, str]) -> Iterator[str]:
    """Keys at the top that intrack does not read, and that no setting in use refers to."""
    live = deepcopy(config)
    for name in idle:
        if _text(live, name) is not None:
            OmegaConf.update(live, name, None, merge=False)
    text, ours = OmegaConf.to_yaml(live), OmegaConf.load(CONF / "config.yaml")
    read = {*ours, *Experiment.__annotations__, *(path.name for path in CONF.iterdir())}
    for key in map(str, config):
        is_read = key in read and key not in _ONLY_QUOTED
        if not (is_read or key in idle or re.search(rf"\$\{{[^}}]*\b{re.escape(key)}\b", text)):
            yield key


def _meaning(key: str) -> str:
    return "weather.density" if key in _DENSITY_KEYS else key


def _text(config: DictConfig, key: str) -> str | None:
    """The setting as it is written, with no interpolation resolved. None if it is not there."""
    node: Any = OmegaConf.to_container(config)
    node["propagator"].pop("msis_version", None)
    for part in key.split("."):
        node = node.get(part) if isinstance(node, dict) else None
    return None if node is None else repr(node)
