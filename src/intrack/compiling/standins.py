"""The arrays that a function is given while it is compiled: a row of `Lanes`, after one of `OtherRow`."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from intrack.compiling.lanes import DOUBLE, FLAG, SINGLE, Lanes, OtherRow
from intrack.compiling.layout import UnsupportedError


def _on_lanes(operation: Callable[..., Lanes], on_numbers: Callable[..., Any], count: int) -> Any:
    def lifted(*given: Any) -> Any:
        if any(isinstance(each, OtherRow) for each in given):
            return sum(given, OtherRow())
        programs = [each.program for each in given if isinstance(each, Lanes)]
        return operation(*map(programs[0].lanes, given)) if programs else on_numbers(*given).item()

    return np.frompyfunc(lifted, count, 1)


def _relation(sign: str) -> Callable[[Lanes, Any], Lanes]:
    return lambda left, right: left.compare(sign, right)


# What numpy does rightly for an array of objects, by moving them or through their + - * /.
_ARITHMETIC = {np.add, np.subtract, np.multiply, np.divide, np.matmul}
_FUNCTIONS = {np.stack, np.concatenate, np.column_stack, np.moveaxis, np.swapaxes, np.transpose}
_FUNCTIONS |= {np.diagonal, np.reshape, np.clip, np.sum, np.einsum}
_FUNCTIONS |= {np.empty_like, np.zeros_like, np.ones_like, np.full_like, np.copyto}
_CASTS: dict[str, Callable[[Lanes], Lanes]] = {
    "float64": lambda value: value.cast(DOUBLE),
    "float32": lambda value: value.cast(SINGLE),
    "int64": lambda value: value.cast(DOUBLE).trunc(),
    "bool": lambda value: value.cast(FLAG),
}
_OPERATIONS: dict[str, Callable[..., Lanes]] = {
    "less": _relation("<"),
    "less_equal": _relation("<="),
    "greater": _relation(">"),
    "greater_equal": _relation(">="),
    "equal": _relation("=="),
    "not_equal": _relation("!="),
    "minimum": lambda left, right: left.bound(">", right),
    "maximum": lambda left, right: left.bound("<", right),
    "clip": lambda value, low, high: value.bound("<", low).bound(">", high),
    "bitwise_and": lambda left, right: left.logic("and_", right),
    "bitwise_or": lambda left, right: left.logic("or_", right),
    "logical_and": lambda left, right: left.cast(FLAG).logic("and_", right.cast(FLAG)),
    "invert": lambda flag: flag.logic("xor", True),
    "isfinite": lambda value: abs(value).compare("<", np.inf),
    "square": lambda value: value * value,
    "reciprocal": partial(operator.truediv, 1),
    "degrees": lambda angle: angle * (180 / np.pi),
    "negative": operator.neg,
    "absolute": abs,
    "power": operator.pow,
    "remainder": operator.mod,
    **{name: getattr(Lanes, name) for name in ("sqrt", "cbrt", "hypot", "exp", "log", "floor")},
    **{name: getattr(Lanes, name) for name in ("rint", "trunc", "sin", "cos", "arctan", "arctan2")},
}


class StandIn(np.ndarray[Any, Any]):
    """Integers are held as doubles, which is exact for any index."""

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if options.pop("dtype", None) is not None or options.get("where", True) is not True:
            raise UnsupportedError(f"give np.{ufunc.__name__} a dtype or a where")
        if method == "at" or not (ufunc in _ARITHMETIC or ufunc.__name__ in _OPERATIONS):
            raise UnsupportedError(f"use np.{ufunc.__name__}.{method}".removesuffix(".__call__"))
        if ufunc not in _ARITHMETIC:
            ufunc = _on_lanes(_OPERATIONS[ufunc.__name__], ufunc, ufunc.nin)
        result = standing_in(getattr(ufunc, method)(*map(_plain, given), **options))
        if out is not None:
            out[...] = result
        return result if out is None else out

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        if function is np.where and len(given) == 3:
            return standing_in(_on_lanes(Lanes.choose, np.where, 3)(*map(_plain, given)))
        if function not in _FUNCTIONS:
            raise UnsupportedError(f"use np.{function.__name__}")
        return standing_in(super().__array_function__(function, types, given, options))

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        if (dtype := np.dtype(dtype)).name not in _CASTS:
            raise UnsupportedError(f"cast to {dtype}")
        return standing_in(_on_lanes(_CASTS[dtype.name], dtype.type, 1)(_plain(self)))


def standing_in(value: Any) -> Any:
    is_traced = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(StandIn) if is_traced else value


def one_row(values: list[Lanes], shape: tuple[int, ...]) -> StandIn:
    return standing_in(np.array([[OtherRow()] * len(values), values], object).reshape(2, *shape))


def traced_row(array: Any) -> list[Any]:
    if not isinstance(array, np.ndarray) or array.shape[:1] != (2,):
        raise UnsupportedError(
            "give or index by anything but an array with a row for each of its own"
        )
    if any(isinstance(each, OtherRow) for each in array[1:].flat):
        raise UnsupportedError("let one row bear on another")
    return list(array[1:].flat)


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, StandIn) else value
