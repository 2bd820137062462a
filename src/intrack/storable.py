"""Settings objects as JSON, and back, without running code that a file names."""

import dataclasses
import importlib
from contextlib import suppress
from typing import Any, ClassVar

from intrack.problems import InputError


class Storable:
    """Base of dataclasses whose constructor arguments are saved with a model.

    A file can only name a subclass that belongs to intrack, or that the program has imported.
    """

    _known: ClassVar[dict[str, type]] = {}

    def __init_subclass__(cls) -> None:
        Storable._known[_name(cls)] = cls


def _name(cls: type) -> str:
    return f"{cls.__module__}.{cls.__qualname__}"


def describe(value: Any) -> Any:
    if isinstance(value, Storable) and dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value) if field.init)
        return {"type": _name(type(value))} | {
            name: describe(getattr(value, name)) for name in fields
        }
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    return value


def revive(description: Any) -> Any:
    if isinstance(description, list):
        return tuple(revive(item) for item in description)
    if not isinstance(description, dict):
        return description
    name = str(description["type"])
    if name.startswith("intrack."):
        with suppress(ModuleNotFoundError):
            importlib.import_module(name.rpartition(".")[0])
    if name not in Storable._known:
        raise InputError(f"it needs the class {name}: if that is your own, import it first")
    return Storable._known[name](**{k: revive(v) for k, v in description.items() if k != "type"})
