"""Choose the benchmark's objects and issue times, and write its definition into the package.

This ran once. Figures from before and after a change of its output cannot be compared.
"""

import argparse
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from intrack.cli.config import build_experiment, composed
from intrack.dataset.benchmark import EPOCHS, FOLDER, FORMAT, HEADER, VERSION
from intrack.environment import Environment
from intrack.files.atomic import atomic, write_json
from intrack.history.manoeuvres import find_steps, with_steps
from intrack.history.regimes import MEMORY_DAYS, REGIME_NAMES, ManoeuvreHistory
from intrack.history.sampling import Sampling, share_of
from intrack.orbits.time import DAY, parse_instant, to_utc
from intrack.pipeline.ingest import ingest
from intrack.propagation.sgp4.engine import Sgp4Propagator
from intrack.records import column

SOURCES = ("tle-2025", "tle-2026", "constellations")
_QUOTAS = {"drifting": 120, "burning": 60, "holding": 60, "climbing": 30, "descending": 30}
_FRESH_DAYS, _WATCHED_DAYS, _FEWEST_SETS = 3, 28, 14
_SAME_SET_SECONDS = 3  # Copies of one set can differ in their epoch's last digit.
_FIRST_TEMPORARY_NUMBER = 70_000  # Space-Track has no history under an analyst's number.


@dataclass(frozen=True)
class Plan:
    """UTC dates, and how many objects to take of each regime."""

    since: str = "2025-11-01"
    test_since: str = "2026-03-30"
    until: str = "2026-06-01"
    validation_days: int = 21
    quotas: dict[str, int] = field(default_factory=_QUOTAS.copy)


def choose_objects(
    records: pl.DataFrame, plan: Plan, sampling: Sampling, environment: Environment
) -> dict[str, list[int]]:
    """By regime, as told from the sets before validation begins. A hash of the number decides."""
    now, epoch = parse_instant(plan.test_since) - plan.validation_days * DAY, pl.col("epoch")
    past = records.filter(epoch.is_between(now - MEMORY_DAYS * DAY, now, "left")).filter(
        pl.col("object_id").cast(pl.Int64, strict=False) < _FIRST_TEMPORARY_NUMBER,
        epoch.max().over("object_id") > now - _FRESH_DAYS * DAY,
        (epoch > now - _WATCHED_DAYS * DAY).sum().over("object_id") >= _FEWEST_SETS,
    )
    past = with_steps(past, find_steps(past, sampling.detector, Sgp4Propagator(), environment))
    last = np.flatnonzero(past["object_id"].is_last_distinct())
    regimes = REGIME_NAMES[ManoeuvreHistory.of(past, last).regime]
    ids = past["object_id"].gather(last)
    order = share_of(ids).arg_sort().to_numpy()
    numbers, regimes = ids.cast(pl.Int64).to_numpy()[order], regimes[order]
    return {
        name: sorted(numbers[regimes == name][:most].tolist()) for name, most in plan.quotas.items()
    }


def write_benchmark(
    folder: Path, records: pl.DataFrame, plan: Plan, sampling: Sampling, environment: Environment
) -> None:
    """From sorted records. Of the chosen objects, every set between the dates is listed."""
    objects = choose_objects(records, plan, sampling, environment)
    records = records.filter(
        pl.col("object_id").is_in([str(n) for numbers in objects.values() for n in numbers]),
        pl.col("epoch").is_between(parse_instant(plan.since), parse_instant(plan.until), "left"),
    )
    gap = -pl.col("epoch").diff(-1).over("object_id")
    records = records.filter(gap.fill_null(np.inf) > _SAME_SET_SECONDS)
    starts, _ = sampling.start_rows(records, column(records, "epoch").min())
    epochs = records.select(
        "object_id",
        epoch_utc=pl.Series(to_utc(column(records, "epoch")))
        .dt.round("1s")
        .dt.cast_time_unit("ms"),
        is_issue_time=pl.int_range(pl.len()).is_in(starts.tolist()),
    )
    with atomic(folder / EPOCHS) as scratch:
        epochs.write_parquet(scratch, compression_level=19)
    dates = {name: value for name, value in vars(plan).items() if name != "quotas"}
    header = {"format": FORMAT, "version": VERSION, **dates, "forward_days": sampling.forward_days}
    write_json(folder / HEADER, header | {"objects": objects})


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m release.choose_benchmark", description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    root, plan = parser.parse_args().data, Plan()
    paths = ",".join(f"'{root / name}'" for name in SOURCES)
    whole = build_experiment(composed("data=catalogue", f"data.path=[{paths}]"))
    sampling = build_experiment(composed("data=benchmark")).data.sampling
    records = ingest(whole).scan("records").collect()
    write_benchmark(FOLDER, records, plan, sampling, whole.weather.environment())


if __name__ == "__main__":
    main()
