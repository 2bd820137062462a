"""`truth=records` and `truth=operator`: states that are stated later, by the radar or the operator."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.evaluation.truth import HORIZON_DAYS, TrainingData, Trial, history_given
from intrack.exceptions import InputError
from intrack.files.documents import Paths, as_paths
from intrack.forecasting.forecast import Target
from intrack.history.manoeuvres import with_steps
from intrack.history.sampling import share_of
from intrack.inputs.gathering import gather
from intrack.orbits.arrays import Floats
from intrack.orbits.mean_elements import ECCENTRICITY, mean_semi_major_axis
from intrack.orbits.near_earth import WGS72_RADIUS
from intrack.orbits.time import DAY, start_of_day, time_setting, utc_day
from intrack.records import IS_SET, IS_SUPPLEMENTAL, are_sets, column

_FRESH = 3 * DAY  # An object with no record this close to a cut-off is not forecast.
# An orbit drifts if it has this many sets in three weeks, and no step that drag cannot explain.
_WATCHED, _FEWEST_SETS, _STEP_M, _STORM = 21 * DAY, 8, 30.0, 5.0


@dataclass(frozen=True)
class LaterRecords:
    """Each forecast is judged against its object's own records of the next `horizon_days`.

    With no `path` and no cut-offs, the cases are the split's test rows. Otherwise every object is
    forecast at each cut-off, from its last `history_days`: 0 leaves one record each. The cut-offs
    are `cutoffs`, or come `every_days` from `since`, by default the end of training. No record after
    `until` judges. `share` takes the objects that `split.test_share` holds out. An object in a file that
    is named after one of the `fleets` counts under that fleet.
    """

    path: Paths = None
    cutoffs: tuple[str, ...] | None = None
    every_days: float | None = None
    since: str | None = None
    history_days: float | None = None
    share: float = 1.0
    min_perigee_km: float = 200
    fleets: tuple[str, ...] = ()
    until: str | None = None
    horizon_days: float = HORIZON_DAYS

    def __post_init__(self) -> None:
        if 0 in (self.every_days, self.horizon_days):
            raise InputError("truth.every_days and truth.horizon_days must be above 0")
        for name in ("since", "until"):  # A wrong date must not wait for the end of training.
            if (text := getattr(self, name)) is not None:
                time_setting(text, f"truth.{name}")

    @property
    def target(self) -> Target:
        return "elements"

    @property
    def _takes_test_rows(self) -> bool:
        chosen = self.path, self.cutoffs, self.every_days, self.since, self.until, self.history_days
        return all(setting is None for setting in chosen) and self.horizon_days == HORIZON_DAYS

    def description(self, data: TrainingData) -> str:
        if self._takes_test_rows:
            return f"later records: {data.test_description()}"
        return f"later records, {history_given(self._history_days)}"

    @property
    def _history_days(self) -> float:
        return 60 if self.history_days is None else self.history_days

    def held_out(self) -> set[str]:
        return set()

    def trials(self, data: TrainingData) -> Iterator[Trial]:
        if self._takes_test_rows:
            yield _of_test_rows(data)
            return
        records, later = self._sources(data)
        later = later.select("object_id", target_epoch="epoch", truth="state")
        if self.until is not None:
            later = later.filter(pl.col("target_epoch") < time_setting(self.until, "truth.until"))
        if later.is_empty():
            raise InputError(f"there is no record before truth.until={self.until}")
        fleets = self._fleets_of(records)
        for cutoff in self._cutoffs(column(later, "target_epoch"), data.until):
            epoch = pl.col("epoch")
            reach = max(self._history_days, 60) * DAY
            past = records.filter(epoch.is_between(cutoff - reach, cutoff, "right"))
            known = past.filter(epoch >= epoch.max().over("object_id") - self._history_days * DAY)
            ahead = later.filter(pl.col("target_epoch") > cutoff)
            ahead = ahead.filter(pl.col("target_epoch") <= cutoff + self.horizon_days * DAY)
            cases = (
                self._starts(known, cutoff)
                .join(ahead, on="object_id", maintain_order="left_right")
                .filter(pl.col("target_epoch") < epoch + self.horizon_days * DAY)
            )
            drifting = pl.col("object_id").is_in(_drifting(past, cutoff).implode())
            group = pl.coalesce(
                pl.when(known.select(IS_SUPPLEMENTAL).to_series().gather(cases["start"])).then(
                    pl.lit("supplemental")
                ),
                pl.col("object_id").replace_strict(fleets, default=None, return_dtype=pl.String),
                pl.when(drifting).then(pl.lit("drifting")).otherwise(pl.lit("manoeuvring")),
            )
            if not are_sets(records):
                group = pl.lit("all")
            cases = cases.with_columns(issued=cutoff, satellite="object_id", group=group)
            yield Trial(known, cases.drop("object_id", "epoch"))

    def _sources(self, data: TrainingData) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The records to forecast from, and those to judge against."""
        records = data.records() if self.path is None else gather(as_paths(self.path))[0]
        return records, records

    def _cutoffs(self, later: Floats, trained_until: float) -> Floats:
        if self.cutoffs is not None:
            return np.array([time_setting(text, "truth.cutoffs") for text in self.cutoffs])
        if self.since is not None:
            first = time_setting(self.since, "truth.since")
        else:  # Where training ends after all of them, the run says that it saw these dates.
            begin = max(trained_until if trained_until < later.max() else -np.inf, later.min())
            [first] = start_of_day(utc_day(np.array([begin])) + 1)
        return np.arange(first, later.max(), (self.every_days or HORIZON_DAYS) * DAY)

    def _starts(self, known: pl.DataFrame, cutoff: float) -> pl.DataFrame:
        last = known.with_row_index("start").filter(
            pl.col("object_id").is_last_distinct(), pl.col("epoch") > cutoff - _FRESH
        )
        elements = column(last, "elements")
        perigee = mean_semi_major_axis(elements) * (1 - elements[:, ECCENTRICITY]) - WGS72_RADIUS
        chosen = ~(perigee < 1000 * self.min_perigee_km)  # A state vector has no such elements.
        chosen &= share_of(last["object_id"]).to_numpy() < self.share
        return last.select("start", "object_id", "epoch").filter(chosen)

    def _fleets_of(self, records: pl.DataFrame) -> dict[str, str]:
        sources = records.select("object_id", "source").unique().sort("source")
        named = sources.with_columns(pl.col("source").str.extract(r"([^/\\.]*)[^/\\]*$"))
        return dict(named.filter(pl.col("source").is_in(list(self.fleets))).iter_rows())


@dataclass(frozen=True)
class OperatorPositions(LaterRecords):
    """The radar's sets in `history`, by default the run's own, are judged against the operator's.

    Each of the operator's sets under `path` counts as one position, at its epoch. Away from that it
    is only a prediction.
    """

    history: Paths = None

    @property
    def target(self) -> Target:
        return "true"

    @property
    def _takes_test_rows(self) -> bool:
        return False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not as_paths(self.path):
            raise InputError("say where the operator's element sets are, with truth.path=PATH")

    def description(self, data: TrainingData) -> str:
        return f"the operator's own positions, {history_given(self._history_days)}"

    def _sources(self, data: TrainingData) -> tuple[pl.DataFrame, pl.DataFrame]:
        records = data.records() if self.history is None else gather(as_paths(self.history))[0]
        return records, gather(as_paths(self.path))[0].filter(IS_SET)


def _of_test_rows(data: TrainingData) -> Trial:
    """A forecast sees only what precedes each start, as it does for a user's table of times."""
    rows = data.test_rows()
    known = data.records().filter(pl.col("epoch") <= rows["start_epoch"].max())
    if not are_sets(known):  # Only element sets learn from the other objects.
        known = known.filter(pl.col("object_id").is_in(rows["object_id"].unique().implode()))
    if data.steps is not None:
        known = with_steps(known, data.steps.collect())
    starts = known.select("object_id", start_epoch="epoch").with_row_index("start")
    cases = rows.join(starts, on=["object_id", "start_epoch"], maintain_order="left")
    kept = "start", "target_epoch", "truth", "propagated", "covariance"
    return Trial(
        known, cases.select(*kept, issued="start_epoch", satellite="object_id", group=pl.lit("all"))
    )


def _drifting(past: pl.DataFrame, cutoff: float) -> pl.Series:
    """Told apart without the forecast's own regimes, which depend on the history that it gets."""
    sets = past.select("object_id", "epoch", "elements").filter(pl.col("epoch") > cutoff - _WATCHED)
    sets = sets.with_columns(axis=mean_semi_major_axis(column(sets, "elements")))
    step = pl.col("axis").diff()
    rate = step / (pl.col("epoch").diff() / DAY).clip(0.3)
    drifts = (step.max() < _STEP_M) & (rate.min() > _STORM * rate.median() - _STEP_M)
    verdicts = sets.group_by("object_id").agg(drifts=drifts & (pl.len() >= _FEWEST_SETS))
    return verdicts.filter("drifts")["object_id"]
