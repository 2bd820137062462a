"""Week-ahead forecasts of low orbits, with a learned correction and a realistic covariance.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from intrack import caching as caching  # It notes when the package began to load.
from intrack.exceptions import InputError

if TYPE_CHECKING:
    from intrack import extend
    from intrack.api import *  # noqa: F403
    from intrack.cli.notebook import *  # noqa: F403

__path__.append(f"{__path__[0]}/legacy/paths")

# ruff: noqa: F405
__all__ = [
    "Estimates",
    "Fix",
    "InputError",
    "Motion",
    "Navigator",
    "PreparedForecast",
    "SearchResult",
    "TrainingResult",
    "TrainingTables",
    "avoid",
    "conjunctions",
    "extend",
    "fit",
    "forecast",
    "identify",
    "load_dataset",
    "load_model",
    "locate",
    "passes",
    "predict",
    "predict_jointly",
    "propagate",
    "rank",
    "read_records",
    "reentry",
    "risk",
    "sample",
    "score",
    "screen",
    "train",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `intrack --help` does not wait for numpy and polars.
    if name == "extend":
        return import_module("intrack.extend")
    if name in __all__:
        import intrack.api

        if hasattr(intrack.api, name):
            return getattr(intrack.api, name)
        import intrack.cli.notebook

        return getattr(intrack.cli.notebook, name)
    raise AttributeError(f"module 'intrack' has no attribute {name!r}")
