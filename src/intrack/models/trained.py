"""A trained model with all that a forecast needs beside it, and its folder on disk."""

from dataclasses import asdict, dataclass, field
from importlib import import_module
from pathlib import Path

import polars as pl
from safetensors import SafetensorError

from intrack.correction.protocol import Correction
from intrack.environment.space_weather import Knowledge
from intrack.exceptions import InputError
from intrack.features import FeatureGroup
from intrack.files.atomic import Json, atomic, write_json, write_text
from intrack.files.registry import describe, revive
from intrack.files.versioned import are_intact, file_digest, read_versioned
from intrack.history.sampling import Sampling
from intrack.models.calibration import Calibration
from intrack.models.protocol import Model
from intrack.orbits.time import iso_of, parse_utc
from intrack.propagation.protocol import Propagator
from intrack.records import KIND_NAMES, column

MODEL_VERSION = 3
HEADER, OBJECTS = "model.json", "objects.txt"
_PARTS = ("model", "feature_groups", "feature_names", "correction", "propagator", "sampling")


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

    @classmethod
    def of(cls, keys: pl.DataFrame, kind: str, simulated: bool, weather: Knowledge) -> "Provenance":
        """From each training row's `object_id`, `start_epoch` and `target_epoch`."""
        span = iso_of(column(keys, "start_epoch").min()), iso_of(column(keys, "target_epoch").max())
        return cls(kind, simulated, weather, *span, keys["object_id"].n_unique(), len(keys))

    @property
    def end(self) -> float:
        """`last_epoch` as a time."""
        return float(parse_utc(pl.Series([self.last_epoch]))[0])

    @property
    def label(self) -> str:
        hindcast = ", hindcast with observed weather" if self.weather == "observed" else ""
        return f"{'Simulated' if self.simulated else 'Real'} {KIND_NAMES[self.kind]}{hindcast}"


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

    @property
    def is_smooth(self) -> bool:
        """Whether it cannot tell where in its revolution an element set's satellite is."""
        parts = self.model, *self.feature_groups
        return self.provenance.kind == "tle" and all(getattr(p, "smooth", False) for p in parts)

    @property
    def needs(self) -> set[str]:
        """What its features take from the other objects."""
        return {getattr(group, "needs", "") for group in self.feature_groups}

    def save(self, folder: Path) -> None:
        """Write the folder whole. It may replace an earlier model, but nothing else."""
        check_replaceable(folder)
        with atomic(folder.resolve()) as scratch:
            scratch.mkdir()
            self.model.save(scratch)
            if self.trained_on:
                write_text(scratch / OBJECTS, "\n".join(sorted(self.trained_on)) + "\n")
            header = {
                "format": "intrack model",
                "version": MODEL_VERSION,
                "provenance": asdict(self.provenance),
            }
            header |= {name: describe(getattr(self, name)) for name in (*_PARTS, "calibration")}
            header["lineage"] = self.lineage
            header["files"] = {path.name: file_digest(path) for path in sorted(scratch.iterdir())}
            write_json(scratch / HEADER, header)

    @classmethod
    def load(cls, folder: Path) -> "TrainedModel":
        header = read_versioned(folder / HEADER, "intrack model", MODEL_VERSION)
        _register_own_classes()
        try:
            if not are_intact(folder, header["files"]):
                raise InputError("a file of its weights is missing or has changed")
            parts = {name: revive(header[name]) for name in _PARTS}
            if header["version"] >= 3:
                parts |= {
                    "calibration": revive(header["calibration"]),
                    "lineage": header["lineage"],
                }
            if OBJECTS in header["files"]:
                parts["trained_on"] = frozenset((folder / OBJECTS).read_text("utf-8").splitlines())
            trained = cls(**parts, provenance=Provenance(**header["provenance"]))
            trained.model.load(folder)
        except (InputError, KeyError, TypeError, AttributeError, SafetensorError) as error:
            raise InputError(f"{folder / HEADER}: the model cannot be loaded: {error}") from None
        return trained


def _register_own_classes() -> None:
    """A class registers its stored name when its module is imported."""
    root = Path(__file__).parents[1]
    for pattern in ("propagation/*.py", "features/*.py", "correction/*.py", "models/**/*.py"):
        for path in root.glob(pattern):
            parts = path.relative_to(root).with_suffix("").parts
            import_module(".".join(("intrack", *parts)).removesuffix(".__init__"))


def check_replaceable(folder: Path) -> None:
    """Refuse a path that holds anything but a model's own files."""
    if not folder.exists():
        return
    own: set[str] = set()
    if (folder / HEADER).is_file():
        own = {HEADER, *read_versioned(folder / HEADER, "intrack model", MODEL_VERSION)["files"]}
    if not folder.is_dir() or any(path.name not in own for path in folder.iterdir()):
        raise InputError(f"{folder}: holds other things than a model, so it will not be replaced")
