"""A table as a metrics file holds it: {row label: {column: number}}."""

import math

import polars as pl

Rows = dict[str, dict[str, float]]


def rows_of(table: pl.DataFrame) -> Rows:
    """The first column labels the rows. A cell that is not a finite number is left out."""
    if table[:, 0].is_duplicated().any():
        raise ValueError(f"the column {table.columns[0]} labels two rows alike")
    return {
        str(label): {
            name: _rounded(value)
            for name, value in zip(table.columns[1:], values, strict=True)
            if value is not None and math.isfinite(value)
        }
        for label, *values in table.iter_rows()
    }


def _rounded(value: float) -> float:
    """Counts stay exact. Four digits keep the noise of arithmetic out of a diff."""
    return value if isinstance(value, int) else float(f"{value:.4g}")
