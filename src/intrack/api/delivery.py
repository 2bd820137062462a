"""A forecast as the table, the file and the page that were asked for."""

import logging
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from intrack.files.atomic import remove
from intrack.fitted_sets import fitted_sets, forecast_to_fit
from intrack.forecasting.batch import sets_per_batch
from intrack.forecasting.forecaster import Forecaster
from intrack.forecasting.prepared import BARE_COVARIANCE, Prepared
from intrack.formats.element_sets import set_writer
from intrack.formats.forecast_table import (
    PAGE_SUFFIXES,
    TABLE_SUFFIXES,
    check_destination,
    result_table,
    table_writer,
    write_table,
)
from intrack.formats.states.oem import writer as oem_writer
from intrack.inputs.requests import DEFAULT_STEP, Schedule
from intrack.orbits.arrays import Floats
from intrack.records import column
from intrack.remarks.status import warn_of

log = logging.getLogger(__name__)
results = logging.getLogger("intrack.results")  # The commands print these on standard output.
_ROWS_PER_PART = 200_000
_OEM_STEP = 300  # s. Its reader interpolates, which needs a short step.


@dataclass(frozen=True)
class Delivery:
    out: Path | None
    report: Path | None
    in_memory: bool

    @classmethod
    def to(
        cls, out: str | Path | None, report: str | Path | None, in_memory: bool, *inputs: object
    ) -> "Delivery":
        """Refuses a bad name before any work is done."""
        suffixes = TABLE_SUFFIXES + oem_writer.SUFFIXES + set_writer.SUFFIXES
        return cls(
            check_destination(out, suffixes, *inputs),
            check_destination(report, PAGE_SUFFIXES, *inputs),
            in_memory or out is None,
        )

    def _is(self, suffixes: tuple[str, ...]) -> bool:
        return self.out is not None and self.out.suffix.lower() in suffixes

    def step(self, given: float | None, at: object) -> float:
        default = _OEM_STEP if self._is(oem_writer.SUFFIXES) and at is None else DEFAULT_STEP
        return default if given is None else given

    def run(
        self, forecaster: Forecaster, records: pl.DataFrame, schedule: Schedule
    ) -> pl.DataFrame:
        parts = self.out and self.out.resolve().with_name(f".{self.out.name}.parts")
        forecaster = replace(forecaster, checkpoints=parts)
        if self.out and self._is(set_writer.SUFFIXES):
            answers = forecast_to_fit(forecaster, records, schedule.requests())
            sets = fitted_sets(answers, records, forecaster.compute)
            set_writer.write_sets(sets, self.out)
            residuals = (pl.col("rms", "largest") / 1000).name.suffix("_km")
            table = sets.select(pl.col("key").alias("object_id"), "name", residuals, "status")
            written = f"{len(sets):,} element set{'s' * (len(sets) > 1)} to {self.out}"
            written += ", as a combined NDM in XML" * (self._is((".omm",)) and len(sets) > 1)
        elif (
            schedule.offsets is not None
            and not self.report
            and not self._is(oem_writer.SUFFIXES)
            and (records["kind"] == "tle").all()
        ):
            table, rows = self._in_parts(forecaster.prepare(records, keeps=False), schedule)
            written = f"{rows:,} rows to {self.out}"
        else:
            answers = forecaster.forecast(records, schedule.requests())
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

    def _in_parts(self, prepared: Prepared, schedule: Schedule) -> tuple[pl.DataFrame, int]:
        """A catalogue's table, and its number of rows. Only a few objects' answers are held at once."""

        def tabulate(spans: pl.DataFrame) -> tuple[pl.DataFrame, Floats]:
            answers = prepared.using(quiet=True).answers(schedule.requests(spans))
            return result_table(answers), column(answers, "time")

        assert schedule.offsets is not None
        size = sets_per_batch(len(schedule.spans), _ROWS_PER_PART / len(schedule.offsets))
        tables, statuses, is_moved = [], Counter[str](), False
        with table_writer(self.out) as write:
            for table, times in prepared.in_parts(
                tabulate, list(schedule.spans.iter_slices(size)), "Propagating"
            ):
                write(table, times)
                tables.append(table if self.in_memory else table.clear())
                statuses.update(dict(table["status"].value_counts().iter_rows()))
                is_moved |= bool((table["age_days"] != 0).any())
        warn_of(statuses)
        if is_moved and not prepared.forecaster.models:
            log.warning(BARE_COVARIANCE)
        return pl.concat(tables), statuses.total()

    def _write(self, table: pl.DataFrame, answers: pl.DataFrame, forecaster: Forecaster) -> str:
        if self.out and self._is(oem_writer.SUFFIXES):
            caveat = "" if forecaster.models else BARE_COVARIANCE
            first, *others = oem_writer.write_oem(answers, self.out, forecaster.frame, caveat)
            return f"{first}" + f" and {len(others):,} more files, one per object" * bool(others)
        if self.out:
            write_table(table, self.out, column(answers, "time"))
        return str(self.out)
