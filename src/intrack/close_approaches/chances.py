"""How likely an approach is to be a collision, or to be close at all, by the forecast's own distribution.

The error along each track has heavy tails, so it is taken as a mixture of three Gaussians that has the
forecast's 50, 90 and 99% intervals. Two objects then give nine Gaussians in the encounter plane.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import polars as pl
import scipy

from intrack.close_approaches.plane import disc_probability, greatest_probability, plane_axes
from intrack.correction.quantiles import KNOT_LEVELS
from intrack.models.calibration import SharedWeather
from intrack.orbits.arrays import Bools, Floats, apply, dot, outer, transform, unpack
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.probability import logit
from intrack.records import column

SHARES = np.array([0.62, 0.345, 0.035])  # Each Gaussian then decides one of the three intervals.
# Across the track there is only the covariance, which is sized for its 99% gate. As along it, the usual
# error is far smaller. These factors on its sigmas are assumed, and keep that gate.
_CROSS_TRACK_FACTORS = np.array([0.4, 0.9, 1.5])
_GAUSSIAN = scipy.special.ndtri(0.5 + KNOT_LEVELS / 2)
_LOG_RATIOS = np.linspace(0, 6, 61)  # of two intervals, beyond a Gaussian's
_NODES, _GAUSSIAN_DOF = 12, 1e5


@cache
def _mixture_table() -> Floats:
    """The log sigmas over the widths, by [log ratio of the first two widths, of the last two]."""
    first, second = np.meshgrid(_LOG_RATIOS, _LOG_RATIOS, indexing="ij")
    widths = _GAUSSIAN * np.exp(np.stack([0 * first, first, first + second], axis=-1))
    sigmas = widths / _GAUSSIAN
    for _ in range(200):
        held = scipy.special.erf(widths[..., None] / (np.sqrt(2) * sigmas[..., None, :])) @ SHARES
        factors = np.exp(0.25 * (logit(held) - logit(KNOT_LEVELS)))
        sigmas = np.maximum.accumulate(sigmas * factors, axis=-1)
    return np.log(sigmas / widths)


def mixture_sigmas(widths: Floats) -> Floats:
    """For rows of half-widths at `KNOT_LEVELS`: the sigmas of Gaussians with the `SHARES`."""
    places = np.diff(np.log(widths / _GAUSSIAN)).T / _LOG_RATIOS[1]
    table = np.moveaxis(_mixture_table(), -1, 0)
    logs = [scipy.ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in table]
    return widths * np.exp(logs).T


@dataclass(frozen=True)
class PlaneErrors:
    """Both objects' errors in the encounter plane. Arrays are by [event, object, ...], and in metres."""

    miss: Floats
    along: Floats  # where one metre of error along the track moves it
    sigmas: Floats  # of that error, for each of the `SHARES`
    across: Floats  # the covariance of the rest
    is_gaussian: Bools
    correlation: Floats  # by event

    @classmethod
    def of(cls, answers: pl.DataFrame, weather: SharedWeather) -> "PlaneErrors":
        """Each two rows in turn are one event's, with covariances that leave no room for the bend."""
        states = column(answers, "state")
        covariances = unpack(column(answers, "covariance"))[:, :3, :3]
        axes = plane_axes(states[::2], states[1::2])
        # An error along the track also changes the height, as drag does.
        with_track = apply(covariances, onward := rsw_from_eme2000(states)[:, 1])
        tangent = with_track / dot(with_track, onward)[:, None]
        across = covariances - with_track[:, :, None] * tangent[:, None]
        drifts = column(answers, "regime") == "drifting"
        loadings = weather.loadings(Conic.of(states).perigee_altitude, drifts)
        return cls(
            apply(axes, states[1::2, :3] - states[::2, :3]),
            apply(axes[:, None], tangent.reshape(-1, 2, 3)),
            mixture_sigmas(column(answers, "widths")).reshape(-1, 2, len(SHARES)),
            transform(axes[:, None], across.reshape(-1, 2, 3, 3)),
            column(answers, "dof").reshape(-1, 2) > _GAUSSIAN_DOF,
            loadings[::2] * loadings[1::2],
        )

    def covariances(self, one: int, two: int) -> Floats:
        """The miss's covariances, where the objects' errors come from those Gaussians of their mixtures."""
        first = self.along[:, 0] * self.sigmas[:, 0, one, None]
        second = self.along[:, 1] * self.sigmas[:, 1, two, None]
        shared = self.correlation[:, None, None] * first[:, :, None] * second[:, None]
        factors = np.where(self.is_gaussian, 1, _CROSS_TRACK_FACTORS[[one, two]]) ** 2
        across = (self.across * factors[..., None, None]).sum(axis=1)
        return outer(first) + outer(second) - shared - shared.mT + across

    def chances(self, radii: Floats, distance: float) -> tuple[Floats, Floats, Floats]:
        """Three probabilities: a collision, a miss within the distance, and the most with smaller errors."""
        limits, found = np.c_[radii, np.full(len(radii), distance)], np.zeros((len(radii), 2))
        for one, two in np.ndindex(len(SHARES), len(SHARES)):
            covariances = self.covariances(one, two)[:, None]
            parts = disc_probability(self.miss[:, None], covariances, limits, _NODES)
            found += SHARES[one] * SHARES[two] * parts
        greatest = greatest_probability(self.miss, self.covariances(0, 0), radii, _NODES)
        return found[:, 0], np.minimum(found[:, 1], 1), np.maximum(greatest, found[:, 0])
