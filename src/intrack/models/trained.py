"""A trained model with all that a forecast needs beside it, and its folder on disk."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path

import polars as pl

from intrack.caching import cached_property
from intrack.correction.distribution import AolDistribution
from intrack.correction.protocol import Correction
from intrack.environment.drivers import Driver
from intrack.environment.space_weather import MSIS_VERSIONS, Density, Knowledge
from intrack.exceptions import InputError
from intrack.features import Arcs, FeatureGroup, build_features
from intrack.features.drivers import DriverValues
from intrack.files.atomic import Json
from intrack.files.registry import describe, revive
from intrack.history.sampling import Sampling
from intrack.models.calibration import Calibration
from intrack.models.folder import ORBIT_FORMAT, VERSIONS, opened_folder, write_folder
from intrack.models.protocol import Model, ResidualModel, known_error
from intrack.orbits.arrays import Bools, Floats
from intrack.orbits.time import DAY, iso_of, parse_instant
from intrack.propagation.protocol import Propagator
from intrack.records import KIND_NAMES, column

_PARTS = (
    "model",
    "feature_groups",
    "feature_names",
    "correction",
    "propagator",
    "sampling",
    "calibration",
)


@dataclass(frozen=True)
class Provenance:
    """What a model was trained on. Epochs are UTC, and the last is that of its last target."""

    kind: str
    simulated: bool
    weather: Knowledge
    first_epoch: str
    last_epoch: str
    objects: int
    rows: int
    density: Density = "nrlmsise00"  # A model that names none was trained with this.
    measured_air: bool = False  # whether simulated orbits flew through a measured density

    def __post_init__(self) -> None:
        if self.density not in MSIS_VERSIONS:
            raise InputError(f"this release has no density model {self.density!r}")

    @classmethod
    def of(
        cls, keys: pl.DataFrame, kind: str, simulated: bool, weather: Knowledge, density: Density
    ) -> "Provenance":
        """From each training row's `object_id`, `start_epoch` and `target_epoch`."""
        span = iso_of(column(keys, "start_epoch").min()), iso_of(column(keys, "target_epoch").max())
        return cls(
            kind, simulated, weather, *span, keys["object_id"].n_unique(), len(keys), density
        )

    @cached_property
    def end(self) -> float:
        """`last_epoch` as a time."""
        return parse_instant(self.last_epoch)

    @property
    def has_simulated_errors(self) -> bool:
        """Whether the errors that it learned were made up, and so say nothing of real orbits."""
        return self.simulated and not self.measured_air

    @property
    def label(self) -> str:
        hindcast = ", hindcast with observed weather" if self.weather == "observed" else ""
        data = "orbits in measured air" if self.measured_air else KIND_NAMES[self.kind]
        return f"{'Simulated' if self.simulated else 'Real'} {data}{hindcast}"


@dataclass(frozen=True)
class TrainedModel:
    """What `load_model` returns and `predict` takes.

    `lineage` has the MLflow run, the commit, the config and the data's hashes, once it is logged.
    """

    model: Model
    feature_groups: tuple[FeatureGroup, ...]
    feature_names: tuple[str, ...]
    correction: Correction
    propagator: Propagator
    sampling: Sampling
    provenance: Provenance
    calibration: Calibration = field(default_factory=Calibration)
    trained_on: frozenset[str] = frozenset()  # the objects' ids
    lineage: Json = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.correction, Correction):
            from intrack.legacy.models import complete

            complete(self.correction, Correction)

    def predict(self, arcs: Arcs) -> AolDistribution:
        """The distribution of each arc's AOL error, without the part that theory gives."""
        features = build_features(self.feature_groups, arcs)
        if not set(self.feature_names) <= set(features.columns):
            from intrack.legacy.models import with_both_names

            features = with_both_names(features)
        features = features.select(self.feature_names)
        aol = self.model.predict(features)
        return aol if isinstance(self.model, ResidualModel) else aol.shifted(-known_error(features))

    @property
    def longest_lead(self) -> float:
        """In training, in seconds."""
        return float(self.sampling.forward_days * DAY)

    def is_old_at(self, epochs: Floats) -> Bools:
        return epochs > self.provenance.end + self.calibration.widening.old_after_days * DAY

    @property
    def is_smooth(self) -> bool:
        """Whether it cannot tell where in its revolution a satellite is."""
        return all(getattr(part, "smooth", False) for part in (self.model, *self.feature_groups))

    @property
    def needs(self) -> set[str]:
        """What its features take from the other objects."""
        return {getattr(group, "needs", "") for group in self.feature_groups}

    @property
    def drivers(self) -> tuple[Driver, ...]:
        """Those whose tables a forecast needs."""
        groups = self.feature_groups
        return sum((each.declared for each in groups if isinstance(each, DriverValues)), ())

    def save(self, folder: Path) -> None:
        """Write the folder whole. It may replace an earlier model, but nothing else."""
        header = {"provenance": asdict(self.provenance)}
        header |= {name: describe(getattr(self, name)) for name in _PARTS}
        header["lineage"] = self.lineage
        write_folder(folder, ORBIT_FORMAT, header, self.model.save, self.trained_on)

    @classmethod
    def load(cls, folder: Path) -> "TrainedModel":
        _register_own_classes()
        with opened_folder(folder, ORBIT_FORMAT) as (stored, objects):
            is_old = stored["version"] < VERSIONS[ORBIT_FORMAT]
            if is_old:
                from intrack.legacy.models import upgrade_weights, upgraded_header
            header = upgraded_header(stored) if is_old else stored
            parts = {name: revive(header[name]) for name in _PARTS}
            provenance = Provenance(**header["provenance"])
            trained = cls(
                **parts, provenance=provenance, trained_on=objects, lineage=header["lineage"]
            )
            trained.model.load(folder)
            if is_old:
                upgrade_weights(trained.model)
        return trained


Models = Mapping[str, TrainedModel]  # by kind of record


def _register_own_classes() -> None:
    """A class registers its stored name when its module is imported."""
    root = Path(__file__).parents[1]
    for pattern in ("propagation/*.py", "features/*.py", "correction/*.py", "models/**/*.py"):
        for path in root.glob(pattern):
            parts = path.relative_to(root).with_suffix("").parts
            import_module(".".join(("intrack", *parts)).removesuffix(".__init__"))
