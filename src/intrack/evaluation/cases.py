"""Every case that a run was judged on, with its prediction and its error, and their file."""

import json
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from intrack.exceptions import InputError
from intrack.files.atomic import atomic
from intrack.files.versioned import check_version

CASES_FILE, CASES_VERSION = "cases.parquet", 1
VALIDATION, TEST = PARTS = ("validation", "test")
_FORMAT, _HEADER = "intrack table of cases", "intrack"


@dataclass(frozen=True)
class Cases:
    """`table` has `object_id`, `issued`, `start_epoch`, `target_epoch`, `part` and `seen_dates`.

    Its other columns are the task's. Runs with one `recipe` differ by their `seed` alone.
    """

    table: pl.DataFrame
    name: str
    recipe: str = ""
    seed: int = 0
    simulated: bool = False
    hindcast: bool = False  # It was given the weather that came.

    def write(self, path: Path) -> None:
        header = {"format": _FORMAT, "version": CASES_VERSION} | vars(self)
        del header["table"]
        with atomic(path) as scratch:
            self.table.write_parquet(scratch, metadata={_HEADER: json.dumps(header)})

    @classmethod
    def read(cls, path: Path) -> "Cases":
        if not path.is_file():
            raise InputError(f"{path}: there is no such file")
        try:
            with path.open("rb") as file:
                header = json.loads(pl.read_parquet_metadata(file).get(_HEADER, "null"))
            check_version(header, path, _FORMAT, CASES_VERSION)
            table = pl.read_parquet(path, glob=False)
        except pl.exceptions.PolarsError as error:
            raise InputError(f"{path}: is no {_FORMAT} ({error})") from None
        return cls(table, **{key: header[key] for key in header.keys() & cls.__annotations__})


def part_by_date(issued: pl.Expr, target: pl.Expr, locked_from: float | None) -> pl.Expr:
    """Of cases that were tested. One that reaches into the locked dates is in neither part."""
    if locked_from is None:
        return pl.lit(TEST)
    before = pl.when(target < locked_from).then(pl.lit(VALIDATION))
    return before.when(issued >= locked_from).then(pl.lit(TEST))
