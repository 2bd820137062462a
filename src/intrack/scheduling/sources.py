"""Which records serve a request, where its object has both state vectors and element sets."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import polars as pl
import scipy

from intrack.caching import cached_property
from intrack.history.plans import IS_PLAN
from intrack.orbits.arrays import dot, mahalanobis_squared, norm, unpack
from intrack.orbits.time import DAY
from intrack.records import ARC_DAYS, IS_SET, SET_ACCURACY, column
from intrack.remarks.forecast import WEEK

_SETS_ALONE, _SETS_LEFT_OUT, _POOLED = range(3)
_VERDICTS = "the element sets alone serve", "the element sets are left out"
_PAIR = ["vector", "set"]


@dataclass(frozen=True)
class Sources:
    """Judges each pair of an object's latest state vector or position and its latest element set."""

    records: pl.DataFrame  # sorted
    pools: bool  # whether their forecasts can be pooled, which takes a model of each
    _judged: list[pl.DataFrame] = field(default_factory=list)

    @cached_property
    def pairs(self) -> pl.DataFrame:
        """By row `start` of the records: the rows of its `vector` and `set`. Plans are in no pair."""
        if self.records.select(IS_SET.all() | ~IS_SET.any()).item():
            return pl.DataFrame()
        rows = self.records.with_row_index("start").cast({"start": pl.Int64}).filter(~IS_PLAN)
        vector, last_set = (pl.when(kind).then("start") for kind in (~IS_SET, IS_SET))
        rows = rows.select("start", "object_id", vector=vector, set=last_set)
        return rows.select("start", pl.col(_PAIR).forward_fill().over("object_id")).drop_nulls()

    def assign(
        self, requests: pl.DataFrame, answers: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> pl.DataFrame:
        """The requests with the `start` that serves, any `set_start` to pool it with, and a remark
        on their `sources`. `answers` gives those of one record alone, in EME2000.
        """
        is_free = pl.col("node").is_null() & pl.col("failure").is_null() & ~pl.col("is_later")
        pairs = requests.select(pl.when(is_free).then("start"))
        pairs = pairs.join(self.pairs, on="start", how="left", maintain_order="left").select(_PAIR)
        if not len(new := pairs.drop_nulls().unique().sort(_PAIR)):
            return requests
        for judged in self._judged:
            new = new.join(judged, on=_PAIR, how="anti")
        if len(new):
            self._judged.append(self._verdicts(new, answers))
        judged = pl.concat(self._judged).unique(_PAIR)
        chosen = pairs.join(judged, on=_PAIR, how="left", maintain_order="left")
        start = chosen["start"].fill_null(requests["start"])
        return requests.with_columns(start, chosen["set_start"], chosen["sources"])

    def _verdicts(
        self, pairs: pl.DataFrame, answers: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> pl.DataFrame:
        """The pairs with the columns of `assign`, from comparing their forecasts at both epochs."""
        rows = pairs.to_numpy()
        epochs = column(self.records, "epoch")[rows]
        days = (epochs[:, 1] - epochs[:, 0]) / DAY
        is_far, is_set_newer = np.abs(days) > WEEK, days > 0
        starts = pl.Series(np.repeat(rows, 2)).set(pl.Series(np.repeat(is_far, 4)), None)
        times = np.tile(np.sort(epochs), 2).ravel()
        both = answers(pl.DataFrame({"start": starts, "time": times}))
        # By pair, source and epoch.
        positions = column(both, "state").reshape(-1, 2, 2, 6)[..., :3]
        spread = unpack(column(both, "covariance")).reshape(-1, 2, 2, 6, 6)[:, :, 1, :3, :3]
        variances = np.trace(spread, axis1=2, axis2=3)
        before, miss = (positions[:, 1] - positions[:, 0]).swapaxes(0, 1)
        differ = norm(miss) > SET_ACCURACY
        distances = mahalanobis_squared(miss[differ], spread[differ].sum(axis=1))
        differ[differ] = distances > scipy.special.chdtri(3, 0.01)
        # After a burn between the epochs, the set would be on the other side at the first, or near.
        lags = (days < ARC_DAYS) & (norm(before) > SET_ACCURACY) & (dot(before, miss) > 0)
        listed = zip(*(self.records["burns"][own].to_list() for own in rows.T), strict=True)
        has_burn = [
            any(min(span) <= burn["ignition"] < max(span) for burn in (one or []) + (other or []))
            for (one, other), span in zip(listed, epochs, strict=True)
        ]
        # Pooling mends only the place along the track, so an old state vector gives way altogether.
        is_outdated = (days > ARC_DAYS) & (variances[:, 0] > variances[:, 1]) & self.pools
        is_outdated &= self.records["burns"][rows[:, 1]].is_null().to_numpy()
        cases = [
            (is_far & is_set_newer, _SETS_ALONE, f"the state vector is over {WEEK:g} days older"),
            (is_far, _SETS_LEFT_OUT, f"they are over {WEEK:g} days older than the state vector"),
            (np.isnan(positions[:, 0, 1, 0]), _SETS_ALONE, "no state vector could be had"),
            (differ & is_set_newer & ~lags, _SETS_ALONE, "they contradict the older state vector"),
            (is_outdated, _SETS_ALONE, "the older state vector is less certain by their epoch"),
            (not self.pools, _SETS_LEFT_OUT, "only `predict` pools them with the state vector"),
            (differ | np.isnan(miss[:, 0]), _SETS_LEFT_OUT, "they contradict the state vector"),
            (has_burn, _SETS_LEFT_OUT, "a burn lies between them and the state vector"),
        ]
        holds = [np.array(case[0]) for case in cases]
        verdicts = pl.Series(np.select(holds, [case[1] for case in cases], _POOLED))
        texts = [f"{_VERDICTS[verdict]}, since {cause}" for _, verdict, cause in cases]
        return pairs.with_columns(
            start=pl.when(verdicts == _SETS_ALONE).then("set").otherwise("vector"),
            set_start=pl.when(verdicts == _POOLED).then("set"),
            sources=pl.Series(np.select(holds, texts, "")).replace("", None),
        )
