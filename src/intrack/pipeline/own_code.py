"""What stands for a user's own code in a cache key: its files, or in a notebook its functions."""

import ast
import dis
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import joblib

from intrack.files.versioned import file_digest

_LIBRARIES = ("site-packages", "dist-packages")


def own_code(cls: type) -> list[str]:
    """Hashes that change with a class from outside intrack, and with the user's code that it calls."""
    modules: set[str] = set()
    parts = list(_described(cls, modules, set()))
    files: set[Path] = set()
    while modules:
        name = modules.pop().partition(".")[0]
        for path in set(_files_of(name, name == cls.__module__.partition(".")[0])) - files:
            files.add(path)
            modules |= _imported_by(path)
    return parts + sorted(map(file_digest, files))


def _files_of(package: str, is_own: bool) -> list[Path]:
    """All of a top-level package's or module's. A library's count only if the class is in it."""
    path = getattr(sys.modules.get(package), "__file__", None)
    with suppress(ValueError, ImportError):
        path = path or getattr(find_spec(package), "origin", None)
    if package == "intrack" or not path or not (file := Path(path)).is_file():
        return []
    is_library = file.is_relative_to(sysconfig.get_path("stdlib")) or {*_LIBRARIES} & {*file.parts}
    if is_library and not is_own:
        return []
    return list(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file]


def _imported_by(path: Path) -> set[str]:
    names: set[str] = set()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return names


def _described(value: object, modules: set[str], seen: set[int]) -> Iterator[str]:
    """The code and the constants of what has no file. The names of other code join `modules`."""
    if id(value) in seen:
        return
    if isinstance(value, ModuleType):
        modules.add(value.__name__)
    elif not isinstance(value, type | FunctionType):
        with suppress(Exception):  # A global that cannot be pickled, such as an open file.
            yield str(joblib.hash(value))
    elif getattr(sys.modules.get(value.__module__), "__file__", None):
        modules.add(value.__module__)
    elif value.__module__ not in sys.builtin_module_names:
        seen.add(id(value))
        if isinstance(value, FunctionType):
            codes = list(_nested(value.__code__))
            for code in codes:
                constants = [each for each in code.co_consts if not isinstance(each, CodeType)]
                yield repr([code.co_code, code.co_names, constants])
            steps = (step for code in codes for step in dis.get_instructions(code))
            names = sorted({step.argval for step in steps if step.opname == "LOAD_GLOBAL"})
            used = [value.__globals__.get(name) for name in names] + [value.__defaults__]
        else:
            members = [v for k, v in vars(value).items() if k[:2] != "__" or callable(v)]
            used = [*value.__bases__]
            used += [getattr(each, "__func__", getattr(each, "fget", each)) for each in members]
        for each in used:
            yield from _described(each, modules, seen)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _nested(each)
