"""Writing a forecast as the table, the file and the page that were asked for."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import remove
from intrack.fitted_sets import fitted_sets
from intrack.formats.ccsds import kvn_name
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
from intrack.inputs.requests import DEFAULT_STEP
from intrack.records import are_sets, column
from intrack.remarks.codes import warn_of, with_codes
from intrack.remarks.status import BARE_COVARIANCE
from intrack.scheduling.settings import Settings

log = logging.getLogger(__name__)
_OEM_STEP = 300  # s. Its reader interpolates, which needs a short step.
_COVARIANCES = {
    "gate": "covariance: gate, which a model sizes to hold 99% of errors in its 99% gate",
    "typical": "covariance: typical, which a model sizes to hold half of errors in its 50% gate",
}


class Output:
    """Takes answers, warns of their remarks, and writes them. `table` is then what to return."""

    def __init__(
        self,
        out: str | Path | None,
        report: str | Path | None,
        in_memory: bool,
        *inputs: object,
        covariance_frame: str = "state",
        originator: str | None = None,
    ) -> None:
        """Refuses a bad name, or an option that the file has no place for, before any work is done."""
        suffixes = TABLE_SUFFIXES + oem_writer.SUFFIXES + set_writer.SUFFIXES
        self.out = check_destination(out, suffixes, *inputs)
        self.report = check_destination(report, PAGE_SUFFIXES, *inputs)
        self.in_memory, self.table = in_memory or out is None, pl.DataFrame()
        self.checkpoints = self.out and self.out.resolve().with_name(f".{self.out.name}.parts")
        suffix = self.out.suffix.lower() if self.out else ""
        self.is_oem, self.is_sets = suffix in oem_writer.SUFFIXES, suffix in set_writer.SUFFIXES
        self.takes_parts = not (self.is_oem or self.is_sets or self.report)
        if covariance_frame not in ("state", "rtn"):
            raise InputError(f"the covariance frame must be state or rtn, not {covariance_frame!r}")
        self.options = {"rtn": covariance_frame == "rtn", "originator": originator}
        if originator is not None and (kvn_name(str(originator)).strip() or None) != originator:
            rule = "1 to 200 printable ASCII characters, with no square brackets or outer blanks"
            raise InputError(f"the originator must be {rule}, not {originator!r:.60}")
        if any(self.options.values()) and not self.is_oem:
            option = "--originator" if originator else "--covariance-frame rtn"
            raise InputError(f"{option} is only for an OEM or OCM: give --out FILE.oem or FILE.ocm")

    def step(self, given: float | None, at: object) -> float:
        """The seconds between rows."""
        default = _OEM_STEP if self.is_oem and at is None else DEFAULT_STEP
        return default if given is None else given

    def write(self, answers: pl.DataFrame, records: pl.DataFrame, settings: Settings) -> None:
        _warn(answers["status"], _is_bare(answers))
        if self.out and self.is_sets:
            written = self._write_sets(fitted_sets(answers, records, settings.compute), self.out)
        else:
            self.table = with_codes(result_table(answers))
            written = f"{len(answers):,} rows to {self.out}"
            if self.out and self.is_oem:
                caveat = _COVARIANCES[settings.covariance] if settings.models else BARE_COVARIANCE
                options = self.options | {"caveat": caveat}
                first, *others = oem_writer.write_oem(answers, self.out, settings.frame, **options)
                written = f"{len(answers):,} rows to {first}"
                written += f" and {len(others):,} more files, one per object" * bool(others)
            elif self.out:
                write_table(self.table, self.out, column(answers, "time"))
        hindcast = settings.environment.weather.knowledge == "observed" and not are_sets(records)
        self._finish(written + ", as a hindcast with observed weather" * hindcast)
        if self.report:
            from intrack.reports.forecast_page import write_forecast_report

            write_forecast_report(self.report, answers, settings.models.values(), hindcast)
            log.info("Wrote %s", self.report)

    @contextmanager
    def in_parts(self) -> Iterator[Callable[[pl.DataFrame], None]]:
        """A function that takes the answers of a few objects at a time, so that few are held."""
        tables: list[pl.DataFrame] = []
        statuses, is_bare = Counter[str](), set[bool]()

        def add(answers: pl.DataFrame) -> None:
            write(table := with_codes(result_table(answers)), column(answers, "time"))
            tables.append(table if self.in_memory else table.clear())
            statuses.update(dict(table["status"].value_counts().iter_rows()))
            is_bare.add(_is_bare(answers))

        with table_writer(self.out) as write:
            yield add
        _warn(statuses, any(is_bare))
        self.table = pl.concat(tables)
        self._finish(f"{statuses.total():,} rows to {self.out}")

    def _write_sets(self, sets: pl.DataFrame, out: Path) -> str:
        set_writer.write_sets(sets, out)
        residuals = (pl.col("rms", "largest") / 1000).name.suffix("_km")
        keys = pl.col("key").alias("object_id")
        self.table = with_codes(sets.select(keys, "name", residuals, "status"))
        combined = ", as a combined NDM in XML" * (out.suffix.lower() == ".omm" and len(sets) > 1)
        return f"{len(sets):,} element set{'s' * (len(sets) > 1)} to {out}{combined}"

    def _finish(self, written: str) -> None:
        if self.checkpoints:
            remove(self.checkpoints)
            log.info("Wrote %s", written)


def with_warnings(answers: pl.DataFrame) -> pl.DataFrame:
    """The same answers, once their commonest remarks are logged."""
    _warn(answers["status"], _is_bare(answers))
    return answers


def _is_bare(answers: pl.DataFrame) -> bool:
    """Whether any covariance was propagated, and no model has added to it."""
    propagated = (answers["age_days"].fill_nan(0) != 0) & ~answers["has_ephemeris"]
    return "widths" not in answers and propagated.any()


def _warn(statuses: pl.Series | Counter[str], is_bare: bool) -> None:
    warn_of(statuses)
    if is_bare:
        log.warning(BARE_COVARIANCE)
