"""Printing a table as the manual has it. `results.py` puts what is printed into the pages."""

import polars as pl

# A column's heading, and its format. Any other column keeps its name, and gets three digits.
COLUMNS = {
    "len": ("Cases", ",.0f"),
    "sgp4_m": ("SGP4, m", ",.0f"),
    "sgp4_km": ("SGP4, km", None),
    "mean_ratio": ("Mean ratio", ".2f"),
    "median_ratio": ("Median ratio", ".2f"),
    "typical_ratio": ("Typical ratio", ".2f"),
    **{name: (name.replace("_", " ").capitalize(), ".2f") for name in ("day_1", "week", "radial")},
    "cross": ("Cross-track", ".2f"),
    **{f"in_{n}": (f"In {n}%", ".0%" if n < 99 else ".1%") for n in (50, 90, 99)},
    "gate_50": ("50% gate", ".0%"),
    "gate_99": ("99% gate", ".1%"),
    "crps_km": ("CRPS, km", None),
}


def cell(value, form):
    if value is None or isinstance(value, str):
        return value or ""
    if form is None:
        form = (
            ",.0f"
            if isinstance(value, int) or abs(value) >= 100
            else "#.2g"
            if abs(value) < 1
            else "#.3g"
        )
    return format(value, form)


def show(table: pl.DataFrame, **columns):
    """`columns` adds headings, or pairs of heading and format."""
    known = COLUMNS | {
        name: (each, None) if isinstance(each, str) else each for name, each in columns.items()
    }
    headings, forms = zip(
        *(known.get(name, (name[0].upper() + name[1:], None)) for name in table.columns),
        strict=True,
    )
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in table.iter_rows():
        print(f"| {' | '.join(map(cell, row, forms))} |")
    print(flush=True)
