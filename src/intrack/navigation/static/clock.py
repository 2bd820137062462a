"""Finding the clock, such as local or GPS time, by which a failed solution's measurements were dated."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import polars as pl

from intrack.exceptions import InputError
from intrack.navigation import orbit_signals
from intrack.navigation.signals import Signals
from intrack.navigation.static.adjustment import adjust, without_bad_passes
from intrack.navigation.static.consistency import Consistency, below_horizon, explains_little
from intrack.navigation.static.search import first_guesses, solutions
from intrack.orbits.site import Site
from intrack.orbits.time import HOUR, utc_seconds
from intrack.records import column
from intrack.scheduling.scheduler import Scheduler

# Hours ahead of UTC. The last four are Nepal's, Eucla's and the Chatham Islands'.
_ZONES = (*(half / 2 for half in range(-28, 29) if half), 5.75, 8.75, 12.75, 13.75)
_TAI_MINUS_GPS = 19.0  # s
_PASSES, _ROWS, _STEPS, _GUESSES = 5, 12, 6, 2  # of the rough fit that ranks the shifts
_MOST_SHIFTS = 3
# A shift that still fails, as where a sigma is stated too small, must gain much and leave little.
_GAIN, _LARGE_GAIN, _LITTLE = 2.0, 5.0, 30.0  # two ratios, and m/s


@dataclass(frozen=True)
class ClockShift:
    ahead: float  # s by which the stated times lead UTC
    site: Site
    consistency: Consistency

    def __str__(self) -> str:
        fault, mend = clock_fault(self.ahead)
        return (
            f"they fit if {fault}. That leaves {self.consistency.worst_rms:,.1f} m/s, near "
            f"{self.site.latitude_deg:.2f}, {self.site.longitude_deg:.2f}. {mend}"
        )


def time_scale_leads(measured: pl.DataFrame) -> list[float]:
    """The seconds by which GPS time and TAI lead UTC at the first measurement."""
    time = column(measured, "time")[:1]
    gps = round(float((time - utc_seconds(time))[0] - _TAI_MINUS_GPS))
    return [gps, gps + _TAI_MINUS_GPS] * (gps > 0)


def clock_fault(ahead: float) -> tuple[str, str]:
    """Words for a clock that leads UTC by so many seconds, and for how to mend its times."""
    hours, minutes = divmod(round(abs(ahead) / 60), 60)
    if abs(ahead) >= 60:
        size = " ".join([f"{hours} h"] * (hours > 0) + [f"{minutes} min"] * (minutes > 0))
        zone = f"{'+' if ahead > 0 else '-'}{hours:02}:{minutes:02}"
        clock, mend = "as local time is", f"Give them in UTC, or end each with {zone}"
    else:
        size, scale = f"{abs(ahead):.0f} s", "TAI" if abs(ahead) > _TAI_MINUS_GPS else "GPS time"
        clock = f"as {scale} is" if ahead > 0 else f"as if {scale} were corrected twice"
        mend = f"{'Subtract' if ahead > 0 else 'Add'} {size} to give them in UTC"
    return f"their clock is {size} {'ahead of' if ahead > 0 else 'behind'} UTC, {clock}", mend


@dataclass(frozen=True)
class ClockSearch:
    """Holds what it takes to give the measurements their satellites again, at other times."""

    measured: pl.DataFrame
    terms: tuple[str, ...]
    scheduler: Scheduler

    def explaining(
        self, failed: Consistency, refuted: bool, height_m: float | None
    ) -> ClockShift | None:
        """The shift under which the measurements fit. It must beat a solution that is not `refuted`."""
        found = []
        for ahead in self.likeliest_shifts(height_m):
            signals = self.signals(ahead)
            if signals is None or 2 * len(signals.rows) <= len(self.measured):
                continue
            best = without_bad_passes(signals, solutions(signals, height_m)[0], height_m)
            consistency = Consistency.of(signals, best)
            gain = failed.excess / max(consistency.excess, 1e-9)
            fits = consistency.excess <= 1 and (refuted or gain > _GAIN)
            fits |= gain > _LARGE_GAIN and consistency.worst_rms < _LITTLE
            if fits and not explains_little(signals, best):
                found.append(ClockShift(ahead, best.site, consistency))
        return min(found, key=lambda shift: shift.consistency.excess, default=None)

    def likeliest_shifts(self, height_m: float | None) -> list[float]:
        """The likeliest shifts, from one plain forecast of a few rows under all of them."""
        scales = [sign * ahead for ahead in time_scale_leads(self.measured) for sign in (1, -1)]
        shifts = pl.DataFrame({"ahead": [HOUR * zone for zone in _ZONES] + scales})
        longest = self.measured["pass"].value_counts().sort("count", "pass").tail(_PASSES)["pass"]
        sample = self.measured.filter(
            pl.col("pass").is_in(longest.implode()),
            pl.int_range(pl.len()).over("pass") % (pl.len().over("pass") // _ROWS + 1) == 0,
        )
        number = pl.struct("ahead", "pass").rank("dense").cast(pl.Int64)
        trials = shifts.join(sample, how="cross").with_columns(number.alias("pass"))
        signals = self._signals(trials.sort("pass", "time"), self.scheduler.uncorrected())
        if signals is None:
            return []
        misfits = {}
        for ahead in shifts["ahead"]:
            rows = column(signals.rows, "ahead") == ahead
            if 2 * rows.sum() > len(sample):
                misfits[ahead] = _rough_misfit(signals.without_errors(rows), height_m)
        possible = (ahead for ahead in misfits if misfits[ahead] < np.inf)
        ranked = sorted(possible, key=misfits.__getitem__)
        return [ahead for ahead in ranked[:_MOST_SHIFTS] if misfits[ahead] < 3 * misfits[ranked[0]]]

    def signals(self, ahead: float) -> Signals | None:
        """The signals if the clock leads UTC by so many seconds. None if no orbit reaches them."""
        return self._signals(self.measured.with_columns(ahead=ahead), self.scheduler)

    def _signals(self, measured: pl.DataFrame, scheduler: Scheduler) -> Signals | None:
        measured = measured.with_columns(pl.col("time") - pl.col("ahead"))
        try:
            with _unlogged():
                return orbit_signals.forecast_signals(measured, self.terms, scheduler)
        except InputError:  # No orbit reaches those times.
            return None


def _rough_misfit(signals: Signals, height_m: float | None) -> float:
    """The passes' mean misfit in m/s. Infinite if no place sees them all."""
    guesses = first_guesses(signals)[:_GUESSES]
    in_view = [site for site in guesses if below_horizon(signals, site) < 0.3]
    fits = (adjust(signals, site, height_m, iterations=_STEPS) for site in in_view)
    misfits = (float(signals.medians(np.abs(fit.residuals)).mean()) for fit in fits)
    return min(misfits, default=np.inf)


@contextmanager
def _unlogged() -> Iterator[None]:
    """What a trial skips is no news of the user's own measurements."""
    log = logging.getLogger(orbit_signals.__name__)
    before, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = before
