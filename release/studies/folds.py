"""Choosing, for each forecast, a model that knows nothing of its dates."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import polars as pl

import intrack
from intrack.exceptions import InputError
from intrack.models.trained import TrainedModel
from intrack.orbits.time import iso_of, parse_utc


@dataclass
class Folds:
    """The models fold-1, fold-2, ... of a folder, which is read only if a study asks for one."""

    folder: Path | None
    used: dict[str, str] = field(default_factory=dict)  # where the training of each ended

    def path_before(self, start: float) -> Path:
        """Of the latest fold whose training ended before `start`, in seconds of TAI."""
        earlier = [(end, path) for path, end in self._ends.items() if end < start]
        if not earlier:
            raise InputError(f"no fold in {self.folder} ended its training before {iso_of(start)}")
        _, path = max(earlier)
        self.used[path.name] = self._models[path].provenance.last_epoch
        return path

    def before(self, start: float) -> TrainedModel:
        return self._models[self.path_before(start)]

    @cached_property
    def _models(self) -> dict[Path, TrainedModel]:
        if self.folder is None:
            raise InputError("this study makes forecasts, so it needs --models")
        paths = [path for path in self.folder.glob("fold-*") if path.is_dir()]
        return {path: intrack.load_model(path) for path in paths}

    @cached_property
    def _ends(self) -> dict[Path, float]:
        return {
            path: parse_utc(pl.Series([model.provenance.last_epoch]))[0]
            for path, model in self._models.items()
        }
