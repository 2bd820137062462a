"""Module paths that a release offered, in imports, `_target_` keys and stored models."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MODULES = {
    "dataset.features": "features",
    "dataset.features.history": "features.history",
    "dataset.features.paper": "features.paper",
    "dataset.simulation": "simulation",
    "models.distribution": "correction.distribution",
    "models.mixture": "models.decay_regression",
    "propagation.fast_engine": "propagation.fast.engine",
    "propagation.orekit_engine": "propagation.orekit.engine",
    "serving": "runs.serving",
    "storable": "files.registry",
}
CLASSES = {"Mixture": "DecayRegression"}


class OldPaths(MetaPathFinder, Loader):
    """Imports an old path as a view of the module that took its place."""

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        known = name.startswith("intrack.") and name.removeprefix("intrack.") in MODULES
        return ModuleSpec(name, self, is_package=True) if known else None

    def exec_module(self, module: ModuleType) -> None:
        new = vars(import_module(f"intrack.{MODULES[module.__name__.removeprefix('intrack.')]}"))
        vars(module).update({name: new[name] for name in new if not name.startswith("__")})
        vars(module).update({old: new[name] for old, name in CLASSES.items() if name in new})


sys.meta_path.insert(0, OldPaths())
