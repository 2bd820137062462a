"""A still receiver's position from Doppler, with no first guess."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
import scipy

from intrack.exceptions import InputError
from intrack.formats.tracking.pass_table import track_table
from intrack.navigation.signals import Signals
from intrack.navigation.static.adjustment import Solution, without_bad_passes
from intrack.navigation.static.clock import ClockSearch
from intrack.navigation.static.consistency import (
    BELOW_HORIZON_REMARK,
    WHAT_TO_CHECK,
    Consistency,
    below_horizon,
    explains_little,
)
from intrack.navigation.static.search import solutions
from intrack.orbits.arrays import Floats, norm
from intrack.orbits.site import HIGHEST, LOWEST, check_between
from intrack.records import column
from intrack.remarks.codes import codes_of, remarks_in
from intrack.remarks.status import status_of

_DECISIVE = 25.0  # twice the log of the odds at which a rival solution is ruled out
_FEW_TO_SPARE, _LINEAR_WITHIN, _UNKNOWN_HEIGHT, _MANY_OUTLIERS = 10, 30e3, 1000.0, 0.25


@dataclass(frozen=True, eq=False)
class Fix:
    """A position on WGS 84, and what it rests on.

    Attributes:
        latitude_deg: Geodetic.
        longitude_deg: East, from -180 to 180.
        height_m: Above the ellipsoid.
        covariance_enu_m2: 3 by 3: east, north and up.
        status: `ok`, or `ok:` and what to bear in mind.
        passes: Each pass's object, rows, noise and fitted terms, whether it was `used`, and the
            `residual_rms_m_s` that it leaves.
        residuals: Each measurement's `line`, `pass`, `time_utc`, `residual_m_s`, and whether `used`.
        skipped: The number of rows that were damaged, or had no orbit.
        mirror: A second solution: of a single pass, or one that the measurements cannot rule out.
    """

    latitude_deg: float
    longitude_deg: float
    height_m: float
    covariance_enu_m2: Floats
    status: str
    passes: pl.DataFrame = field(repr=False)
    residuals: pl.DataFrame = field(repr=False)
    skipped: int
    mirror: "Fix | None" = None

    @property
    def ellipse_95(self) -> dict[str, float]:
        """On the ground: `semi_major_m`, `semi_minor_m`, and the long axis's `azimuth_deg`."""
        variances, axes = np.linalg.eigh(self.covariance_enu_m2[:2, :2])
        minor, major = np.sqrt(scipy.special.chdtri(2, 0.05) * np.abs(variances)).tolist()
        azimuth = float(np.degrees(np.arctan2(*axes[:, 1])) % 180)
        return {"semi_major_m": major, "semi_minor_m": minor, "azimuth_deg": azimuth}

    def as_dict(self) -> dict[str, Any]:
        """What `intrack locate --json` prints."""
        used = self.residuals.filter("used")["residual_m_s"].to_numpy()
        starts = pl.col("start_utc").dt.to_string("%Y-%m-%dT%H:%M:%S%.6f")
        return {
            "latitude_deg": self.latitude_deg,
            "longitude_deg": self.longitude_deg,
            "height_m": self.height_m,
            "covariance_enu_m2": self.covariance_enu_m2.tolist(),
            "ellipse_95": self.ellipse_95,
            "status": self.status,
            "measurements": len(used),
            "rejected": len(self.residuals) - len(used),
            "skipped": self.skipped,
            "residual_rms_m_s": float(np.sqrt(np.mean(used**2))),
            "mirror": self.mirror and self.mirror.as_dict(),
            "passes": self.passes.with_columns(starts).to_dicts(),
            "remarks": codes_of(self.status),
        }


def find_fix(
    signals: Signals, height_m: float | None, skipped: int, clocks: ClockSearch | None = None
) -> Fix:
    """Should the solution fail its own residuals, `clocks` looks for a fault in the times."""
    if height_m is not None:
        check_between("height in metres", height_m, LOWEST, HIGHEST)
    counts = signals.counts
    spare = int(np.maximum(counts - len(signals.terms), 0).sum()) - 3
    if spare < 1:
        raise InputError(
            f"{len(signals.passes)} measurements in {len(counts)} passes are too few for a position "
            f"and {len(signals.terms)} more unknowns in each pass"
        )
    best, rival = solutions(signals, height_m)
    remarks, mirror = [], None
    if spare < _FEW_TO_SPARE:
        remarks.append(f"only {spare} measurements are spare, so the noise is barely known")
    if rival is not None:
        length = best.noise.correlation_length
        lead = rival.cost(length) - best.cost(length)
        if lead < _DECISIVE or len(counts) == 1:
            mirror = _fix(signals, rival, height_m, skipped, ["this is the less likely solution"])
            km = norm(rival.site.position - best.site.position) / 1000
            fits = "almost as well" if lead < _DECISIVE else "worse, but one pass is weak proof"
            remarks.append(f"the mirror solution, {km:,.0f} km away, fits {fits}")
    best = without_bad_passes(signals, best, height_m)
    _check_explained(signals, best, height_m, clocks)
    return _fix(signals, best, height_m, skipped, remarks, mirror)


def _check_explained(
    signals: Signals, solution: Solution, height_m: float | None, clocks: ClockSearch | None
) -> None:
    """Raises `InputError` where the site explains little, or another clock explains far more."""
    consistency = Consistency.of(signals, solution)
    refuted = explains_little(signals, solution) or consistency.is_refuted
    if not refuted and consistency.excess <= 1:
        return
    failure = (
        "no place on Earth explains the measurements: the best leaves "
        f"{consistency.worst_rms:,.1f} m/s in its worst pass. Check "
    )
    if clocks and (shift := clocks.explaining(consistency, refuted, height_m)):
        raise InputError(f"{failure}the times: {shift}")
    if refuted:
        raise InputError(failure + WHAT_TO_CHECK)


def _fix(
    signals: Signals,
    solution: Solution,
    height_m: float | None,
    skipped: int,
    remarks: list[str],
    mirror: Fix | None = None,
) -> Fix:
    site, covariance = solution.site, solution.covariance
    rows = signals.rows.with_columns(
        pl.col("pass") + 1,
        residual_m_s=solution.residuals,
        sigma_m_s=solution.noise.sigmas,
        elevation_deg=signals.elevations(site),
        used=solution.used[signals.passes] & ~solution.noise.outliers,
    )
    rows = track_table(rows.drop("sigma"))
    passes = rows.group_by("pass", maintain_order=True).agg(
        pl.col("label", "object_id").first(),
        start_utc=pl.col("time_utc").first(),
        measurements=pl.len(),
        rejected=(~pl.col("used")).sum(),
        max_elevation_deg=pl.col("elevation_deg").max(),
        noise_m_s=pl.col("sigma_m_s").median(),
        orbit_status=pl.col("status").last(),
    )
    consistency = Consistency.of(signals, solution)
    terms = dict(zip(signals.terms, solution.unknowns.T, strict=False))
    remarks = [*consistency.remarks(), *remarks, *_remarks(signals, solution, height_m, rows)]
    return Fix(
        site.latitude_deg,
        site.longitude_deg,
        site.height_m if height_m is None else float(height_m),
        covariance,
        status_of(remarks),
        passes.with_columns(**terms, used=solution.used, residual_rms_m_s=consistency.residual_rms),
        rows.select("line", "pass", "time_utc", "residual_m_s", "sigma_m_s", "used").sort("line"),
        skipped,
        mirror,
    )


def _remarks(
    signals: Signals, solution: Solution, height_m: float | None, rows: pl.DataFrame
) -> list[str]:
    sigmas, rejected = np.sqrt(np.diag(solution.covariance)), 1 - column(rows, "used").mean()
    left_out = int((~solution.used).sum())
    is_weak = sigmas[:2].max() > _LINEAR_WITHIN
    lacks_height = height_m is None and sigmas[2] > _UNKNOWN_HEIGHT
    below, factor = below_horizon(signals, solution.site, solution.used), solution.variance_factor
    is_error_ignored = not signals.at_transmission and not signals.roots.size
    found = {
        "the solution did not settle": not solution.settled,
        "the geometry is weak, so the ellipse is only a rough guide": is_weak,
        "the measurements hardly show the height: give it if you know it": lacks_height,
        f"{left_out} of {len(solution.used)} passes disagree with the rest, and are left out": left_out,
        f"{rejected:.0%} of the measurements are rejected": rejected > _MANY_OUTLIERS,
        BELOW_HORIZON_REMARK: below > 0.02,
        f"the passes disagree, so the ellipse is widened {factor**0.5:.1f} times": factor > 4,
        "the orbits' error is ignored, so the ellipse may be too small": is_error_ignored,
    }
    warnings = rows.filter("used", "warned")["status"].unique(maintain_order=True)
    kinds = dict(each for status in warnings for each in remarks_in(status))
    own = [text for text, holds in found.items() if holds]
    return own + [f"of an orbit, {text}" for text in kinds.values()]
