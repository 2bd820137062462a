"""What each start of training is shown, so that one model serves whatever a user brings."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.history.at_issue import RENEWED, Catalogue
from intrack.history.present_density import READINGS
from intrack.history.sampling import share_of
from intrack.records import column

SHOWS_RATES = 2.0  # days of history, under which the other objects' rates are not known either
SEEN_COVARIANCE = "seen_covariance"  # among the features, for a start whose history was cut
VIEW_COLUMNS = ("issue", "seen", "history_days", "thinned")  # what a view gives each start
_SHORT_DAYS = (0.7, 28.0)
_THINNED_TO = 0.2


@dataclass(frozen=True)
class Views:
    """By default every start sees its whole history and every other object, at its own epoch.

    `single_share` of the starts see one set of each object, and `short_share` a history of up to four
    weeks. `thinned_share` see only a fifth of the other objects. If `aged`, a start is issued at some
    time before its object's next record, as a real forecast is.
    """

    single_share: float = 0.0
    short_share: float = 0.0
    thinned_share: float = 0.0
    aged: bool = False

    def draw(self, catalogue: Catalogue, starts: pl.DataFrame, seed: int) -> pl.DataFrame:
        """The `AT_ISSUE` table of element sets with an `object_id` and an `epoch`, and the `VIEW_COLUMNS`."""
        starts = starts.join(
            catalogue.sets["object_id", "epoch", "until"], on=["object_id", "epoch"]
        ).sort("object_id", "epoch")
        length, within, moment, thinning = np.random.default_rng(seed).random((4, len(starts)))
        epochs, low, high = column(starts, "epoch"), *np.log(_SHORT_DAYS)
        days = np.where(
            length < self.single_share + self.short_share,
            np.exp(low + within * (high - low)),
            np.inf,
        )
        days[length < self.single_share] = 0
        renewals = (np.ceil(column(starts, "until") / RENEWED) - 1 - epochs // RENEWED) * self.aged
        seen = (epochs // RENEWED + np.ceil(moment * renewals)) * RENEWED
        drawn = np.maximum(seen, epochs), seen, days, thinning < self.thinned_share
        columns = dict(zip(VIEW_COLUMNS, drawn, strict=True))
        return views_of_starts(catalogue, starts.select("object_id", "epoch", **columns))


def views_of_starts(catalogue: Catalogue, starts: pl.DataFrame) -> pl.DataFrame:
    """The table of `Views.draw`, for starts that have their `VIEW_COLUMNS` columns already."""
    ids, thinned = catalogue.sets["object_id"].unique(), pl.col("thinned")
    few = pl.col("object_id").is_in(ids.filter(share_of(ids + " shown") < _THINNED_TO).implode())
    known = pl.concat(
        [catalogue.seen_by(starts.filter(~thinned)), catalogue.seen_by(starts.filter(thinned), few)]
    )
    known = known.join(starts.drop("issue"), on=["object_id", "epoch"])
    unknown = pl.col("history_days") < SHOWS_RATES
    return known.with_columns(
        pl.when(unknown).then(np.nan).otherwise(name).alias(name) for name in READINGS
    )
