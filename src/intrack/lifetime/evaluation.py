"""How good forecasts of re-entry were. Each error is a share of the time that was really left."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.inputs.requests import with_starts
from intrack.lifetime.examples import SETS_END
from intrack.lifetime.forecast import LEVELS, UNDER_CONTROL, forecast_reentries
from intrack.lifetime.trained import TrainedLifetime
from intrack.orbits.time import DAY, HOUR
from intrack.records import column

ASKED_DAYS, _MONTH = 120, 30
_SPANS = {"last 2 days": 2, "2 to 7 days": 7, "7 to 30 days": np.inf}
_ECCENTRIC = 100e3  # m from perigee to apogee


def answered(
    cases: pl.DataFrame,
    sets: pl.DataFrame,
    models: Sequence[TrainedLifetime],
    environment: Environment,
    alone: bool = False,
) -> pl.DataFrame:
    """Each case with the answer of its `fold`'s model, from all earlier sets or the latest `alone`.

    Times become days after its `issue`.
    """
    parts = []
    for (fold,), own in cases.group_by("fold", maintain_order=True):
        requests = with_starts(sets, own.select("object_id", time="issue"))
        requests, known = requests.with_columns(known_until="time"), sets
        if alone:
            places = pl.int_range(len(own), eager=True)
            known = sets[requests["start"]].with_columns(
                object_id=places.cast(pl.String).str.zfill(9)
            )
            requests = requests.with_columns(start=places)
        found = forecast_reentries(known, requests, ASKED_DAYS, models[fold], environment).table
        parts.append(own.hstack(found.drop("object_id", "issue", "name")))
    times = pl.col(*LEVELS, "down", "physics", "^official$")
    return pl.concat(parts).with_columns(((times - pl.col("issue")) / DAY).fill_nan(np.inf))


def crps_of_log() -> pl.Expr:
    """Each case's. The mean pinball loss of the five times, doubled, is near the CRPS."""
    gaps = {
        level: (pl.col("down") / pl.col(name).clip(HOUR / DAY, ASKED_DAYS)).log()
        for name, level in LEVELS.items()
    }
    losses = [pl.max_horizontal(level * gap, (level - 1) * gap) for level, gap in gaps.items()]
    return 2 * pl.mean_horizontal(losses)


def judged_falls(cases: pl.DataFrame) -> pl.DataFrame:
    """The reported re-entries, or if there are none, those that the end of the sets shows."""
    falls = cases.filter(~pl.col("stays"))
    reported = falls.filter(pl.col("source") != SETS_END)
    return reported if len(reported) else falls


def overall_table(cases: pl.DataFrame) -> pl.DataFrame:
    return judged_falls(cases).select(cases=pl.lit("all"), **_figures())


def _figures() -> dict[str, pl.Expr]:
    left, errors = pl.col("down"), _error("reentry")
    return {
        "objects": pl.col("object_id").n_unique(),
        "rows": pl.len(),
        "physics_error": _error("physics").median(),
        "median_error": errors.median(),
        "within_20": (errors < 0.2).mean(),
        **{
            f"window_{level}": left.is_between(f"earliest_{level}", f"latest_{level}").mean()
            for level in (50, 90)
        },
        "median_window": ((pl.col("latest_90") - pl.col("earliest_90")) / left)
        .fill_nan(np.inf)
        .median(),
        "under_control": pl.col("status").str.contains(UNDER_CONTROL, literal=True).mean(),
        "crps_log": crps_of_log().mean(),
    }


def _error(name: str) -> pl.Expr:
    return (pl.col(name) / pl.col("down") - 1).abs()


def _with_span(cases: pl.DataFrame) -> pl.DataFrame:
    places = np.searchsorted(list(_SPANS.values()), column(cases, "down"))
    return cases.with_columns(place=places, span=pl.Series(list(_SPANS)).gather(places))


def reentry_tables(cases: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The first column of each labels its rows."""
    falls = _with_span(cases.filter(~pl.col("stays")))
    eccentric = falls.filter(pl.col("apogee") - pl.col("perigee") > _ECCENTRIC)
    kinds = pl.concat([falls, eccentric.with_columns(kind=pl.lit("any eccentric orbit"))])
    by_source = falls.group_by("source", "place", "span").agg(**_figures()).sort("source", "place")
    stays = cases.filter("stays")
    return {
        "all": overall_table(cases),
        "sources": by_source.select(pl.format("{}: {}", "source", "span"), *_figures()),
        "kinds": kinds.group_by(pl.col("kind").fill_null("other")).agg(**_figures()).sort("kind"),
        "survivors": stays.group_by(pl.col("status").str.contains(UNDER_CONTROL, literal=True))
        .agg(
            objects=pl.col("object_id").n_unique(),
            rows=pl.len(),
            physics_alarms=(pl.col("physics") < _MONTH).mean(),
            alarms=(pl.col("reentry") < _MONTH).mean(),
        )
        .sort("status")
        .with_columns(
            pl.col("status").replace_strict(
                {True: "under control", False: "drifting"}, return_dtype=pl.String
            )
        ),
    }


def by_time_left(cases: pl.DataFrame) -> pl.DataFrame:
    return _with_span(cases).group_by("span", "place").agg(**_figures()).sort("place").drop("place")


def official_table(cases: pl.DataFrame) -> pl.DataFrame:
    """Ours beside official forecasts, whose `window` is in seconds either way."""
    half = pl.col("window") / DAY
    figures = {
        "rows": pl.len(),
        "official_error": _error("official").median(),
        "median_error": _error("reentry").median(),
        "official_holds": ((pl.col("official") - pl.col("down")).abs() <= half).mean(),
        "window_90": _figures()["window_90"],
        "official_window": (2 * half / pl.col("down")).median(),
        "median_window": _figures()["median_window"],
    }
    each = cases.group_by("name").agg(**figures).sort("name")
    return pl.concat([each, cases.select(name=pl.lit("all"), **figures)])
