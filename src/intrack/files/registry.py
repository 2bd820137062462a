"""Settings objects as JSON, and back, without running code that a file names."""

import dataclasses
import re
from typing import Any, ClassVar

from intrack.exceptions import InputError
from intrack.files.extensions import ENTRY_POINTS, VARIABLE, extensions

_MODULE = "__module__"  # of a user's class. It is only ever shown, and never imported.


class Storable:
    """Base of dataclasses whose constructor arguments are saved with a model, under a short name.

    That is the `name` given beside the base class, or else the class's own. A class from outside
    intrack that gives none keeps its module's path too. A file can only name a class that is
    imported already, or that an installed or requested extension defines.
    """

    _registry: ClassVar[dict[str, type]] = {}
    _stored_name: ClassVar[str]

    def __init_subclass__(cls, name: str | None = None) -> None:
        path = f"{cls.__module__}.{cls.__qualname__}"
        cls._stored_name = name or (cls.__name__ if path.startswith("intrack.") else path)
        other = cls._registry.get(cls._stored_name, cls)
        if f"{other.__module__}.{other.__qualname__}" != path:
            raise TypeError(f"{path}: the stored name {cls._stored_name} belongs to {other}")
        cls._registry[cls._stored_name] = cls


def describe(value: Any) -> Any:
    if isinstance(value, Storable) and dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value) if field.init)
        head, module = {"type": value._stored_name}, type(value).__module__
        head |= {} if module.startswith("intrack.") else {_MODULE: module}
        return head | {name: describe(getattr(value, name)) for name in fields}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    return value


def revive(description: Any) -> Any:
    if isinstance(description, list):
        return tuple(revive(item) for item in description)
    if not isinstance(description, dict):
        return description
    name = str(description["type"])
    if name not in Storable._registry:
        extensions()
    if name not in Storable._registry:
        raise InputError(_how_to_get(name, str(description.get(_MODULE, name.rpartition(".")[0]))))
    fields = {k: revive(value) for k, value in description.items() if k not in ("type", _MODULE)}
    return Storable._registry[name](**fields)


def _how_to_get(name: str, module: str) -> str:
    needs = f"it needs the class {name!r}"
    if module == "__main__":
        return f"{needs}, which a script or notebook defined: define it again before loading"
    module = module if re.fullmatch(r"[\w.]+", module) else "MODULE"
    return (
        f"{needs}, which is not intrack's. If you trust that code, install its package with an "
        f"entry point in the group {ENTRY_POINTS}, or pass --extension {module}, or set "
        f"{VARIABLE}={module}. In Python, import it first"
    )
