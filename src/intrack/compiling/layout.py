"""A compiled function's arguments and results: arrays, perhaps within tuples and dataclasses."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

import numpy as np

_NAMES = {np.dtype(name): name for name in ("float64", "float32", "int64", "bool")}


class UnsupportedError(TypeError):
    """A function does what machine code would get wrong."""

    def __str__(self) -> str:
        return f"a compiled function cannot {self.args[0]}"


class Layout(NamedTuple):
    """An array's type, and the shape of one of its rows. A float counts as an array of one."""

    dtype: str
    shape: tuple[int, ...]
    is_scalar: bool = False


def laid_out(value: Any, arrays: list[Any]) -> Any:
    """The same, with a `Layout` for each array or float. Those join `arrays`, as machine code reads them."""
    if isinstance(value, np.ndarray | float):
        array = np.ascontiguousarray(value)
        arrays.append(array.astype(np.int64, copy=False) if array.dtype.kind in "iu" else array)
        if not (dtype := _NAMES.get(arrays[-1].dtype)):
            raise UnsupportedError(f"take an array of {array.dtype}")
        return Layout(dtype, array.shape[1:], isinstance(value, float) or not value.ndim)
    if not (is_dataclass(value) or isinstance(value, tuple | int | str | np.generic | None)):
        raise UnsupportedError(f"take a {type(value).__name__}")  # It might change between calls.
    return _made_of(value, [laid_out(part, arrays) for part in _parts(value)])


def taken_apart(value: Any) -> list[Any]:
    """The arrays and floats in it, or their layouts. Anything else is a constant of the code."""
    if isinstance(value, np.ndarray | float | Layout):
        return [value]
    return [leaf for part in _parts(value) for leaf in taken_apart(part)]


def rebuilt(value: Any, leaves: Iterator[Any]) -> Any:
    """The same, with the next of the `leaves` in the place of each."""
    if isinstance(value, np.ndarray | float | Layout):
        return next(leaves)
    return _made_of(value, [rebuilt(part, leaves) for part in _parts(value)])


def _made_of(value: Any, parts: list[Any]) -> Any:
    if is_dataclass(value):
        return type(value)(*parts)  # type: ignore[misc]
    return getattr(value, "_make", tuple)(parts) if isinstance(value, tuple) else value


def _parts(value: Any) -> list[Any]:
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    return list(value) if isinstance(value, tuple) else []
