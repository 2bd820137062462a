"""An orbit determination in figures, words, tables and a page."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from intrack.orbits.time import iso, iso_of, utc_column
from intrack.propagation.fitting import OrbitDetermination
from intrack.records import column
from intrack.remarks.status import status_of
from intrack.reports.page import Page
from intrack.reports.tables import Table, cell
from intrack.reports.wording import counted

_AXES = {"along_track": "along track", "radial": "radial", "cross_track": "across track"}


def fit_figures(found: OrbitDetermination, skipped: int) -> dict[str, Any]:
    """Plain values for JSON, and the table `residuals`. `skipped` counts rows that gave no fix."""

    def rows(table: pl.DataFrame, **columns: pl.Expr) -> list[dict[str, Any]]:
        times = iso(column(table, "epoch"))
        return table.select(times.alias("time_utc"), **columns).fill_nan(None).to_dicts()

    record, offsets = found.record.row(0, named=True), pl.col(list(_AXES)).fill_nan(None)
    times = utc_column(found.residuals["epoch"], "time_utc")
    residuals = found.residuals.select(times, offsets.name.suffix("_m"), "rejected")
    rms = (pl.col("^.*_m$").filter(~pl.col("rejected")) ** 2).mean().sqrt().name.prefix("rms_")
    counts = pl.len().alias("fixes"), pl.col("rejected").sum()
    day = pl.col("time_utc").cast(pl.String).str.head(10).alias("day")
    drag = found.drag.with_columns(time_utc=iso(column(found.drag, "epoch"))).group_by(day)
    by_day = residuals.group_by(day).agg(*counts, rms).sort("day")
    by_day = by_day.join(
        drag.agg(ballistic_m2_kg=pl.mean("ballistic")), "day", "left", maintain_order="left"
    )
    sizes = {
        f"{axis}{label}_m_s": pl.col(name).arr.get(place)
        for name, label in (("delta_v", ""), ("sigma", "_sigma"))
        for place, axis in zip((1, 0, 2), _AXES, strict=True)
    }
    return {
        "object_id": record["object_id"],
        "simulated": record["simulated"],
        "status": status_of([record["note"]] * bool(record["note"])),
        "epoch_utc": iso_of(record["epoch"]),
        **residuals.select(*counts, rms, unfitted=pl.col("radial_m").null_count()).row(
            0, named=True
        ),
        "skipped": skipped,
        "rms_m": float(np.linalg.norm(residuals.select(rms).row(0))),
        "position_sigma_m": float(np.sqrt(np.sum(np.take(record["covariance"], [0, 2, 5])))),
        "ballistic_m2_kg": record["ballistic"],
        "radiation_m2_kg": record["radiation"],
        "burns": rows(
            found.burns, declared=pl.col("declared"), time_sigma_s=pl.col("epoch_sigma"), **sizes
        ),
        "jumps": rows(found.jumps, size_m=pl.col("size")),
        "drag": rows(found.drag, ballistic_m2_kg=pl.col("ballistic"), sigma_m2_kg=pl.col("sigma")),
        "by_day": by_day.fill_nan(None).to_dicts(),
        "residuals": residuals,
    }


def fit_sentences(figures: dict[str, Any]) -> list[str]:
    """The verdict first, with any remark."""
    rms, sigma = (cell("m", figures[name]) for name in ("rms_m", "position_sigma_m"))
    declared = sum(burn["declared"] for burn in figures["burns"])
    return [
        f"The orbit of {figures['object_id']} passes {rms} m from its "
        f"{'simulated ' * figures['simulated']}fixes, as a root mean square. At the last one, "
        f"{figures['epoch_utc'][:16].replace('T', ' ')} UTC, the fit puts its own error at {sigma} m."
        + f" Bear in mind: {figures['status'][4:]}."
        * (figures["status"] != "ok"),
        f"Of {counted(figures['fixes'], 'fix', 'fixes')}, the fit rejected {figures['rejected']:,}"
        + f", and found no orbit for {figures['unfitted']:,}" * bool(figures["unfitted"])
        + f". Reading had skipped {counted(figures['skipped'], 'row')}" * bool(figures["skipped"])
        + f". It found {counted(len(figures['burns']) - declared, 'burn')}"
        + f" besides the {declared:,} declared" * bool(declared)
        + f". The drag, as Cd A/m, is {figures['ballistic_m2_kg']:.3g} m²/kg.",
    ]


def fit_tables(figures: dict[str, Any], most: int) -> Iterator[Table]:
    """Each has `at most` so many rows, the latest."""

    def table(title: str, header: list[str], rows: list[list[str]]) -> Iterator[Table]:
        title += f" (the last {most} of {len(rows):,})" * (len(rows) > most)
        yield from [Table(title, header, rows[-most:])] if rows else []

    def burn_cells(burn: dict[str, Any]) -> list[str]:
        sizes = (f"{100 * burn[a + '_m_s']:.2f}±{100 * burn[a + '_sigma_m_s']:.2f}" for a in _AXES)
        timing = "declared" if burn["declared"] else f"±{burn['time_sigma_s']:.0f}\xa0s"
        return [burn["time_utc"][:19].replace("T", " "), *sizes, timing]

    names, burns = list(_AXES.values()), list(map(burn_cells, figures["burns"]))
    yield from table("Burns, in cm/s", ["UTC", *names, "its time"], burns)
    jumps = [
        [x["time_utc"][:19].replace("T", " "), cell("m", x["size_m"])] for x in figures["jumps"]
    ]
    yield from table("Jumps of the positions", ["UTC", "metres"], jumps)
    days = (day.values() for day in figures["by_day"])
    rows = [[day, *("" if x is None else cell("", x) for x in rest)] for day, *rest in days]
    header = ["day", "fixes", "rejected", *names, "Cd A/m"]
    yield from table("By day: residuals in m rms, and drag in m²/kg", header, rows)


def write_fit_report(path: Path, figures: dict[str, Any]) -> None:
    from intrack.reports import canvas

    page, (verdict, counts) = Page("Orbit fit"), fit_sentences(figures | {"status": "ok"})
    page.answer(verdict, [figures["status"]])
    page.remarks([figures["status"]])
    page.paragraph(counts)
    figure, axes = canvas.panels(4, 1, (5.8, 8), sharex=True)
    residuals, rejected = figures["residuals"], column(figures["residuals"], "rejected")
    times, edge = column(residuals, "time_utc"), 3.5 * figures["rms_m"]
    for panel, (axis, name) in zip(axes, _AXES.items(), strict=False):
        shown = column(residuals, f"{axis}_m").clip(-edge, edge)
        panel.plot(times[~rejected], shown[~rejected], ".", ms=2, color=canvas.CORRECTED)
        panel.plot(times[rejected], shown[rejected], "x", ms=4, color=canvas.UNCORRECTED)
        panel.set_ylabel(f"{name.capitalize()} (m)")
        for burn in figures["burns"]:
            panel.axvline(np.datetime64(burn["time_utc"]), color=canvas.REFERENCE, ls="--", lw=1)
    middles, *drag = (
        [row[key] for row in figures["drag"]]
        for key in ("time_utc", "ballistic_m2_kg", "sigma_m2_kg")
    )
    axes[3].errorbar(
        np.array(middles, "datetime64"), *np.array(drag, float), fmt=".-", color=canvas.CORRECTED
    )
    axes[3].set(ylabel="Cd A/m (m²/kg)", xlabel="UTC")
    canvas.date_axis(axes[3])
    page.picture(canvas.png(figure, label="Simulated" * figures["simulated"]), "Residuals and drag")
    page.paragraph(
        "Each dot is a fix minus the fitted orbit, and a dashed line is a burn. A cross is a rejected "
        "fix, drawn at the edge if it lies beyond. Evenly scattered dots mean a good fit, and waves "
        "mean a force or a clock that it lacks. Cd A/m rises when the air is denser than modelled."
    )
    for table in fit_tables(figures, 400):
        page.table(table)
    if rejected.any():
        page.frame(
            "The latest rejected fixes", residuals.filter("rejected").drop("rejected").tail(20)
        )
    page.write(path)
