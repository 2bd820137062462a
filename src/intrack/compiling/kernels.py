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

from intrack.caching import changed_since_import
from intrack.compiling.layout import UnsupportedError, laid_out, rebuilt, taken_apart

log = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])
_PACKAGE = Path(__file__).parents[1]
_LOADING = threading.RLock()  # LLVM has one context for all threads.
_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_void_p)
_FAILURES: list[str] = []


def compiled(*by_row: str, run: str | None = None) -> Callable[[Function], Function]:
    """The arguments named `by_row` have a row for each result, and no row may bear on another.

    Any other array is a table, which the function may only index, by an array of rows. If a `run` of
    equal indices is named, its rows of a table are read once for the whole run. Results are arrays or
    tuples of them. A product with a literal 0 is 0, even for NaN: docs/compiling.md lists such differences.
    """

    def decorate(function: Function) -> Function:
        parameters, kernels = inspect.signature(function).parameters, {}
        defaults = {name: each.default for name, each in parameters.items()}
        _sources.cache_clear()  # Its module may be newer than the last look at the files.

        @wraps(function)
        def call(*arguments: Any, **named: Any) -> Any:
            given = defaults | dict(zip(parameters, arguments, strict=False)) | named
            leading = given[by_row[0]]
            if leading.dtype == object or not len(leading):  # It is a part of another, or idle.
                return function(*arguments, **named)
            if os.environ.get("INTRACK_COMPILE") == "0":
                return _in_numpy(function, given, by_row)
            arrays: list[Any] = []
            form = tuple(laid_out(value, arrays) for value in given.values())
            _check_lengths(function, [given[name] for name in by_row], arrays)
            if form not in kernels:
                with _LOADING:
                    kernels[form] = _kernel_or_none(function, given, by_row, run)
            if not (kernel := kernels[form]):
                return _in_numpy(function, given, by_row)
            machine_code, results, is_tuple = kernel
            found = [np.empty((len(leading), *shape)) for _, shape in results]
            places = [number for each in arrays + found for number in (each.ctypes.data, len(each))]
            machine_code(len(leading), (ctypes.c_int64 * len(places))(*places))
            found = [
                x.astype(dtype, copy=False) for x, (dtype, _) in zip(found, results, strict=True)
            ]
            return tuple(found) if is_tuple else found[0]

        return cast(Function, call)

    return decorate


def summed(count: Any, term: Callable[[Any], Any]) -> Any:
    """`term(0) + ... + term(count - 1)`, row by row. `count` is set by the `run`."""
    if count.dtype == object:
        from intrack.compiling.tracing import loop_sum

        return loop_sum(count, term)
    terms = (
        np.where(place < count, term(np.minimum(place, count - 1)).T, 0).T
        for place in range(count.max(initial=1))
    )
    return sum(terms)


class _Table(np.ndarray[Any, Any]):
    """Reads the nearest row for an index beyond it, as machine code does. A NaN makes such an index."""

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, np.ndarray) and index.dtype.kind == "i":
            index = index.clip(-len(self), len(self) - 1)
        return np.asarray(self)[index]


def _in_numpy(
    function: Callable[..., Any],
    given: dict[str, Any],
    by_row: tuple[str, ...],
    rows: int | None = None,
) -> Any:
    """As machine code does, it gives new arrays, and no warning of a NaN."""

    def prepared(name: str, value: Any) -> Any:
        return (
            value if not np.ndim(value) else value[:rows] if name in by_row else value.view(_Table)
        )

    arguments = {
        name: rebuilt(value, (prepared(name, each) for each in taken_apart(value)))
        for name, value in given.items()
    }
    with np.errstate(all="ignore"):
        result = function(**arguments)
    return rebuilt(result, (np.array(each, order="C") for each in taken_apart(result)))


def _check_lengths(function: Callable[..., Any], by_row: list[Any], arrays: list[Any]) -> None:
    """Machine code would read past the end."""
    lengths = {len(each) for value in by_row for each in taken_apart(value) if np.ndim(each)}
    if len(lengths) > 1 or not all(map(len, arrays)):
        raise ValueError(f"{function.__qualname__} was given unequal rows, or an empty table")


def _kernel_or_none(function: Callable[..., Any], *settings: Any) -> Any:
    """A refusal is a fault in the function, on any machine. After any other failure numpy takes over."""
    try:
        with np.errstate(all="ignore"):
            return _kernel(function, *settings)
    except UnsupportedError:
        raise
    except Exception as error:
        _FAILURES.append(f"{function.__qualname__}: {type(error).__name__}: {error}")
        if len(_FAILURES) == 1:
            log.warning("running as plain numpy, which is slower: cannot compile %s", _FAILURES[0])
        return None


def _kernel(
    function: Callable[..., Any], given: dict[str, Any], by_row: tuple[str, ...], run: str | None
) -> tuple[Any, list[Any], bool]:
    from llvmlite import binding

    forms = {name: laid_out(value, []) for name, value in given.items()}
    form = _digest(repr((forms, by_row, run, str(_PACKAGE), _processor())).encode())[:16]
    name = f"{function.__module__}.{function.__qualname__}.{form}.kernel"
    # The package's files do not determine a function from elsewhere, a closure or a lambda.
    sources = _sources() if name.startswith("intrack.") and "<" not in name else None
    facts, machine_code = _stored(name)
    if not sources or facts.get("sources") != sources:
        from intrack.compiling.tracing import trace

        traced = trace(function, forms, set(by_row), run)
        empty = _in_numpy(function, given, by_row, rows=0)  # numpy decides the results' types.
        if facts.get("code") != (code := _digest(traced.encode())):
            _announce()
            module = binding.parse_assembly(traced)
            module.triple = binding.get_process_triple()
            module.verify()
            machine_code = _machine().emit_object(module)
        results = [(each.dtype.str, each.shape[1:]) for each in taken_apart(empty)]
        is_tuple = isinstance(empty, tuple)
        facts = {"sources": sources, "code": code, "results": results, "is_tuple": is_tuple}
        _store(name, facts, machine_code)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
    engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    if not (entry := _SIGNATURE(engine.get_function_address("kernel"))):
        raise OSError(f"{name} holds no machine code")
    entry.engine = engine  # type: ignore[attr-defined]  # which owns the code
    return entry, facts["results"], facts["is_tuple"]


@cache
def _announce() -> None:
    log.info("compiling for this processor, which takes a few seconds, once")


@cache
def _processor() -> tuple[str, str, tuple[int, ...]]:
    from llvmlite import binding

    binding.check_jit_execution()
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
def _sources() -> str | None:
    """Changes with any file of the package, since a kernel may hold a constant from any.

    None if a file has changed under this process, since its code may then be the old or the new.
    """
    files = [
        (name, Path(folder, name).stat())
        for folder, _, names in os.walk(_PACKAGE)
        for name in names
        if name.endswith(".py")
    ]
    if any(changed_since_import(file) for _, file in files):
        return None
    return _digest(repr(sorted((name, x.st_mtime_ns, x.st_size) for name, x in files)).encode())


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
