"""The year of launch, which the models of lifetime of formats 1 and 2 take as an input."""

import numpy as np
import polars as pl

from intrack.lifetime.evidence import Evidence
from intrack.lifetime.network import LifetimeNetwork
from intrack.models.trained import Provenance

_YEAR_INPUT, _FIRST_YEAR = 19, 2015  # its place among the inputs, and its floor in training


def with_launch_year(evidence: Evidence, model: LifetimeNetwork, made: Provenance) -> pl.DataFrame:
    """The features that such a model was trained on.

    A launch in the last year of training, or later, counts as unknown: the model met such
    satellites only when new, and would take each for one that is about to raise its orbit.
    """
    years = evidence.designators.str.head(4).cast(pl.Float64, strict=False).to_numpy()
    is_known = years < int(made.last_epoch[:4])
    is_known &= model.weights["centre"][_YEAR_INPUT] > 0  # 0 if it was shown no year
    given = pl.Series("launched", np.where(is_known, years.clip(_FIRST_YEAR), np.nan))
    return evidence.features.clone().insert_column(_YEAR_INPUT + 2, given)  # Two are no inputs.
