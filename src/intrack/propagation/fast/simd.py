"""A numba type that holds one number for each of sixteen orbits, and computes on all at once.

It is LLVM's own vector type, so it stays in registers, and compiles for any processor. Every lane
gets the same instructions, which is why an orbit's result cannot depend on its neighbours.
"""

import hashlib
import logging
import operator
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import caching, cgutils, event, serialize, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from intrack.caching import changed_since_import
from intrack.files.versioned import file_digest

log = logging.getLogger(__name__)
WIDTH = 16
_INNER = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
Lanes = Any
"""Sixteen floats, inside a kernel."""
Vector = tuple[Lanes, Lanes, Lanes]
Function = TypeVar("Function", bound=Callable[..., Any])
_HERE = Path(__file__).parent
_SOURCES = [*sorted(_HERE.glob("*.py")), _HERE.parents[1] / "orbits" / "earth.py"]


def kernel(function: Function) -> Function:
    """Compile a function that other kernels call."""
    return cast(Function, numba.njit(error_model="numpy", forceinline=True, **_INNER)(function))


def large_kernel(function: Function) -> Function:
    """The same, but compiled once and called, where copies would only slow the compiler."""
    return cast(Function, numba.njit(error_model="numpy", **_INNER)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """numba raises this event only when its cache lacks the machine code."""

    given: ClassVar[set[str]] = set()

    def on_start(self, raised: Any) -> None:
        module = raised.data["dispatcher"].py_func.__module__
        what = "the fast engine" if ".propagation." in module else "the search"
        if module.startswith("intrack.") and what not in self.given:
            self.given.add(what)
            log.warning("compiling %s, which takes up to half a minute, once", what)

    def on_end(self, raised: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """numba's files, of which a damaged or stale one counts as none. numba trusts whatever it reads."""

    def _load_index(self) -> Any:
        with suppress(Exception):  # Unpickling damaged bytes may raise anything.
            return dict(super()._load_index())
        return {}

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            seal, content = super().load(key)
            return pickle.loads(content) if seal == self._seal(key, content) else None

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        super().save(key, (self._seal(key, content), content))

    def _seal(self, key: Any, content: bytes) -> tuple[Any, ...]:
        return key, self._source_stamp, hashlib.sha256(content).digest()


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Follows all the files that a kernel is built from, where numba's follows only its own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        sources = [*_SOURCES, Path(function.__code__.co_filename)]
        stamp = [file_digest(path) for path in sources]
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)
        if any(changed_since_import(path.stat()) for path in sources):
            self.disable()

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except OSError as error:
            log.warning("cannot keep compiled code in %s: %s", self.cache_path, error.strerror)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk where that is possible."""
    dispatcher = numba.njit(error_model="numpy", nogil=True)(function)
    with suppress(RuntimeError, OSError):  # No folder can be written.
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, scalar: Any) -> None:
        self.scalar = scalar
        super().__init__(f"Lanes({scalar})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(
            manager, lanes, ir.VectorType(manager.lookup(lanes.scalar).get_value_type(), WIDTH)
        )


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """`value` as lanes, copying a scalar into each."""
    if isinstance(given, LanesType):
        return value
    blank = ir.Constant(context.get_value_type(wanted), None)
    first = builder.insert_element(
        blank, context.cast(builder, value, given, wanted.scalar), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(
        first, blank, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    )


def _binary(function: Callable[..., Any], build: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(left: Any, right: Any) -> Any:
        lanes = {side for side in (left, right) if not isinstance(side, types.Number)}
        return lanes.pop() if len(lanes) == 1 and isinstance(next(iter(lanes)), LanesType) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = zip(values, signature.args, strict=True)
        return build(
            builder, *(_spread(context, builder, *side, signature.return_type) for side in sides)
        )

    type_callable(function)(lambda context: result_type)
    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *pair)(lower)


def _instruction(name: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=("contract",))


def _chooser(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


for _name, _code in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _binary(getattr(operator, _name), _instruction(_code))
    _binary(getattr(operator, f"i{_name}"), _instruction(_code))


def maximum(left: Lanes, right: Lanes) -> Lanes:
    raise TypeError("only kernels have lanes")


def minimum(left: Lanes, right: Lanes) -> Lanes:
    raise TypeError("only kernels have lanes")


_binary(maximum, _chooser(">"))
_binary(minimum, _chooser("<"))


def _elementwise(name: str) -> Any:
    def typed(typing: Any, lanes: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            shape = ir.FunctionType(values[0].type, [values[0].type])
            full_name = f"llvm.{name}.v{WIDTH}f{lanes.scalar.bitwidth}"
            return builder.call(
                cgutils.get_or_insert_function(builder.module, shape, full_name), values
            )

        return lanes(lanes), lower

    return intrinsic(typed)


def _fused(typing: Any, left: Any, right: Any, added: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(values[0].type, [values[0].type] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f{left.scalar.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return left(left, right, added), lower


def _conversion(scalar: Any, instruction: str) -> Any:
    def typed(typing: Any, value: Any) -> Any:
        wanted = LanesType(scalar)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            if isinstance(value, LanesType):
                return getattr(builder, instruction)(values[0], context.get_value_type(wanted))
            return _spread(context, builder, values[0], value, wanted)

        return wanted(value), lower

    return intrinsic(typed)


def _row_pointer(context: Any, builder: Any, array: Any, values: Any) -> Any:
    data = context.make_array(array)(context, builder, values[0]).data
    rows = builder.bitcast(data, context.get_value_type(LanesType(array.dtype)).as_pointer())
    return builder.gep(rows, [values[1]])


def _load(typing: Any, array: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, values), align=4)

    return LanesType(array.dtype)(array, types.intp), lower


def _store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _row_pointer(context, builder, array, values), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, LanesType(array.dtype)), lower


sqrt, exp = _elementwise("sqrt"), _elementwise("exp")
single, double = _conversion(types.float32, "fptrunc"), _conversion(types.float64, "fpext")
fused: Any = intrinsic(_fused)  # fused(a, b, c) is a b + c, where c may be a product too
load: Any = intrinsic(_load)  # load(array, row), from a C array whose last axis is the lanes
store: Any = intrinsic(_store)  # store(array, row, lanes)


@kernel
def load3(array: Any, row: int) -> Vector:
    return load(array, row), load(array, row + 1), load(array, row + 2)


@kernel
def store3(array: Any, row: int, vector: Vector) -> None:
    store(array, row, vector[0])
    store(array, row + 1, vector[1])
    store(array, row + 2, vector[2])


@kernel
def dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def scale(factor: Lanes, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def plus(a: Vector, factor: Lanes, b: Vector) -> Vector:
    """a + factor * b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]
