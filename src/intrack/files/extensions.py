"""The user's own modules: those that a package has registered, and those asked for by name."""

import logging
import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

from intrack.exceptions import InputError

log = logging.getLogger(__name__)
ENTRY_POINTS, VARIABLE = "intrack.extensions", "INTRACK_EXTENSIONS"


def extensions() -> list[ModuleType]:
    """Import them all. No file that intrack reads has a say in which they are.

    Training does so at once. A forecast does so only on meeting an unknown class or file format.
    """
    names = os.environ.get(VARIABLE, "").replace(",", " ").split()
    return list(dict.fromkeys([*map(_asked_for, names), *_installed()]))


def ask_for(name: str) -> None:
    """Import a module now, and name it in the environment, which worker processes inherit."""
    _asked_for(name)
    os.environ[VARIABLE] = f"{os.environ.get(VARIABLE, '')},{name}".lstrip(",")


def _asked_for(name: str) -> ModuleType:
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # Last, so that it hides no installed module.
    try:
        return import_module(name)
    except Exception as error:
        raise InputError(
            f"the extension {name} cannot be imported: {error!r}. Name a module that is installed "
            "or in this folder, as `import` would"
        ) from None


@cache
def _installed() -> list[ModuleType]:
    from importlib.metadata import entry_points

    modules = []
    for entry in entry_points(group=ENTRY_POINTS):
        try:
            modules.append(import_module(entry.module))
        except Exception as error:  # One broken package must not take the others with it.
            log.warning("the installed extension %s cannot be imported: %r", entry.module, error)
    return modules
