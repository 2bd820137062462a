"""The probability of collision, against NASA's for real messages, and Alfano's for his hard cases."""

from pathlib import Path

import polars as pl

import intrack
from release.studies.folds import Folds

PARAMETERS = {"near_nasa": 0.03, "near_alfano": 0.05}


def judged(folder: Path, name: pl.Expr) -> pl.DataFrame:
    """Our row for each message that the folder's `expected.csv` has."""
    ours = intrack.risk(sorted(folder.glob("*.cdm")))
    ours = ours.with_columns(name=pl.col("file").str.extract(r"([^/\\]+)$"))
    return pl.read_csv(folder / "expected.csv").with_columns(name=name).join(ours, on="name")


def summary(label: str, table: pl.DataFrame, usual: str, agrees) -> pl.DataFrame:
    best = agrees(pl.col("probability"))
    return table.select(
        label=pl.lit(label),
        messages=pl.len(),
        worst_2d=(pl.col("probability_2d") / pl.col(usual) - 1)
        .abs()
        .filter(pl.col(usual) > 1e-10)
        .max(),
        agreeing=best.sum(),
        usual_agreeing=agrees(pl.col("probability_2d")).sum(),
        others_with_remark=(~best & (pl.col("status") != "ok")).sum(),
    )


def measure(data: Path, folds: Folds) -> dict[str, pl.DataFrame]:
    nasa = judged(data / "conjunctions/cdm-cara", pl.col("Conjunction_ID") + ".cdm")
    alfano = judged(data / "conjunctions/cdm-alfano", pl.col("file")).drop_nulls(
        "pc_monte_carlo_1e8"
    )

    def as_nasa(ours: pl.Expr) -> pl.Expr:
        is_near = (ours / pl.col("Nc3D") - 1).abs() < PARAMETERS["near_nasa"]
        return ours.is_between("PcSDMCLo", "PcSDMCHi") | is_near

    def as_alfano(ours: pl.Expr) -> pl.Expr:
        return (ours / pl.col("pc_monte_carlo_1e8") - 1).abs() < PARAMETERS["near_alfano"]

    rows = (
        summary("NASA's, real", nasa, "Pc2D", as_nasa),
        summary("Alfano's, made up", alfano, "pc_2d", as_alfano),
    )
    return {"references": pl.concat(rows)}
