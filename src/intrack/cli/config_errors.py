"""Wording what is wrong with a configuration, with a guess at what was meant."""

import dataclasses
import re
import types
import typing
from collections.abc import Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hydra.errors import HydraException, InstantiationException
from omegaconf.errors import OmegaConfBaseException

from intrack.exceptions import InputError

_COUNTS = ("steps", "members", "points", "batch_size", "iterations", "rounds", "workers", "trials")
_SCALARS: dict[Any, tuple[type, ...]] = {int: (int,), float: (int, float), bool: (bool,)}


@contextmanager
def as_input_errors(conf: Path) -> Iterator[None]:
    """What Hydra refuses is raised as an `InputError`."""
    try:
        yield
    except InstantiationException as error:
        cause = error.__cause__
        raise (cause if isinstance(cause, InputError) else InputError(str(error))) from None
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(str(error) or str(error.__cause__), conf)) from None
    except ValueError as error:
        if not str(error).startswith("Config group override"):
            raise
        raise InputError("a group takes the name of a choice, and never null or a number") from None


def explain(message: str, conf: Path) -> str:
    """Hydra's message about a mistyped choice or key, made short."""
    if found := re.search(r"Could not find '([\w/]+)/([^']*)'", message):
        choices = sorted(path.stem for path in (conf / found[1]).glob("*.yaml"))
        listed = f"The choices are {', '.join(choices)}."
        return f"{found[1]} has no choice {found[2]!r}.{_guess(found[2], choices)} " + listed
    if "Could not override 'search." in message:
        return (
            "no search has that setting, or none is chosen: `search=custom --cfg job` lists them."
        )
    if found := re.search(r"Could not override '([^']*)'", message):
        *parents, key = found[1].split(".")
        files = (conf / parents[0]).rglob("*.yaml") if parents else [conf / "config.yaml"]
        keys = {
            key for path in files for key in re.findall(r"(?m)^[ -]*(\w+):", path.read_text())
        } - {key}
        guess = _guess(key, sorted(keys))
        return f"there is no setting {found[1]!r} under these choices.{guess} `--cfg job` lists the settings."
    if found := re.search(r"Ambiguous value for argument '(.*)'|Sweep parameters '(.*)'", message):
        return (
            f"{found[1] or found[2]} is several values. `intrack train -m` runs each of a list, and "
            "search=custom looks for the best. One value that is a list is written as [a,b]."
        )
    return message.partition("\nConfig search path")[0].strip()


def _guess(word: str, known: list[str]) -> str:
    close = get_close_matches(word, known, 1, 0.5)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_values(settings: Any, path: str) -> None:
    """Refuse a value that does not fit its field's annotation, before any work begins."""
    if not dataclasses.is_dataclass(settings):
        return
    for field in dataclasses.fields(settings):
        name, value = f"{path}.{field.name}".lstrip("."), getattr(settings, field.name)
        kinds = (
            typing.get_args(field.type)
            if isinstance(field.type, types.UnionType)
            else (field.type,)
        )
        if value is None and type(None) in kinds:
            continue
        if typing.get_origin(field.type) is typing.Literal and value not in (
            choices := typing.get_args(field.type)
        ):
            raise InputError(
                f"{name} cannot be {value!r}.{_guess(str(value), list(choices))} "
                f"It takes {', '.join(choices)}."
            )
        if typing.get_origin(kinds[0]) is tuple and not isinstance(value, list | tuple):
            raise InputError(f"{name} must be a list, such as [{value}]")
        if kinds[0] in _SCALARS and not (isinstance(value, _SCALARS[kinds[0]]) and value >= 0):  # type: ignore[operator]
            wanted = {
                int: "a whole number, 0 or more",
                float: "a number, 0 or more",
                bool: "true or false",
            }
            raise InputError(f"{name} must be {wanted[kinds[0]]}, not {value!r}")
        if value == 0 and field.name in _COUNTS:
            raise InputError(f"{name} must be at least 1")
        check_values(value, name)
