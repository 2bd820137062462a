"""A whole journey through the receiver's filter, from tables to tables."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from intrack.navigation.moving.receiver import POSITION, VELOCITY, Measurement, Receiver
from intrack.navigation.noise import FLOOR, MAD
from intrack.orbits.arrays import Bools, Floats, groups
from intrack.orbits.site import Site
from intrack.orbits.time import utc_column
from intrack.records import column
from intrack.remarks.codes import codes_of
from intrack.remarks.status import status_of, with_remark

_UNKNOWN_SIGMA = 1.0  # m/s
_DETECTION_DELAY = 600.0  # s for which a fault can grow before it shows: about one pass
_LATER_FAULT = "the filter has diverged or fails its test later on, so this may be far off"
VELOCITIES = pl.Schema(
    {"time": pl.Float64(), "velocity": pl.Array(pl.Float64, 3), "bias_sigma": pl.Float64()}
)


@dataclass(frozen=True)
class Journey:
    track: pl.DataFrame
    # By measurement: `object_id`, `time`, `innovation`, `sigma` and `used`.
    innovations: pl.DataFrame
    doubted: Bools  # by row of the track: whether it fails the test of the fit
    refusals: dict[str, str]  # by object: why it was last left out

    @property
    def is_sound(self) -> bool:
        return not self.doubted.any() and column(self.innovations, "used").mean() > 0.5

    def noting(self, cause: str) -> "Journey":
        """The journey with a remark on each doubted row."""
        status = with_remark(self.track["status"], cause, pl.Series(self.doubted))
        codes = pl.Series([codes_of(text) for text in status], dtype=self.track["remarks"].dtype)
        return replace(self, track=self.track.with_columns(status=status, remarks=codes))


def track_row(
    mean: Floats, covariance: Floats, remarks: list[str], satellites: int
) -> dict[str, Any]:
    site = Site.at(mean[POSITION])
    local = site.axes @ covariance[POSITION, POSITION] @ site.axes.T
    east, north, up = site.axes @ mean[VELOCITY]
    return {
        "latitude_deg": site.latitude_deg,
        "longitude_deg": site.longitude_deg,
        "height_m": site.height_m,
        "cov_ee_m2": float(local[0, 0]),
        "cov_en_m2": float(local[0, 1]),
        "cov_nn_m2": float(local[1, 1]),
        "status": (status := status_of(remarks)),
        "cov_eu_m2": float(local[0, 2]),
        "cov_nu_m2": float(local[1, 2]),
        "cov_uu_m2": float(local[2, 2]),
        "east_m_s": float(east),
        "north_m_s": float(north),
        "up_m_s": float(up),
        "satellites": satellites,
        "remarks": codes_of(status),
    }


def follow(
    receiver: Receiver, measured: pl.DataFrame, velocities: pl.DataFrame, height: float | None
) -> Journey:
    """A row for each time of either table. It is smoothed if the receiver keeps its log."""
    measured = _with_sigmas(measured).sort("time", "object_id")
    times = np.union1d(column(measured, "time"), column(velocities, "time"))
    heard = [Measurement(*row) for row in measured["object_id", "range_rate", "sigma"].iter_rows()]
    edges = np.searchsorted(column(measured, "time"), np.append(times, np.inf)).tolist()
    aids = {time: (np.array(each), bias) for time, each, bias in velocities.iter_rows()}
    estimates, notes, innovations, faults = [], [], [], []
    for time, begin, end in zip(times.tolist(), edges, edges[1:], strict=False):
        velocity, bias_sigma = aids.get(time, (None, np.nan))
        found = receiver.step(time, heard[begin:end], velocity, bias_sigma, height)
        kalman = receiver.kalman
        estimates.append((kalman.mean[:6].copy(), kalman.covariance[:6, :6].copy()))
        notes.append((receiver.remarks(), sum(each.used for each in found)))
        innovations += found
        faults.append(bool(receiver.faults()))
    next_fault = np.minimum.accumulate(np.where(faults, times, np.inf)[::-1])[::-1]
    doubted = next_fault - times <= _DETECTION_DELAY
    if receiver.kalman.log is not None:
        doubted = np.isfinite(next_fault)  # The backward pass carries a fault to every earlier row.
        estimates = list(receiver.kalman.smoothed())[::-1]
    for row in np.flatnonzero(doubted & ~np.array(faults)):
        notes[row][0].append(_LATER_FAULT)
    rows = [track_row(*each, *said) for each, said in zip(estimates, notes, strict=True)]
    track = pl.DataFrame(rows).insert_column(0, utc_column(times, "time_utc"))
    tested = pl.DataFrame(innovations, orient="row").drop("place")
    return Journey(track, measured["object_id", "time"].hstack(tested), doubted, receiver.refusals)


def _with_sigmas(measured: pl.DataFrame) -> pl.DataFrame:
    """Where none is stated, the scatter of each row about the cubic through its four neighbours."""
    if measured["sigma"].is_finite().all():
        return measured
    times, rates, misses = column(measured, "time"), column(measured, "range_rate"), []
    for _, rows in groups(column(measured, "pass")):
        if len(rows) >= 5:
            near = np.lib.stride_tricks.sliding_window_view(rows, 5)
            gaps = times[near][:, :, None] - times[near][:, None] + np.eye(5)
            weights = 1 / gaps.prod(axis=2)  # of the fourth divided difference
            differences = (weights * rates[near]).sum(axis=1)
            misses.append(np.abs(differences) / np.linalg.norm(weights, axis=1))
    sigma = _UNKNOWN_SIGMA
    if misses:
        sigma = max(MAD * float(np.nanmedian(np.concatenate(misses))), FLOOR)
    return measured.with_columns(pl.col("sigma").fill_nan(sigma))
