"""Calling compiled code, and keeping it on disk beside the bytecode."""

import ctypes
import hashlib
import inspect
import json
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from intrack.compiling.layout import Layout, laid_out, taken_apart

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
_LOADING = threading.RLock()  # LLVM has one context for all threads.
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)


def compiled(*by_row: str, run: str | None = None) -> Callable[[Function], Function]:
    """The arguments named `by_row` have a row for each result, and no row may bear on another.

    Any other array is a table, which the function may only index, by an array of rows. If a `run` of
    equal indices is named, its rows of a table are read once for the whole run. Results are arrays or
    tuples of them, of doubles or flags. A product with a literal 0 is 0, even for NaN.
    """

    def decorate(function: Function) -> Function:
        parameters, kernels = inspect.signature(function).parameters, {}
        defaults = {name: each.default for name, each in parameters.items()}

        @wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            given = defaults | dict(zip(parameters, arguments, strict=False)) | named
            leading = given[by_row[0]]
            if leading.dtype == object or not len(leading):  # It is a part of another, or idle.
                return function(*arguments, **named)
            arrays: list[Any] = []
            form = tuple(laid_out(value, arrays) for value in given.values())
            _check_lengths(function, [given[name] for name in by_row], arrays)
            if form not in kernels:
                with _LOADING:
                    kernels[form] = _kernel(
                        function, dict(zip(given, form, strict=True)), by_row, run
                    )
            machine_code, results, is_tuple = kernels[form]
            found = [np.empty((len(leading), *shape), dtype) for dtype, shape in results]
            places = [number for each in arrays + found for number in (each.ctypes.data, len(each))]
            machine_code(len(leading), (ctypes.c_int64 * len(places))(*places))
            return tuple(found) if is_tuple else found[0]

        return cast(Function, call)

    return decorate


def summed(count: Any, term: Callable[[Any], Any]) -> Any:
    """`term(0) + ... + term(count - 1)`, row by row. `count` is at least 1, and set by the `run`."""
    if count.dtype == object:
        from intrack.compiling.tracing import loop_sum

        return loop_sum(count, term)
    terms = (
        (term(np.minimum(place, count - 1)).T * (place < count)).T
        for place in range(count.max(initial=1))
    )
    return sum(terms)


def _check_lengths(function: Callable[..., Any], by_row: list[Any], arrays: list[Any]) -> None:
    """Machine code would read past the end."""
    lengths = {len(each) for each in by_row if isinstance(each, np.ndarray)}
    if len(lengths) > 1 or not all(map(len, arrays)):
        raise ValueError(f"{function.__qualname__} was given unequal rows, or an empty table")


def _kernel(
    function: Callable[..., Any], given: dict[str, Any], by_row: tuple[str, ...], run: str | None
) -> tuple[Any, list[Any], bool]:
    from llvmlite import binding

    form = hashlib.sha256(repr((given, str(_PACKAGE), _processor())).encode()).hexdigest()[:16]
    name = f"{function.__module__}.{function.__qualname__}.{form}.kernel"
    facts, machine_code = _stored(name)
    if facts.get("sources") != _sources():
        from intrack.compiling.tracing import trace

        traced = trace(function, given, set(by_row), run)
        if facts.get("code") != (code := _digest(traced.code.encode())):
            _announce()
            module = binding.parse_assembly(traced.code)
            module.triple = binding.get_process_triple()
            module.verify()
            machine_code = _machine().emit_object(module)
        results = [each[:2] for each in taken_apart(traced.results)]
        is_tuple = not isinstance(traced.results, Layout)
        facts = {"sources": _sources(), "code": code, "results": results, "is_tuple": is_tuple}
        _store(name, facts, machine_code)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    entry = _SIGNATURE(engine.get_function_address("kernel"))
    entry.engine = engine  # type: ignore[attr-defined]  # which owns the code
    return entry, facts["results"], facts["is_tuple"]


@cache
def _announce() -> None:
    log.info("compiling for this processor, which takes a few seconds, once")


@cache
def _processor() -> tuple[str, str, tuple[int, ...]]:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    features = binding.get_host_cpu_features().flatten()
    return binding.get_host_cpu_name(), features, binding.llvm_version_info


def _machine() -> Any:
    from llvmlite import binding

    name, features, _ = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"  # as MCJIT needs them
    return target.create_target_machine(name, features, 2, relocation, "jitdefault", jit=True)


@cache
def _sources() -> str:
    """Changes with any file of the package, since a kernel may hold a constant from any."""
    stamps = (
        (name, (stamp := Path(folder, name).stat()).st_mtime_ns, stamp.st_size)
        for folder, _, names in os.walk(_PACKAGE)
        for name in names
        if name.endswith(".py")
    )
    return _digest(repr(sorted(stamps)).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _folders() -> list[Path]:
    from platformdirs import user_cache_path

    return [_PACKAGE / "compiling" / "__pycache__", user_cache_path("intrack") / "kernels"]


def _stored(name: str) -> tuple[dict[str, Any], bytes]:
    """A damaged file counts as none."""
    found: list[tuple[dict[str, Any], bytes]] = [({}, b"")]
    for folder in _folders():
        with suppress(OSError, ValueError):
            digest, content = (folder / name).read_bytes().split(b"\n", 1)
            if digest.decode() == _digest(content):
                facts, machine_code = content.split(b"\n", 1)
                found.append((json.loads(facts), machine_code))
    return max(found, key=lambda each: (each[0].get("sources") == _sources(), len(each[0])))


def _store(name: str, facts: dict[str, Any], machine_code: bytes) -> None:
    """Where nothing can be written, each run compiles afresh."""
    content = json.dumps(facts).encode() + b"\n" + machine_code
    for folder in _folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            scratch = folder / f"{name}.{os.getpid()}"
            scratch.write_bytes(_digest(content).encode() + b"\n" + content)
            scratch.replace(folder / name)
            return
