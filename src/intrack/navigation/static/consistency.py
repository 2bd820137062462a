"""Whether a solution agrees with the measurements' noise and with the orbits' error, pass by pass."""

from dataclasses import dataclass

import numpy as np
import scipy

from intrack.navigation.noise import FLOOR, MAD, stated_sigmas
from intrack.navigation.signals import Signals
from intrack.navigation.static.adjustment import Solution
from intrack.orbits.arrays import Bools, Floats, norm
from intrack.orbits.site import Site
from intrack.records import column

BELOW_HORIZON = -5.0  # degrees
BELOW_HORIZON_REMARK = "some satellites are below the horizon"
WHAT_TO_CHECK = "the objects, the times, the unit, and the sign (range rate is positive receding)"
_UNEXPLAINED = 0.3  # of the range rates' own variation
_CHANCE = 1e-4  # that sound noise fails a pass
_OVER_STATED = 2.0  # A stated sigma is often a rough one.
# The scatter from row to row misses an oscillator's wander. One that needs a drift or a clock term
# has much of it: Delfi-C3's real passes leave over 10 times their scatter.
_OVER_SCATTER, _OVER_SCATTER_IF_UNSTEADY = 5.0, 20.0
_LEAST_SCATTER = 0.5  # m/s. Smoothed or simulated measurements have next to none.
_FEWEST_FOR_SCATTER = 6  # rows
_FARTHEST_ORBIT = 8.0  # sigmas, over six dimensions whose tails are heavy
_GROSS = 300.0  # m/s, which no orbit's error leaves


@dataclass(frozen=True)
class Consistency:
    """Each array is by pass. Speeds are in m/s."""

    residual_rms: Floats  # without outliers
    noise: Floats  # the stated sigma, or else the scatter from row to row
    stated: Bools
    allowed: Floats  # the most that `residual_rms` may be
    orbit_sigmas: Floats  # how far the fit moves the orbit from its forecast
    used: Bools

    @classmethod
    def of(cls, signals: Signals, solution: Solution) -> "Consistency":
        kept = ~solution.noise.outliers
        counts = np.maximum(signals.by_pass(kept), 1)

        def rms(values: Floats) -> Floats:
            return np.sqrt(signals.by_pass(np.where(kept, values, 0) ** 2) / counts)

        stated = signals.by_pass(np.isfinite(column(signals.rows, "sigma"))) > 0
        scatter = np.array([_scatter(solution.residuals[rows]) for rows in signals.pass_rows])
        residual_rms = rms(solution.residuals)
        scores = rms(solution.residuals / np.maximum(stated_sigmas(signals), FLOOR))
        # Where rows differ in sigma, this is the one sigma that gives the same chi-squared.
        noise = np.where(stated, (residual_rms + 1e-12) / (scores + 1e-12), scatter)
        by_chance = np.sqrt(scipy.special.chdtri(counts, _CHANCE) / counts)
        over_scatter = _OVER_SCATTER_IF_UNSTEADY if len(signals.terms) > 1 else _OVER_SCATTER
        allowed = np.where(
            stated,
            noise * np.maximum(_OVER_STATED, by_chance),
            np.maximum(noise, _LEAST_SCATTER) * over_scatter,
        )
        orbit_sigmas = norm(solution.unknowns[:, len(signals.terms) :])
        return cls(residual_rms, noise, stated, allowed, orbit_sigmas, solution.used)

    @property
    def excess(self) -> float:
        """The worst pass's misfit, over what is allowed. Above 1, the solution has failed."""
        excesses = np.maximum(self.residual_rms / self.allowed, self.orbit_sigmas / _FARTHEST_ORBIT)
        return float(excesses[self.used].max())

    @property
    def worst_rms(self) -> float:
        return float(self.residual_rms[self.used].max())

    @property
    def is_refuted(self) -> bool:
        """Whether half of the passes leave so much over their sigma that the place means nothing."""
        gross = self.stated & (self.residual_rms > np.maximum(_GROSS, 10 * self.allowed))
        return bool(gross[self.used].mean() >= 0.5)

    def remarks(self) -> list[str]:
        found = []
        ratios, sigmas = self.used * self.residual_rms / self.allowed, self.used * self.orbit_sigmas
        if ratios.max() > 1:
            worst, count = ratios.argmax(), (ratios > 1).sum()
            noise = "its sigma of" if self.stated[worst] else "its scatter of"
            found.append(
                f"{count} of {self.used.sum()} passes leave far more than their noise, so the fix "
                f"may be wrong: pass {worst + 1} leaves {self.residual_rms[worst]:.3g} m/s against {noise} "
                f"{self.noise[worst]:.2g}"
            )
        if sigmas.max() > _FARTHEST_ORBIT:
            found.append(
                f"pass {sigmas.argmax() + 1} fits only with its orbit {sigmas.max():.0f} sigmas "
                "from the forecast, so the fix may be wrong"
            )
        return found


def _scatter(residuals: Floats) -> float:
    """The noise by second differences, which a smooth misfit hardly changes. Infinite for few rows."""
    if len(residuals) < _FEWEST_FOR_SCATTER:
        return np.inf
    return float(MAD * np.median(np.abs(np.diff(residuals, 2))) / np.sqrt(6))


def below_horizon(signals: Signals, site: Site, used: Bools | None = None) -> float:
    """The share of measurements whose satellite is below the horizon, among the passes `used`."""
    below = signals.elevations(site) < BELOW_HORIZON
    return float(np.mean(below if used is None else below[used[signals.passes]]))


def explains_little(signals: Signals, solution: Solution) -> bool:
    """Whether the site leaves much of what was measured, or cannot have heard it."""
    variation = signals.observed - signals.medians(signals.observed)[signals.passes]
    limit = _UNEXPLAINED * np.median(np.abs(variation))
    unexplained = np.median(np.abs(solution.residuals)) > limit
    return bool(unexplained) or below_horizon(signals, solution.site, solution.used) > 0.5
