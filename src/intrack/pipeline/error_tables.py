"""Drawing rows from the feature and error tables, one part at a time so that memory stays flat."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD
from intrack.files.versioned import Dataset
from intrack.pipeline.featurize import KEYS

_GEOMETRY = ["propagated", "truth", "covariance", "start_covariance_rsw"]


@dataclass(frozen=True)
class ErrorTables:
    errors: Dataset
    features: Dataset

    def starts(self) -> pl.DataFrame:
        keys = ["object_id", "start_epoch", "window"]
        return pl.concat(
            pl.read_parquet(path, columns=keys).unique() for path in self.features.paths("features")
        )

    def feature_columns(self, groups: tuple[str, ...]) -> dict[str, str]:
        """Each feature's name, and its stored column. Of two with one name, the later group's stands."""
        return {
            name: f"{group}/{name}"
            for group in groups
            for name in self.features.summary["groups"][group]
        }

    def count(self, condition: pl.Expr) -> int:
        parts = (pl.read_parquet(path, columns=KEYS) for path in self.features.paths("features"))
        return sum(part.select(condition.sum()).item() for part in parts)

    def draw(
        self,
        condition: pl.Expr,
        groups: tuple[str, ...],
        most: int,
        seed: int,
        *,
        geometry: bool = False,
    ) -> pl.DataFrame:
        """Rows that meet the condition: all of them, or whole starts at random up to about `most`."""
        paths, count = self.features.paths("features"), self.count(condition)
        random = np.random.default_rng(seed)
        parts: list[pl.DataFrame] = []
        for path, errors_path in zip(paths, self.errors.paths("errors"), strict=True):
            stored = pl.scan_parquet(path, glob=False)
            regime = "regime" if "regime" in stored.collect_schema() else pl.lit("unknown")
            table = stored.select(
                *KEYS, "type", "aol_error", regime=regime, **self.feature_columns(groups)
            ).collect()
            chosen = table.select(condition).to_series().to_numpy(writable=True)
            if count > most and chosen.any():
                starts = table.filter(chosen).select(pl.struct("object_id", "start_epoch").rle_id())
                start = starts.to_series().to_numpy()
                chosen[chosen] = (random.random(start[-1] + 1) < most / count)[start]
            if parts and not chosen.any():
                continue
            if geometry:
                table = table.hstack(
                    pl.scan_parquet(errors_path, glob=False)
                    .filter(IS_FORWARD)
                    .select(_GEOMETRY)
                    .collect()
                )
            parts.append(table.filter(chosen))
        return pl.concat(parts)
