"""A test's scores summed up: overall, by each breakdown, and over satellites."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.evaluation.breakdowns import TITLES
from intrack.evaluation.intervals import weekly_intervals
from intrack.evaluation.metrics import SKILL, metrics, metrics_by, over_satellites
from intrack.evaluation.paired import PairedRatio, paired_ratio
from intrack.evaluation.scores import Scores
from intrack.files.versioned import digest
from intrack.records import column
from intrack.remarks.codes import codes_of

FEW_SATELLITES = 30  # More are not listed one by one, except in `by_satellite`.
# A test is its cases alone, so that a model with more to train on can still challenge the champion.
_IDENTITY = ["object_id", "start_epoch", "target_epoch", "aol_error"]


@dataclass(frozen=True)
class Summary:
    overall: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    breakdowns: dict[str, pl.DataFrame]  # by the keys of `TITLES`, and `satellite` if they are few
    by_satellite: pl.DataFrame
    satellites: dict[str, float]  # means over few satellites, overall and as `day_N/NAME`
    test_hash: str  # the same for two runs only if they were scored on the same cases
    gain: PairedRatio  # of the mean along-track error, corrected over uncorrected

    @classmethod
    def of(cls, scores: Scores) -> "Summary":
        breakdowns = {key: metrics_by(scores, key) for key in TITLES}
        by_satellite, satellites = metrics_by(scores, "satellite", realism=False), {}
        if len(by_satellite) <= FEW_SATELLITES:
            satellites = over_satellites(by_satellite)
            daily = metrics_by(scores, "day", "satellite", realism=False)
            for (day,), rows in daily.partition_by("day", as_dict=True).items():
                satellites |= {f"day_{day}/{k}": v for k, v in over_satellites(rows).items()}
            first_day = daily.filter(day=1).select("satellite", day_1_ratio="position_ratio")
            breakdowns["satellite"] = by_satellite.join(
                first_day, on="satellite", how="left", maintain_order="left"
            )
        cases = scores.uncorrected[_IDENTITY].sort(_IDENTITY)
        test_hash = digest(*map(pl.Series.to_list, cases))
        rows, overall = scores.corrected, (metrics(scores), weekly_intervals(scores))
        after, before = (np.abs(column(each, "along")) for each in (rows, scores.uncorrected))
        gain = paired_ratio(after, before, column(rows, "issued"), rows["object_id"])
        return cls(*overall, breakdowns, by_satellite, satellites, test_hash, gain)

    def headline(self) -> dict[str, float]:
        """What is worth comparing between commits."""
        bounds = {
            f"{name}_{side}": value
            for name, pair in self.intervals.items()
            for side, value in zip(("low", "high"), pair, strict=True)
        }
        satellites = {
            f"satellites/{name}": value
            for name, value in self.satellites.items()
            if name.startswith("day_1/position") or "/" not in name
        }
        groups = {name: value for name, value in self._by("group").items() if "_gate_50" in name}
        return _known(self.overall | bounds | self._by("regime") | groups | satellites)

    def everything(self) -> dict[str, float]:
        """Under names such as `regime/drifting/mean_ratio`, as MLflow allows them."""
        figures = {f"satellites/{name}": value for name, value in self.satellites.items()}
        for key in {"day", "group", "sample", "satellite"} & set(self.breakdowns):
            figures |= self._by(key)
        return self.headline() | _known(dict(sorted(figures.items())))

    def _by(self, key: str) -> dict[str, float]:
        return {
            f"{key}/{re.sub(r'[^A-Za-z0-9-]+', '_', str(row[key]))}/{name}": row[name]
            for row in self.breakdowns[key].iter_rows(named=True)
            for name in SKILL
        }


def part_metrics(scores: Scores, prefix: str) -> dict[str, float]:
    """The overall figures of one part of the cases, as `PREFIX/NAME`."""
    figures = _known(metrics(scores, realism=False)) if len(scores.corrected) else {}
    return {f"{prefix}/{name}": value for name, value in figures.items()}


def by_remark(scores: Scores) -> pl.DataFrame:
    """How many cases carry each remark, by its code, and how those fared."""
    rows = scores.corrected.select("status", "level", km=pl.col("along").abs() / 1000)
    statuses = rows["status"].unique()
    kinds = [codes_of(status).split() or ["ok"] for status in statuses]
    remarks = pl.DataFrame({"status": statuses, "remark": kinds}).explode("remark")
    figures = {
        "share": pl.len() / len(rows),
        "median_along_km": pl.col("km").median(),
        "mean_along_km": pl.col("km").mean(),
        "coverage_99": (pl.col("level") <= 0.99).mean(),
    }
    table = rows.join(remarks, on="status", maintain_order="left").group_by("remark").agg(**figures)
    return table.sort("share", "remark", descending=[True, False])


def _known(figures: dict[str, float]) -> dict[str, float]:
    return {name: value for name, value in figures.items() if np.isfinite(value)}
