"""A trained model of lifetime, and its folder on disk."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from intrack.files.atomic import Json
from intrack.files.registry import describe, revive
from intrack.lifetime.network import LifetimeNetwork
from intrack.models.folder import LIFETIME_FORMAT, format_of, opened_folder, write_folder
from intrack.models.trained import Provenance, TrainedModel


@dataclass(frozen=True)
class TrainedLifetime:
    """What `load_model` returns for a model of re-entry, and `reentry` takes."""

    model: LifetimeNetwork
    provenance: Provenance
    trained_on: frozenset[str] = frozenset()
    lineage: Json = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        header = {"provenance": asdict(self.provenance), "model": describe(self.model)}
        header["lineage"] = self.lineage
        write_folder(folder, LIFETIME_FORMAT, header, self.model.save, self.trained_on)

    @classmethod
    def load(cls, folder: Path) -> "TrainedLifetime":
        with opened_folder(folder, LIFETIME_FORMAT) as (header, objects):
            (model := revive(header["model"])).load(folder)
            return cls(model, Provenance(**header["provenance"]), objects, header["lineage"])


AnyModel = TrainedModel | TrainedLifetime


def load_any(folder: Path) -> AnyModel:
    return (TrainedLifetime if format_of(folder) == LIFETIME_FORMAT else TrainedModel).load(folder)
