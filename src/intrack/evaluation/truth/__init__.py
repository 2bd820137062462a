"""What forecasts are judged against. A truth hands out trials: the records known, and the cases."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pkgutil import extend_path
from typing import Protocol

import numpy as np
import polars as pl

from intrack.forecasting.forecast import Target

__path__ = extend_path(__path__, __name__)  # See legacy/paths/.

HORIZON_DAYS = 7


@dataclass(frozen=True)
class Trial:
    """Sorted records, and cases to forecast from them.

    A case has the row of `known` that is its `start`, the time at which the forecast is `issued`,
    the `target_epoch`, the `truth` as a state, and the `satellite` and `group` that it counts
    under. It may bring the `propagated` state and its `covariance`, where those are at hand.
    """

    known: pl.DataFrame
    cases: pl.DataFrame


def history_given(days: float | None) -> str:
    if days is None:
        return "from all earlier records"
    return f"from {days:g} days of history" if days else "from one record each"


def requests_of(known: pl.DataFrame, cases: pl.DataFrame) -> pl.DataFrame:
    """As `plan_requests` makes them, but from the last record that was known at each issue time."""
    latest = pl.lit(known["epoch"].max())
    return cases.select(
        known["object_id"].gather(cases["start"]),
        time="target_epoch",
        start=pl.col("start").cast(pl.Int64),
        failure=pl.lit(None, pl.String),
        catalogue_epoch=np.nan,
        issue=np.nan,  # No ephemeris is then followed, so the truth can never be the forecast.
        known_until=pl.when(pl.col("issued") >= latest).then(latest).otherwise(np.nan),
        is_later=False,
    )


@dataclass(frozen=True)
class TrainingData:
    """What a truth may take from the run, where it names no files of its own."""

    records: Callable[[], pl.DataFrame]
    test_rows: Callable[[], pl.DataFrame]  # of the errors, as the split has them
    test_description: Callable[[], str]
    until: float  # when the earliest model's training ends
    steps: pl.LazyFrame | None = None  # of the records, if the model would find the same


class Truth(Protocol):
    @property
    def target(self) -> Target:
        """What to ask of element sets: the real position, or what a later set will say."""

    def description(self, data: TrainingData) -> str:
        """Completes "judged against"."""

    def held_out(self) -> set[str]:
        """Objects that no tested model may train on."""

    def trials(self, data: TrainingData) -> Iterator[Trial]: ...
