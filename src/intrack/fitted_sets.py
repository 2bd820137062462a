"""An element set for each object, fitted to its forecast, so that any SGP4 gains from that."""

import logging
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from intrack.compute import Compute
from intrack.environment.scenario import SCENARIO_LABEL
from intrack.exceptions import InputError
from intrack.formats.element_sets.set_writer import as_printed, printable_epoch
from intrack.history.designators import record_ids
from intrack.orbits.arrays import Floats, norm
from intrack.orbits.mean_elements import BALLISTIC_PER_BSTAR, sgp4_states
from intrack.orbits.revolutions import nodes_passed
from intrack.orbits.time import DAY, whole_microseconds
from intrack.propagation.sgp4.set_fit import fit_elements
from intrack.records import column
from intrack.remarks.table import all_remarks

log = logging.getLogger(__name__)
_SAMPLES, _FEWEST, _OBJECTS_PER_TASK = 170, 8, 200
_SHORTEST_SPAN = DAY  # Over less, the mean motion would follow gravity's daily waves.
_SGP4_ERROR = 300.0  # m that no element set can follow
_GOLDEN = (5**0.5 - 1) / 2
Record = dict[str, Any]


def requests_to_fit(records: pl.DataFrame, requests: pl.DataFrame) -> pl.DataFrame:
    """Times over each object's span of the requests, all from the record of its first."""
    ordered = requests.with_columns(
        object_id=record_ids(records, requests["object_id"]),
        age=(requests["time"] - records["epoch"].gather(requests["start"])).abs(),
    ).sort("start", "age", nulls_last=True)
    spans = ordered.group_by("object_id", maintain_order=True).agg(
        pl.all().first(), length=pl.col("time").last() - pl.col("time").first()
    )
    length = column(spans, "length")
    length = np.copysign(np.maximum(np.abs(length), _SHORTEST_SPAN), length)
    # Uneven times, since even ones could meet the orbit at the same point each time.
    places = np.arange(_SAMPLES)
    shares = np.append(places + places * _GOLDEN % 1, _SAMPLES) / _SAMPLES
    times = whole_microseconds(column(spans, "time")[:, None] + length[:, None] * shares)
    samples = spans[np.repeat(np.arange(len(spans)), len(shares))].with_columns(time=times.ravel())
    return samples.select(requests.columns)


def fitted_sets(answers: pl.DataFrame, records: pl.DataFrame, compute: Compute) -> pl.DataFrame:
    """What `write_sets` takes. An object with no forecast is left out and reported."""
    # A source without names, such as a two-line set, does not take away the name of an earlier one.
    name = pl.col("name").replace("", None).forward_fill().over("object_id").fill_null("")
    starts = answers.unique("key", keep="first", maintain_order=True)["start"]
    origins = records.with_columns(name).select(pl.all().gather(starts)).iter_rows(named=True)
    objects = list(zip(answers.partition_by("key"), origins, strict=True))
    tasks = [
        partial(_fit_all, objects[first : first + _OBJECTS_PER_TASK])
        for first in range(0, len(objects), _OBJECTS_PER_TASK)
    ]
    fits = [fit for part in compute.run(tasks) for fit in part]
    failures = [fit for fit in fits if isinstance(fit, str)]
    if len(failures) == len(fits):
        raise InputError(
            f"no element set could be fitted: {(failures or ['none was asked for'])[0]}"
        )
    if failures:
        text, remark = "%d objects get no element set, such as %s", all_remarks()["no-answer"]
        log.warning(text, len(failures), failures[0], extra={"remark": remark})
    return pl.DataFrame([fit for fit in fits if not isinstance(fit, str)])


def _fit_all(objects: list[tuple[pl.DataFrame, Record]]) -> list[dict[str, object] | str]:
    return [_fit(rows, origin) for rows, origin in objects]


def _fit(rows: pl.DataFrame, origin: Record) -> dict[str, object] | str:
    """One object's set, or why it has none. `origin` is the record that its forecast starts from."""
    key, last_status = rows["key"][0], rows["status"][-1]
    rows = rows.filter(pl.col("status").str.starts_with("ok").cum_min())
    if len(rows) < _FEWEST:
        return f"{key}: {last_status}"
    times, states = column(rows, "time"), column(rows, "state")
    widths = column(rows, "widths")[:, 0] if "widths" in rows.columns else np.zeros(len(rows))
    epoch = printable_epoch(times[0])
    bstar = np.nan_to_num(origin["ballistic"]) / BALLISTIC_PER_BSTAR
    elements = as_printed(fit_elements(epoch, times, states, np.hypot(_SGP4_ERROR, widths), bstar))
    fitted, codes = sgp4_states(elements[None], np.array([epoch]), np.zeros(len(rows), int), times)
    if codes.any():
        return f"{key}: SGP4 cannot follow its forecast"
    misses = norm(fitted[:, :3] - states[:, :3])
    cut_short = f"ok: the fit ends early, since the forecast does ({last_status})"
    is_scenario = (
        rows["status"].str.contains(SCENARIO_LABEL).any()
    )  # A TLE has only its name to say so.
    return {
        "key": key,
        "name": f"{origin['name'] or key} (SCENARIO)" if is_scenario else origin["name"],
        "designator": origin["designator"],
        "revolution": _revolution(origin, times[0], states[0], elements),
        "epoch": epoch,
        "end": times[-1],
        "elements": elements.tolist(),
        "rms": np.sqrt(np.mean(misses**2)),
        "largest": misses.max(),
        "status": last_status if last_status.startswith("ok") else cut_short,
    }


def _revolution(origin: Record, time: float, state: Floats, elements: Floats) -> int:
    """The record's number, counted on to that time. It is 0 where the record has none."""
    if not np.isfinite([origin["revolution"], *origin["state"]]).all():
        return 0
    passed = nodes_passed(
        np.array([origin["epoch"], time]),
        np.array([origin["state"], state]),
        np.array([origin["elements"], elements]),
    )
    return max(int(origin["revolution"]) + passed, 0)
