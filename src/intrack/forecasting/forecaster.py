"""How to forecast: the settings, and the checks of records against them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, get_args

import polars as pl

from intrack.compute import Compute, LocalCompute
from intrack.environment import Environment
from intrack.exceptions import InputError
from intrack.forecasting.batch import Target
from intrack.formats.forecast_table import LEVELS
from intrack.models.trained import TrainedModel
from intrack.propagation.fast.engine import FastPropagator
from intrack.propagation.protocol import Propagator
from intrack.records import KIND_NAMES

if TYPE_CHECKING:
    from intrack.forecasting.prepared import Prepared

log = logging.getLogger(__name__)
FRAMES = ("eme2000", "itrf")


@dataclass(frozen=True)
class Forecaster:
    """How to forecast. With a `checkpoints` folder, finished batches outlive an interruption."""

    environment: Environment
    engine: Propagator = field(default_factory=FastPropagator)  # A model brings its own.
    models: Mapping[str, TrainedModel] = field(default_factory=dict)  # by kind of record
    frame: str = "eme2000"
    compute: Compute = field(default_factory=LocalCompute)
    checkpoints: Path | None = None
    levels: tuple[float, ...] = tuple(level / 100 for level in LEVELS)
    target: Target = "true"
    quiet: bool = False  # for rows that are only a step towards an answer
    curved: bool = False  # See `Propagated`.

    def forecast(self, records: pl.DataFrame, requests: pl.DataFrame) -> pl.DataFrame:
        """One row per request, in order, as `intrack.formats.forecast_table` takes them."""
        return self.prepare(records, keeps=False).answers(requests)

    def prepare(self, records: pl.DataFrame, *, keeps: bool = True) -> "Prepared":
        """For any number of requests of these sorted records. It `keeps` the work of each start."""
        from intrack.forecasting.prepared import Prepared

        self._check(records)
        self._warn_of_idle_options(set(records["kind"].unique()))
        return Prepared.of(self, records, keeps)

    def _check(self, records: pl.DataFrame) -> None:
        if self.frame not in FRAMES:
            raise InputError(f"the frame must be {' or '.join(FRAMES)}, not {self.frame!r}")
        if self.target not in get_args(Target):
            raise InputError(f"the target must be 'true' or 'elements', not {self.target!r}")
        if not self.models:
            return
        if len(
            others := records["kind", "source"].filter(~pl.col("kind").is_in(list(self.models)))
        ):
            kind = others["kind"][0]
            raise InputError(
                f"{others['source'][0]}: holds {KIND_NAMES[kind]}, but the model was trained on "
                f"{KIND_NAMES[next(iter(self.models))]}, whose errors differ. Leave the model out "
                f"to use the shipped one, or train one with `intrack train data={kind} data.path=PATH`."
            )
        if (
            any(m.provenance.simulated for m in self.models.values())
            and not records["simulated"].all()
        ):
            log.warning("the model was trained on simulated data, and says nothing of real orbits")

    def _warn_of_idle_options(self, kinds: set[str]) -> None:
        sets_only, hindcast = kinds == {"tle"}, self.environment.weather.knowledge == "observed"
        if "tle" in kinds and hindcast:
            log.warning("observed weather does nothing for element sets: theirs is no hindcast")
        if sets_only and not self.models and self.engine != FastPropagator():
            log.warning("the engine does nothing for element sets, which always use SGP4")
        if "tle" not in kinds and self.target == "elements":
            log.warning("the target `elements` does nothing without element sets")
