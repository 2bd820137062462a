"""A trained model of lifetime, and its folder on disk."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from intrack.files.atomic import Json
from intrack.files.registry import describe, revive
from intrack.lifetime.evidence import Evidence
from intrack.lifetime.network import LifetimeNetwork, Lifetimes
from intrack.models.folder import LIFETIME_FORMAT, format_of, opened_folder, write_folder
from intrack.models.trained import Provenance, TrainedModel


@dataclass(frozen=True)
class TrainedLifetime:
    """What `load_model` returns for a model of re-entry, and `reentry` takes."""

    model: LifetimeNetwork
    provenance: Provenance
    trained_on: frozenset[str] = frozenset()
    lineage: Json = field(default_factory=dict)
    sees_launch_year: bool = False  # as the models before format 3 do

    def predict(self, evidence: Evidence) -> Lifetimes:
        """The days that each start has left."""
        features = evidence.features
        if self.sees_launch_year:
            from intrack.legacy.models import with_launch_year

            features = with_launch_year(evidence, self)
        return self.model.predict(features, evidence.coasts)

    def save(self, folder: Path) -> None:
        header = {"provenance": asdict(self.provenance), "model": describe(self.model)}
        header |= {"lineage": self.lineage, "sees_launch_year": self.sees_launch_year}
        write_folder(folder, LIFETIME_FORMAT, header, self.model.save, self.trained_on)

    @classmethod
    def load(cls, folder: Path) -> "TrainedLifetime":
        with opened_folder(folder, LIFETIME_FORMAT) as (header, objects):
            (model := revive(header["model"])).load(folder)
            provenance, sees = (
                Provenance(**header["provenance"]),
                header.get("sees_launch_year", True),
            )
            return cls(model, provenance, objects, header["lineage"], sees)


def physics_alone() -> TrainedLifetime:
    """A model that has seen no data, and so nobody's future."""
    return TrainedLifetime(LifetimeNetwork(), Provenance("tle", False, "known", "", "", 0, 0))


AnyModel = TrainedModel | TrainedLifetime


def load_any(folder: Path) -> AnyModel:
    return (TrainedLifetime if format_of(folder) == LIFETIME_FORMAT else TrainedModel).load(folder)
