"""The arrays that a function is given while it is compiled: each has one row, made of `Lanes`."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from intrack.compiling.lanes import DOUBLE, FLAG, SINGLE, Lanes


def _on_lanes(operation: Callable[..., Lanes]) -> Callable[..., Lanes]:
    def lifted(first: Any, *others: Any) -> Lanes:
        if not isinstance(first, Lanes):
            program = next(each for each in others if isinstance(each, Lanes)).program
            first = program.constant(float(first))
        return operation(first, *others)

    return lifted


def _relation(sign: str) -> Callable[[Lanes, Any], Lanes]:
    return lambda left, right: left.compare(sign, right)


# What numpy would otherwise decide for an array of objects by asking each for its truth.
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
    "logical_and": lambda left, right: left.logic("and_", right),
    "invert": lambda flag: flag.logic("xor", True),
    "isfinite": lambda value: abs(value).compare("<", np.inf),
    "square": lambda value: value * value,
    "reciprocal": partial(operator.truediv, 1),
    "degrees": lambda angle: angle * (180 / np.pi),
    "floor": Lanes.floor,
    "hypot": Lanes.hypot,
    "arctan2": Lanes.arctan2,
}


class StandIn(np.ndarray[Any, Any]):
    """Integers are held as doubles, which is exact for any index."""

    def __array_ufunc__(self, ufunc: Any, method: str, *given: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if ufunc.__name__ in _OPERATIONS:
            ufunc = np.frompyfunc(_on_lanes(_OPERATIONS[ufunc.__name__]), ufunc.nin, 1)
            options.pop("dtype", None)
        result = standing_in(getattr(ufunc, method)(*map(_plain, given), **options))
        if out is not None:
            out[...] = result
        return result if out is None else out

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        if function is np.where and len(given) == 3:
            return standing_in(np.frompyfunc(_on_lanes(Lanes.choose), 3, 1)(*map(_plain, given)))
        return standing_in(super().__array_function__(function, types, given, options))

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        kind = {np.float32: SINGLE, bool: FLAG}.get(dtype, DOUBLE)
        return standing_in(np.frompyfunc(lambda each: each.cast(kind), 1, 1)(_plain(self)))


def standing_in(value: Any) -> Any:
    is_traced = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(StandIn) if is_traced else value


def one_row(values: list[Lanes], shape: tuple[int, ...]) -> StandIn:
    return standing_in(np.array(values, object).reshape(1, *shape))


def _plain(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, StandIn) else value
