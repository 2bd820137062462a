"""A trained model as an MLflow pyfunc, which finds `_load_pyfunc` by this module's name."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from intrack import api
from intrack.environment import Environment
from intrack.environment.drivers import Driver
from intrack.exceptions import InputError
from intrack.files.documents import Document
from intrack.formats.reading import (
    combine,
    load_weather,
    nothing_usable,
    read_document,
    report_skipped,
)
from intrack.formats.states.oem import writer as oem_writer
from intrack.formats.states.vcm import writer as vcm_writer
from intrack.formats.weather.driver_table import driver_header
from intrack.history.set_covariance import with_covariances
from intrack.inputs.requests import plan_requests
from intrack.lifetime.trained import AnyModel, TrainedLifetime, load_any
from intrack.orbits.time import ISO_FORMAT
from intrack.records import SET_KINDS
from intrack.scheduling.scheduler import Scheduler
from intrack.scheduling.settings import Settings

PARAMETERS: dict[str, Any] = {"days": 7.0, "step": 3600.0, "frame": "eme2000", "target": "true"}
PARAMETERS["covariance"] = "gate"
REENTRY_PARAMETERS: dict[str, Any] = {"days": 30.0}
_MADE_UP_ORBIT = {
    "OBJECT_NAME": "MADE-UP EXAMPLE",
    "NORAD_CAT_ID": 99999,
    "EPOCH": "2026-01-01T00:00:00",
    "MEAN_MOTION": 15.1,
    "ECCENTRICITY": 0.001,
    "INCLINATION": 97.5,
    "RA_OF_ASC_NODE": 10.0,
    "ARG_OF_PERICENTER": 90.0,
    "MEAN_ANOMALY": 270.0,
    "BSTAR": 0.0003,
}


@dataclass(frozen=True)
class ServedModel:
    trained: AnyModel

    def predict(self, model_input: Any, params: dict[str, Any] | None = None) -> Any:
        """Each row of `records` is a file's text, never a path: orbits, space weather or a driver."""
        texts = enumerate(model_input["records"], start=1)
        files = [Document.of_text(f"records, row {row}", text) for row, text in texts]
        drivers = {}
        for driver in _drivers_of(self.trained):
            if len(tables := [file for file in files if driver_header(driver, file)]) != 1:
                columns = f"time_utc and {driver.column or driver.name}"
                raise InputError(f"records: one row must be a CSV with the columns {columns}")
            drivers[driver.name] = tables[0]
        contents = combine([read_document(file) for file in files if file not in drivers.values()])
        if contents.records.is_empty():
            raise nothing_usable("records", contents.skipped)
        report_skipped(contents.skipped, len(contents.skipped))
        given: dict[str, Any] = {"model": self.trained, **(params or {})}
        if isinstance(self.trained, TrainedLifetime):
            table = api.reentry(contents, **REENTRY_PARAMETERS | given)
        else:
            table = api.predict(contents, workers=1, drivers=drivers, **PARAMETERS | given)
        return table.with_columns(pl.col("^.*_utc$").dt.to_string(ISO_FORMAT)).to_pandas()


def _drivers_of(model: AnyModel) -> tuple[Driver, ...]:
    return () if isinstance(model, TrainedLifetime) else model.drivers


def example_rows(model: AnyModel) -> list[str]:
    """A made-up orbit, and a made-up table of each driver that the model needs."""
    names = dict.fromkeys(driver.column or driver.name for driver in _drivers_of(model))
    tables = (f"time_utc,{name}\n2025-12-31T12:00:00,1.5\n" for name in names)
    return [example_input(model.provenance.kind), *tables]


def example_input(kind: str) -> str:
    """A made-up orbit, as the text of a file of that kind."""
    text = json.dumps([_MADE_UP_ORBIT])
    if kind in SET_KINDS:
        return text
    environment = Environment(load_weather())
    record = with_covariances(
        read_document(Document("example", text)).records, np.zeros(1, np.int64)
    )
    record = record.with_columns(ballistic=0.02, radiation=0.01)
    if kind == "vcm":
        return vcm_writer.archive_text(record, environment)
    requests = plan_requests(record, 0.01, 60, None)
    rows = Scheduler(record.with_columns(kind=pl.lit("vcm")), Settings(environment)).answers(
        requests
    )
    return oem_writer.oem_text(rows, rows["status"], "eme2000", xml=False)


def _load_pyfunc(data_path: str) -> ServedModel:
    return ServedModel(load_any(Path(data_path)))
