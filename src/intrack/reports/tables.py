"""The paper's tables, as rows of text that a terminal or a page can show."""

import math
from dataclasses import dataclass

import polars as pl

from intrack.evaluation.breakdowns import TITLES
from intrack.evaluation.metrics import RSW_COLUMNS
from intrack.evaluation.summary import Summary
from intrack.reports.columns import cells_of

_HEADINGS = {
    "sigma_radial_km": "sd R km",
    "sigma_along_km": "sd S km",
    "sigma_cross_km": "sd W km",
    "sigma_radial_velocity_m_s": "sd vR m/s",
    "sigma_along_velocity_m_s": "sd vS m/s",
    "sigma_cross_velocity_m_s": "sd vW m/s",
    "sigma_position_km": "sd pos km",
    "sigma_velocity_m_s": "sd vel m/s",
    "consistency_aol": "in 99%",
    "consistency_state": "state gate 99",
    "gate_50": "state gate 50",
    "mean_along_km": "mean km",
    "median_along_km": "median km",
    "coverage_50": "in 50%",
    "coverage_90": "in 90%",
    "coverage_99": "in 99%",
    "log_score": "log score",
    "crps_km": "CRPS km",
    "realism_aol": "AOL realism",
    "realism_state": "state realism",
    "mean_ratio": "mean ratio",
    "median_ratio": "median ratio",
    "rms_ratio": "rms ratio",
    "typical_ratio": "typical ratio",
    "position_ratio": "position ratio",
    "radial_ratio": "radial ratio",
    "cross_ratio": "cross ratio",
    "mean_position_km": "mean pos km",
    "position_gate_50": "pos gate 50",
    "position_gate_99": "pos gate 99",
    "gate_99": "state gate 99",
}
_PAPER = (
    "sigma_along_km",
    "sigma_radial_velocity_m_s",
    "sigma_position_km",
    "sigma_velocity_m_s",
    "consistency_aol",
    "consistency_state",
)
_PROPER = (
    "mean_along_km",
    "median_along_km",
    "coverage_50",
    "coverage_90",
    "gate_50",
    "realism_state",
    "crps_km",
    "log_score",
)
_SKILL = (
    "mean_ratio",
    "typical_ratio",
    "median_ratio",
    "coverage_50",
    "coverage_90",
    "coverage_99",
    "position_gate_99",
    "consistency_state",
    "realism_aol",
    "realism_state",
)
_POSITION = (
    *("position_ratio", "radial_ratio", "cross_ratio", "coverage_50", "coverage_90"),
    *("coverage_99", "position_gate_50", "position_gate_99", "gate_99"),
)
_PART_FIGURES = (
    "crps_km",
    "mean_ratio",
    "typical_ratio",
    "position_ratio",
    "coverage_90",
    "gate_99",
)
_MEANS = {"geometric_mean": "geometric mean", "mean": "mean", "min": "lowest", "max": "highest"}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return f"## {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def cell(name: str, value: float) -> str:
    if math.isnan(value):
        return ""
    if name.startswith(("consistency", "coverage", "gate", "position_gate", "realism")):
        return f"{value:.1%}"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def _cells(figures: dict[str, float], names: tuple[str, ...], prefix: str) -> list[str]:
    return [cell(name, figures.get(prefix + name, math.nan)) for name in names]


def _header(names: tuple[str, ...], *first: str) -> list[str]:
    return [*first, *(_HEADINGS[name] for name in names)]


def headline_tables(summary: Summary, model: str, of_positions: bool) -> list[Table]:
    """`of_positions` says that the truth is the real position, so that all of the error counts."""
    tables = overall_tables(summary.overall, model)
    if of_positions:
        rows = [["all cases", *_cells(summary.overall, _POSITION, "")]]
        for suffix, label in _MEANS.items() if summary.satellites else ():
            figures = {
                name: summary.satellites.get(f"{name}_{suffix}", math.nan) for name in _POSITION
            }
            rows.append([f"satellites' {label}", *_cells(figures, _POSITION, "")])
        tables.append(Table("Against the real position", _header(_POSITION, ""), rows))
    return tables


def run_tables(
    summary: Summary, model: str, of_positions: bool, by_part: list[Table]
) -> list[Table]:
    figures, names = summary.overall, _POSITION if of_positions else _SKILL
    return [
        *headline_tables(summary, model, of_positions),
        *by_part,
        *([interval_table(figures, summary.intervals)] if summary.intervals else []),
        *(
            skill_table(TITLES.get(key, key), key, groups, names)
            for key, groups in summary.breakdowns.items()
            if len(groups) > 1 or key != "group"
        ),
        *detailed_tables(figures, summary.breakdowns["day"], model),
    ]


def part_table(figures: dict[str, float]) -> Table:
    """From metrics with no prefix, which are the test's, and with `validation/` or `locked/`."""
    labels = {"validation/": "validation", "": "test"}
    if "locked/rows" in figures:
        labels |= {"locked/": "locked", "": "the whole span"}
    rows = [
        [label, f"{figures[f'{prefix}rows']:,.0f}", *_cells(figures, _PART_FIGURES, prefix)]
        for prefix, label in labels.items()
        if f"{prefix}rows" in figures
    ]
    return Table(
        "By part. Choose on validation alone", _header(_PART_FIGURES, "part", "cases"), rows
    )


def overall_tables(figures: dict[str, float], model: str) -> list[Table]:
    variants = {"uncorrected": "uncorrected_", model: ""}
    return [
        Table(
            title,
            _header(names, ""),
            [[label, *_cells(figures, names, prefix)] for label, prefix in variants.items()],
        )
        for title, names in (
            ("The paper's figures", _PAPER),
            ("Along-track error and two-sided coverage", _PROPER),
        )
    ]


def detailed_tables(figures: dict[str, float], by_day: pl.DataFrame, model: str) -> list[Table]:
    days = {str(row["day"]): row for row in by_day.iter_rows(named=True)}
    spread = [
        [day, *_cells(row, RSW_COLUMNS, "uncorrected_")]
        for day, row in ({"all": figures} | days).items()
    ]
    return [Table("Uncorrected errors in RSW", _header(RSW_COLUMNS, "lead day"), spread)] + [
        Table(
            f"{tables[0].title}, by lead day",
            ["lead day", *tables[0].header],
            [[day, *row] for day, table in zip(days, tables, strict=True) for row in table.rows],
        )
        for tables in zip(*(overall_tables(row, model) for row in days.values()), strict=True)
    ]


def skill_table(title: str, key: str, groups: pl.DataFrame, names: tuple[str, ...]) -> Table:
    rows = [
        [
            str(row[key]),
            f"{row['rows']:,}",
            cell("km", row["uncorrected_mean_along_km"]),
            *_cells(row, names, ""),
        ]
        for row in groups.iter_rows(named=True)
    ]
    return Table(
        f"Skill and realism by {title}", _header(names, title, "rows", "uncorrected km"), rows
    )


def interval_table(figures: dict[str, float], intervals: dict[str, tuple[float, float]]) -> Table:
    names = dict.fromkeys(name for name in (*_SKILL, *_PROPER, *_PAPER) if name in intervals)
    names.pop("consistency_aol", None)  # It is `coverage_99`.
    rows = [
        [_HEADINGS[name], *(cell(name, value) for value in (figures[name], *intervals[name]))]
        for name in names
    ]
    return Table(
        "90% intervals, from resampling whole weeks", ["figure", "value", "from", "to"], rows
    )


def verdict(summary: Summary, of_positions: bool) -> str:
    figures, gain = summary.overall, summary.gain
    before, after = (cell("km", figures[f"{x}mean_along_km"]) for x in ("uncorrected_", ""))
    size = f"the mean along-track error by {abs(gain.ratio - 1):.0%}, from {before} to {after} km"
    if abs(gain.ratio - 1) < 0.005:
        change = "leaves the mean along-track error as it is"
    elif gain.is_lower or gain.low > 1:
        change = f"cuts {size}" if gain.is_lower else f"loses: it raises {size}"
    else:
        change = f"{'lowers' if gain.ratio < 1 else 'raises'} {size}, which is within the noise"
    gates = f"{figures['position_gate_99']:.1%} of positions"
    if not math.isnan(figures["gate_99"]):
        gates += f" and {figures['gate_99']:.1%} of whole states"
    position = f" Its mean position error is {figures['position_ratio']:.2f} of the propagator's."
    return (
        f"The model {change} ({gain.interval}). Its 90% interval holds "
        f"{figures['coverage_90']:.0%} of forecasts, and its 99% gate {gates}.{position * of_positions}"
    )


def frame_table(title: str, frame: pl.DataFrame) -> Table:
    return Table(title, frame.columns, cells_of(frame))
