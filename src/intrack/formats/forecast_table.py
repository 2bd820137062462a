"""Forecasts as the table that users get: kilometres, UTC, and one column per number."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import atomic
from intrack.orbits.arrays import LOWER, Floats
from intrack.orbits.time import iso, to_utc
from intrack.records import column

STATE_COLUMNS = ["x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s"]
COVARIANCE_COLUMNS = [f"cov_{row + 1}{place + 1}" for row, place in zip(*LOWER, strict=True)]
LEVELS = (50, 90, 99)
WIDTH_COLUMNS = [f"along_track_{level}_km" for level in LEVELS]
TABLE_SUFFIXES, PAGE_SUFFIXES = (".csv", ".parquet"), (".html", ".htm")
_ROWS_AT_ONCE = 100_000  # The conversion copies its rows three times.


def result_table(answers: pl.DataFrame) -> pl.DataFrame:
    """`answers` is in SI: `object_id`, `time`, `state`, `covariance`, `status`, `age_days`,
    `regime` and perhaps `widths`.
    """
    if len(answers) > _ROWS_AT_ONCE:
        return pl.concat(map(result_table, answers.iter_slices(_ROWS_AT_ONCE)))
    blocks = [
        ("state", STATE_COLUMNS, 1e3),
        ("covariance", COVARIANCE_COLUMNS, 1e6),
        ("widths", WIDTH_COLUMNS, 1e3),
    ]
    numbers = [
        pl.DataFrame(column(answers, name) / unit, names, orient="row").fill_nan(None)
        for name, names, unit in blocks
        if name in answers.columns
    ]
    times = pl.Series("time_utc", to_utc(column(answers, "time"))).dt.replace_time_zone("UTC")
    state, covariance, *widths = numbers
    columns = [answers["object_id"], times, *state, *covariance, answers["status"]]
    columns += [series for table in widths for series in table]
    return pl.DataFrame([*columns, answers["age_days"].fill_nan(None), answers["regime"]])


def check_destination(
    path: str | Path | None, suffixes: tuple[str, ...], *inputs: object
) -> Path | None:
    """`inputs` are paths, lists of them, or anything else, which is ignored."""
    if path is None:
        return None
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path}: the name must end in {' or '.join(suffixes)}, which picks the format"
        )
    given = (each for one in inputs for each in (one if isinstance(one, list | tuple) else [one]))
    if any(
        isinstance(each, str | Path) and path.resolve() == Path(each).resolve() for each in given
    ):
        raise InputError(f"{path}: is one of the inputs, so it will not be overwritten")
    return path


def check_outputs(
    out: str | Path | None, suffixes: tuple[str, ...], report: str | Path | None, *inputs: object
) -> tuple[Path | None, Path | None]:
    """The checked paths of a result, which ends in one of the `suffixes`, and of its page."""
    out = check_destination(out, suffixes, *inputs)
    return out, check_destination(report, PAGE_SUFFIXES, *inputs)


def write_table(table: pl.DataFrame, path: Path, times: Floats | None = None) -> None:
    """With the `times` of its `time_utc`, a CSV can say second 60."""
    with atomic(path) as scratch:
        if path.suffix.lower() == ".parquet":
            table.write_parquet(scratch)
        else:
            write_csv(table if times is None else table.with_columns(time_utc=iso(times)), scratch)


@contextmanager
def table_writer(path: Path | None) -> Iterator[Callable[[pl.DataFrame, Floats], None]]:
    """A function that writes a table's parts in turn, each with its times. With no path it is idle."""
    if path is None:
        yield lambda table, times: None
        return
    with atomic(path) as scratch, ExitStack() as stack:
        file, held = stack.enter_context(scratch.open("wb")), []
        writers: list[Any] = []

        def write(table: pl.DataFrame, times: Floats) -> None:
            if path.suffix.lower() != ".parquet":
                write_csv(table.with_columns(time_utc=iso(times)), file, header=not file.tell())
                return
            held.append(table)
            if writers or len(held) > 1:  # polars cannot append, and pyarrow is slow to load.
                from pyarrow.parquet import ParquetWriter

                # Each slice's numbers are in one piece, which spares a copy.
                slices = (rows for each in held for rows in each.iter_slices(_ROWS_AT_ONCE))
                parts = [rows.rechunk().to_arrow() for rows in slices] or [table.to_arrow()]
                if not writers:
                    texts = [name for name, kind in table.schema.items() if kind == pl.String]
                    codecs = {name: "zstd" if name in texts else "none" for name in table.columns}
                    writer = ParquetWriter(
                        file,
                        parts[0].schema,
                        compression=codecs,
                        use_dictionary=texts,
                        write_statistics=["object_id", "time_utc"],
                    )
                    writers.append(stack.enter_context(writer))
                for part in parts:
                    writers[0].write_table(part)
                held.clear()

        yield write
        if held:
            held[0].write_parquet(file)


def write_csv(table: pl.DataFrame, target: Path | IO[bytes], *, header: bool = True) -> None:
    # A spreadsheet would run a cell that begins like a formula.
    escaped = table.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1"))
    escaped.write_csv(target, include_header=header)
