"""Settings objects as JSON, and back, without running code that a file names."""

import dataclasses
from typing import Any, ClassVar

from intrack.exceptions import InputError


class Storable:
    """Base of dataclasses whose constructor arguments are saved with a model, under a short name.

    That is the `name` given beside the base class, or else the class's own. A class from outside
    intrack that gives none keeps its module's path too. A file can only name an imported class.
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
        return {"type": value._stored_name} | {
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
    if name not in Storable._registry:
        raise InputError(f"it needs the class {name}: if that is your own, import it first")
    fields = {key: revive(value) for key, value in description.items() if key != "type"}
    return Storable._registry[name](**fields)
