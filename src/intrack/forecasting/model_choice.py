"""Which model corrects which records."""

import polars as pl

from intrack.forecasting.inputs import ModelSource, model_from, shipped_model
from intrack.trained_model import TrainedModel


def models_for(source: ModelSource | None, records: pl.DataFrame) -> dict[str, TrainedModel]:
    """By kind of record: the named model, or else the shipped one for each kind."""
    if source is None:
        return {kind: shipped_model(kind) for kind in sorted(records["kind"].unique())}
    trained = model_from(source)
    return {trained.provenance.kind: trained}
