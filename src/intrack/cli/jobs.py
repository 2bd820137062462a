"""Hydra's jobs, without its command line: for Python, and for the trials of a search."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, open_dict

from intrack.cli.config import CONF, with_old_names
from intrack.cli.config_errors import as_input_errors
from intrack.exceptions import InputError


@contextmanager
def own_job(overrides: Sequence[str], config_dir: str | Path | None) -> Iterator[DictConfig]:
    """The config of a job. A caller that uses Hydra itself finds it afterwards as it was."""
    for text in overrides:
        if not isinstance(text, str) or text.startswith("-"):
            raise InputError(f"each override is a text such as 'model=linear', not {text!r}")
    if config_dir is not None:
        if not (folder := Path(config_dir).expanduser().absolute()).is_dir():
            raise InputError(f"{config_dir}: no such folder of configs")
        overrides = [f"hydra.searchpath=[{quoted(f'file://{folder}')}]", *overrides]
    callers, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None
    try:
        with (
            as_input_errors(CONF),
            hydra.initialize_config_dir(str(CONF), version_base="1.3"),
            job("config", overrides) as config,
        ):
            yield config
    finally:
        GlobalHydra.instance().hydra = callers


@contextmanager
def job(name: str, overrides: Sequence[str]) -> Iterator[DictConfig]:
    """The config that the running Hydra composes. Meanwhile, `HydraConfig` tells of this job."""
    with as_input_errors(CONF):
        config = with_old_names(lambda each: hydra.compose(name, list(each), True), overrides)
    outer = HydraConfig.instance().cfg
    HydraConfig.instance().set_config(config)
    with open_dict(config):
        del config["hydra"]
    try:
        yield config
    finally:
        HydraConfig.instance().cfg = outer


def quoted(text: str) -> str:
    """The text as one string of Hydra's overrides."""
    return QuotedString(text, Quote.single).with_quotes()
