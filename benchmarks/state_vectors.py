"""`predict` with the shipped model against precise orbits, beside `propagate`.

    python benchmarks/state_vectors.py DATA/precise

Each forecast is given only positions up to its start, and the space weather known then. It is judged
against the files' own later positions, about once an hour for a week, or until a known burn.
"""

import argparse
import logging
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy.stats import chi2

import intrack
from intrack.formats.forecast_table import COVARIANCE_COLUMNS, LEVELS, STATE_COLUMNS
from intrack.orbits.along_track import aol_error
from intrack.orbits.arrays import mahalanobis_squared, norm, unpack
from intrack.orbits.time import DAY, HOUR, parse_utc
from intrack.records import column
from intrack.shipped import shipped_model

SERIES = {
    "Sentinel-3A": "doris/ssas3*",
    "SPOT-5": "doris/ssasp*",
    "Swarm A 2019": "swarm-a-2019",
    "Swarm A 2024": "swarm-2024/swarm-a*",
    "Swarm B 2024": "swarm-2024/swarm-b*",
}
BURNS = {"SPOT-5": "2010-06-28T18:00"}
GIVEN = {"two days": 2 * DAY, "history": np.inf}
START_EVERY, STEP = (
    29 * HOUR,
    4200,
)  # s. The starts go round the clock, and the steps round the orbit.


def judged(positions, row, given, model, burn):
    """One row for each time of the week after `positions[row]`."""
    epochs = column(positions, "epoch")
    start = epochs[row]
    end = min(start + 7 * DAY, epochs[-1], burn if burn > start else np.inf)
    known = positions.filter(pl.col("epoch").is_between(start - given, start))
    options = {"days": (end - start) // STEP * STEP / DAY, "step": STEP, "workers": 1}
    begin = time.perf_counter()
    forecast = intrack.predict(known, model=model, **options)
    seconds = time.perf_counter() - begin
    plain = intrack.propagate(known, **options)

    times = start + STEP * np.arange(len(forecast))
    nearest = np.minimum(np.searchsorted(epochs, times - 1e-3), len(epochs) - 1)
    kept = (np.abs(epochs[nearest] - times) < 1e-3) & (times > start)
    truth = column(positions, "state")[nearest[kept]]
    forecast, plain = forecast.filter(kept), plain.filter(kept)
    states = 1e3 * forecast.select(STATE_COLUMNS).to_numpy()
    covariances = 1e6 * unpack(forecast.select(COVARIANCE_COLUMNS).to_numpy())
    miss = truth - states
    along_km = np.abs(aol_error(states, truth)) * norm(states[:, :3]) / 1e3
    position = mahalanobis_squared(miss[:, :3], covariances[:, :3, :3])
    has_velocity = np.isfinite(miss).all(axis=1)
    state = mahalanobis_squared(np.nan_to_num(miss), covariances)
    return pl.DataFrame(
        {
            "start": start,
            "seconds": seconds,
            "day": np.ceil((times[kept] - start) / DAY).astype(int),
            "error": norm(miss[:, :3]),
            "plain": norm(truth[:, :3] - 1e3 * plain.select(STATE_COLUMNS[:3]).to_numpy()),
            "gate_99": position < chi2.ppf(0.99, 3),
            "gate_50": position < chi2.ppf(0.5, 3),
            "gate_6d": pl.Series(
                np.where(has_velocity, state < chi2.ppf(0.99, 6), np.nan), nan_to_null=True
            ),
        }
        | {f"in_{n}": along_km < column(forecast, f"along_track_{n}_km") for n in LEVELS}
    )


def summary(rows, *keys):
    return rows.group_by(keys, maintain_order=True).agg(
        starts=pl.struct("series", "start").n_unique(),
        plain_m=pl.col("plain").mean(),
        ratio=pl.col("error").mean() / pl.col("plain").mean(),
        **{
            name: 100 * pl.col(name).mean()
            for name in ("in_50", "in_90", "in_99", "gate_50", "gate_99", "gate_6d")
        },
        seconds=pl.col("seconds").median(),
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--given", nargs="+", choices=GIVEN, default=list(GIVEN))
    parser.add_argument("--size-weight", type=float, help="in place of the shipped model's")
    arguments, model, parts = parser.parse_args(), None, []
    logging.disable(logging.WARNING)
    if arguments.size_weight is not None:
        model = shipped_model("precise")
        weights = (arguments.size_weight, *model.correction.drag_weights[1:])
        model = replace(model, correction=replace(model.correction, drag_weights=weights))
    for name, pattern in SERIES.items():
        positions = intrack.read_records(arguments.data / pattern)
        epochs = column(positions, "epoch")
        burn = parse_utc(pl.Series([BURNS[name]]))[0] if name in BURNS else np.inf
        starts = np.arange(epochs[0] + 2 * DAY, epochs[-1] - DAY, START_EVERY)
        parts += [
            judged(positions, row, GIVEN[given], model, burn).with_columns(
                given=pl.lit(given), series=pl.lit(name)
            )
            for given in arguments.given
            for row in np.searchsorted(epochs, starts)
        ]
    rows = pl.concat(parts).sort("given", "series", "day")
    with pl.Config(tbl_rows=-1, tbl_cols=-1, float_precision=2, tbl_width_chars=170):
        for keys in (("given",), ("given", "series"), ("given", "day")):
            print(summary(rows, *keys))
        by_day = summary(rows, "given", "series", "day")
        print(by_day.pivot("day", index=["given", "series"], values="gate_99"))
