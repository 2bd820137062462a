"""A forecast as the table, the file and the page that were asked for."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from intrack.files.atomic import remove
from intrack.forecasting.element_sets import fitted_sets, forecast_to_fit
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.prepared import BARE_COVARIANCE
from intrack.forecasting.requests import DEFAULT_STEP
from intrack.formats import set_writer
from intrack.formats.forecast_table import (
    PAGE_SUFFIXES,
    TABLE_SUFFIXES,
    check_destination,
    result_table,
    write_table,
)
from intrack.formats.oem import writer as oem_writer
from intrack.records import column

results = logging.getLogger("intrack.results")  # The commands print these on standard output.
_OEM_STEP = 300  # s. Its reader interpolates, which needs a short step.


@dataclass(frozen=True)
class Delivery:
    out: Path | None
    report: Path | None

    @classmethod
    def to(cls, out: str | Path | None, report: str | Path | None, *inputs: object) -> "Delivery":
        """Refuses a bad name before any work is done."""
        suffixes = TABLE_SUFFIXES + oem_writer.SUFFIXES + set_writer.SUFFIXES
        return cls(
            check_destination(out, suffixes, *inputs),
            check_destination(report, PAGE_SUFFIXES, *inputs),
        )

    def _is(self, suffixes: tuple[str, ...]) -> bool:
        return self.out is not None and self.out.suffix.lower() in suffixes

    def step(self, given: float | None, at: object) -> float:
        default = _OEM_STEP if self._is(oem_writer.SUFFIXES) and at is None else DEFAULT_STEP
        return default if given is None else given

    def run(
        self, forecaster: Forecaster, records: pl.DataFrame, requests: pl.DataFrame
    ) -> pl.DataFrame:
        parts = self.out and self.out.resolve().with_name(f".{self.out.name}.parts")
        forecaster = replace(forecaster, checkpoints=parts)
        if self.out and self._is(set_writer.SUFFIXES):
            answers = forecast_to_fit(forecaster, records, requests)
            sets = fitted_sets(answers, records, forecaster.compute)
            set_writer.write_sets(sets, self.out)
            residuals = (pl.col("rms", "largest") / 1000).name.suffix("_km")
            table = sets.select(pl.col("key").alias("object_id"), "name", residuals, "status")
            written = f"{len(sets):,} element set{'s' * (len(sets) > 1)} to {self.out}"
            written += ", as a combined NDM in XML" * (self._is((".omm",)) and len(sets) > 1)
        else:
            answers = forecaster.forecast(records, requests)
            table = result_table(answers)
            written = f"{len(answers):,} rows to {self._write(table, answers, forecaster)}"
        observed = forecaster.environment.weather.knowledge == "observed"
        hindcast = observed and bool((records["kind"] != "tle").any())
        if parts:
            remove(parts)
            results.info("Wrote %s%s", written, ", as a hindcast with observed weather" * hindcast)
        if self.report:
            from intrack.reports.forecast_page import write_forecast_report

            write_forecast_report(self.report, answers, forecaster.models.values(), hindcast)
            results.info("Wrote %s", self.report)
        return table

    def _write(self, table: pl.DataFrame, answers: pl.DataFrame, forecaster: Forecaster) -> str:
        if self.out and self._is(oem_writer.SUFFIXES):
            caveat = "" if forecaster.models else BARE_COVARIANCE
            first, *others = oem_writer.write_oem(answers, self.out, forecaster.frame, caveat)
            return f"{first}" + f" and {len(others):,} more files, one per object" * bool(others)
        if self.out:
            write_table(table, self.out, column(answers, "time"))
        return str(self.out)
