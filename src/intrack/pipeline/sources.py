"""Which source files a module's results depend on, by its imports."""

import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from intrack.formats.reading import readers

_PACKAGE = Path(__file__).parents[1]
_FOR_ANNOTATIONS = re.compile(r"(?m)^if TYPE_CHECKING:\n(?:(?: .*)?\n)*")
_ONLY_NAMES = (
    "intrack",
    "intrack.legacy.names",
)  # They say what things are called, and do nothing.


def source_files(modules: Iterable[str], without: Iterable[str] = ()) -> list[Path]:
    """These modules' files, and all of intrack's that they import, also inside functions.

    A TOML file with a module's name belongs to it.
    """
    found: dict[str, Path] = {}
    waiting, seen = set(modules), {*_ONLY_NAMES, *without}
    while waiting := waiting - seen:
        seen.add(name := waiting.pop())
        stem = _PACKAGE.parent.joinpath(*name.split("."))
        own = getattr(sys.modules.get(name), "__file__", None)
        path = Path(own or (stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")))
        if path.is_file():
            found[name] = path
            waiting |= imports_of(path.read_text(encoding="utf-8"))
    files = [found[name] for name in sorted(found)]
    return files + [table for path in files if (table := path.with_suffix(".toml")).is_file()]


@cache
def imports_of(source: str, package: str = "intrack") -> frozenset[str]:
    """Each name that a module's text imports from the package, and the module that it is in."""
    names, statement = set(), rf"(?m)^ *from ({package}[\w.]*) import (\([^)]*\)|.*)"
    for module, listed in re.findall(statement, _FOR_ANNOTATIONS.sub("", source)):
        names |= {module, *(f"{module}.{part}" for part in re.findall(r"\w+", listed))}
    if any(name.startswith("intrack.formats.reading.read_") for name in names):
        names |= {reader.__name__ for reader in readers()}  # No statement imports these.
    return frozenset(names)
