"""Drawing rows from the error and feature tables, one part at a time so that memory stays flat."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from intrack.dataset.errors import IS_FORWARD, KEYS
from intrack.dataset.views import SEEN_COVARIANCE
from intrack.exceptions import InputError
from intrack.features.roles import Role
from intrack.files.versioned import Dataset
from intrack.pipeline.settings import Experiment
from intrack.records import DRIFTS

START = ["object_id", "start_epoch"]
_GEOMETRY = ["propagated", "truth", "covariance", "start_covariance_rsw"]


@dataclass(frozen=True)
class ErrorTables:
    """The forward errors. Without `features`, no group can be drawn."""

    errors: Dataset
    features: Dataset | None = None
    only: dict[str, list[str]] | None = None  # as in `Features`

    def starts(self) -> pl.DataFrame:
        keys = ["object_id", "start_epoch", "window"]
        return pl.concat(_forward(path, keys).unique() for path in self.errors.paths("errors"))

    def feature_columns(self, groups: tuple[str, ...]) -> dict[str, str]:
        """Each feature's name, and its stored column. Of two with one name, the later group's stands."""
        stored = self.features.summary["groups"] if self.features else {}
        kept = {group: group for group in stored}
        if not kept.keys() >= set(groups):
            from intrack.legacy.names import group_name

            kept = {group_name(group): group for group in stored}
        if absent := [group for group in groups if group not in kept]:
            raise InputError(
                f"the features lack the group {absent[0]}: run stage=featurize with it"
            )
        names = {group: self._chosen(group, stored[kept[group]]) for group in groups}
        return {name: f"{kept[group]}/{name}" for group in groups for name in names[group]}

    def _chosen(self, group: str, names: list[str]) -> list[str]:
        """`only` names a feature without its role. A group may have none for this kind of record."""
        if not names or (wanted := (self.only or {}).get(group)) is None:
            return names
        plain = {name: name.removeprefix(Role.of(name).value) for name in names}
        if unknown := [name for name in wanted if name not in plain.values()]:
            raise InputError(
                f"features.only.{group}: the group has no feature {unknown[0]!r}. It has "
                f"{', '.join(plain.values())}"
            )
        return [name for name in names if plain[name] in wanted]

    def check(self, experiment: Experiment) -> None:
        """Refuse features that the experiment's model cannot read, or that have other drivers."""
        summary = self.features.summary if self.features else {}
        if summary.get("drivers", {}) != experiment.weather.driver_hashes:
            raise InputError(
                "the features were built with other drivers: run stage=featurize again"
            )
        wanted = self.feature_columns(experiment.features.groups).items()
        found = [name for name, stored in wanted if stored in summary.get("sequences", ())]
        if found and not getattr(experiment.model, "reads_sequences", False):
            raise InputError(
                f"the feature {found[0]} is a sequence, which this model cannot read. Use "
                "model=sequence, or give a model of your own `reads_sequences = True`."
            )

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
        paths, random = self.errors.paths("errors"), np.random.default_rng(seed)
        count = sum(_forward(path, KEYS).select(condition.sum()).item() for path in paths)
        parts: list[pl.DataFrame] = []
        for place, path in enumerate(paths):
            table = _forward(path, [*KEYS, "aol_error"])
            chosen = table.select(condition).to_series().to_numpy(writable=True)
            if count > most and chosen.any():
                starts = table.filter(chosen).select(pl.struct("object_id", "start_epoch").rle_id())
                start = starts.to_series().to_numpy()
                chosen[chosen] = (random.random(start[-1] + 1) < most / count)[start]
            if parts and not chosen.any():
                continue
            if geometry:
                table = table.hstack(_forward(path, _GEOMETRY))
            if self.features and (columns := self.feature_columns(groups)):
                stored = stored_features(self.features, place, columns.values())
                extras = f"^({DRIFTS}|{SEEN_COVARIANCE})$" if geometry else f"^{DRIFTS}$"
                table = table.hstack(stored.select(extras, **columns).collect())
            if SEEN_COVARIANCE in table:
                seen = pl.coalesce(SEEN_COVARIANCE, "covariance")
                table = table.with_columns(covariance=seen).drop(SEEN_COVARIANCE)
            parts.append(table.filter(chosen))
        return pl.concat(parts)


def stored_features(features: Dataset, place: int, wanted: Iterable[str]) -> pl.LazyFrame:
    """One part's rows, with those of its starts' sequences that are `wanted`."""
    rows = pl.scan_parquet(features.paths("features")[place], glob=False)
    if not (names := sorted(set(wanted) - set(rows.collect_schema()))):
        return rows
    starts = pl.scan_parquet(features.paths("starts")[place], glob=False).select(*START, *names)
    return rows.join(starts, on=START, maintain_order="left")


def _forward(path: Path, columns: list[str]) -> pl.DataFrame:
    return pl.scan_parquet(path, glob=False).filter(IS_FORWARD).select(columns).collect()
