"""How to forecast."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl

from intrack.compute import Compute, LocalCompute
from intrack.environment import Environment
from intrack.environment.scenario import Scenario
from intrack.exceptions import InputError
from intrack.forecasting.forecast import Covariance, Target
from intrack.formats.forecast_table import LEVELS
from intrack.lifetime.trained import TrainedLifetime
from intrack.models.trained import Models
from intrack.orbits.arrays import Floats
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Propagator
from intrack.records import KIND_NAMES
from intrack.shipped import shipped_lifetime

log = logging.getLogger(__name__)
FRAMES = ("eme2000", "itrf")


@dataclass(frozen=True)
class Settings:
    """The first five shape the work of each start. The others may change between requests."""

    environment: Environment
    engine: Propagator = field(default_factory=FastPropagator)  # A model brings its own.
    models: Models = field(default_factory=dict)
    target: Target = "true"
    lifetime: Callable[[], TrainedLifetime] = shipped_lifetime  # for the remarks on re-entry
    frame: str = "eme2000"
    levels: tuple[float, ...] = tuple(level / 100 for level in LEVELS)  # of a model's intervals
    curved: bool = False  # See `Propagated`.
    covariance: Covariance = "gate"  # See `Forecast.predict`.
    scenario: Scenario | None = None
    compute: Compute = field(default_factory=LocalCompute)
    checkpoints: Path | None = None  # a folder in which finished batches outlive an interruption

    def to_frame(self, times: Floats) -> Floats:
        """A 6x6 matrix for each time, which takes a state from EME2000 to the `frame`."""
        if self.frame == "itrf":
            return self.environment.orientation.itrf_from_eme2000(times)
        return np.tile(np.eye(6), (len(times), 1, 1))

    def check(self, records: pl.DataFrame) -> None:
        if self.frame not in FRAMES:
            raise InputError(f"the frame must be {' or '.join(FRAMES)}, not {self.frame!r}")
        if self.target not in get_args(Target):
            raise InputError(f"the target must be 'true' or 'elements', not {self.target!r}")
        if self.covariance not in get_args(Covariance):
            raise InputError(f"the covariance must be gate or typical, not {self.covariance!r}")
        if not self.models:
            return
        others = records["kind", "source"].filter(~pl.col("kind").is_in(list(self.models)))
        if len(others):
            kind = others["kind"][0]
            raise InputError(
                f"{others['source'][0]}: holds {KIND_NAMES[kind]}, but the model was trained on "
                f"{KIND_NAMES[next(iter(self.models))]}, whose errors differ. Leave the model out "
                f"to use the shipped one, or train one with `intrack train data={kind} data.path=PATH`."
            )
        for driver in (each for model in self.models.values() for each in model.drivers):
            if (name := driver.name) not in self.environment.drivers:
                raise InputError(
                    f"the model needs the driver {name}: a CSV with the columns time_utc and "
                    f"{driver.column or name}. Give it as --driver {name}=FILE, or in Python as "
                    f"drivers={{{name!r}: FILE}}."
                )
        real = set(records["kind"].filter(~records["simulated"]).unique()) & self.models.keys()
        if any(self.models[kind].provenance.has_simulated_errors for kind in real):
            log.warning("the model was trained on simulated data, and says nothing of real orbits")
