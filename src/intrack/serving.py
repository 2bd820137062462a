"""A trained model as an MLflow pyfunc, which finds `_load_pyfunc` by this module's name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from intrack.forecast import predict
from intrack.formats.documents import Document
from intrack.formats.reading import combine, nothing_usable, read_document
from intrack.trained_model import TrainedModel


@dataclass(frozen=True)
class ServedModel:
    trained: TrainedModel

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """Each row of the column `records` is the text of a file, and never a path."""
        texts = enumerate(model_input["records"], start=1)
        contents = combine(
            [read_document(Document(f"records, row {row}", text)) for row, text in texts]
        )
        if contents.records.is_empty():
            raise nothing_usable("records", contents.skipped)
        settings: dict[str, Any] = {"days": 7.0} | (params or {})
        return predict(contents.records, model=self.trained, workers=1, **settings).to_pandas()


def _load_pyfunc(data_path: str) -> ServedModel:
    return ServedModel(TrainedModel.load(Path(data_path)))
