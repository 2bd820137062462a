"""A trained model of lifetime, and its folder on disk."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from intrack.files.atomic import Json
from intrack.files.registry import describe, revive
from intrack.lifetime.evidence import Evidence
from intrack.lifetime.network import LifetimeNetwork, Lifetimes
from intrack.models.folder import LIFETIME_FORMAT, format_of, opened_folder, write_folder
from intrack.models.trained import Provenance, TrainedModel

_YEAR_INPUT, _FIRST_YEAR = 19, 2015  # its place among the inputs, and its floor in training


@dataclass(frozen=True)
class TrainedLifetime:
    """What `load_model` returns for a model of re-entry, and `reentry` takes."""

    model: LifetimeNetwork
    provenance: Provenance
    trained_on: frozenset[str] = frozenset()
    lineage: Json = field(default_factory=dict)
    sees_launch_year: bool = False  # as the models before format 3 do

    def predict(self, evidence: Evidence) -> Lifetimes:
        """The days that each start has left.

        A launch in the last year of training, or later, counts as unknown: the model met such
        satellites only when new, and would take each for one that is about to raise its orbit.
        """
        features = evidence.features
        if self.sees_launch_year:
            years = evidence.designators.str.head(4).cast(pl.Float64, strict=False).to_numpy()
            is_known = years < int(self.provenance.last_epoch[:4])
            is_known &= self.model.weights["centre"][_YEAR_INPUT] > 0  # 0 if it was shown no year
            given = pl.Series("launched", np.where(is_known, years.clip(_FIRST_YEAR), np.nan))
            features = features.clone().insert_column(_YEAR_INPUT + 2, given)  # Two are no inputs.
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
