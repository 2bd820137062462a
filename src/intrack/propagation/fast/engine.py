"""The default engine: Orekit's forces, for many orbits at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from intrack.environment import Environment
from intrack.environment.space_weather import MSIS_VERSIONS
from intrack.files.registry import Storable
from intrack.orbits.arrays import Bools, Floats, Ints, conditioned, groups, transform, unpack
from intrack.orbits.elements import Conic
from intrack.orbits.time import DAY
from intrack.propagation.orekit.engine import OrekitPropagator
from intrack.propagation.protocol import NO_WEATHER, Ephemeris, Forces
from intrack.records import column

# Where agreement with Orekit has been measured, as osculating elements.
VERIFIED_PERIGEE = 1500e3  # and all below it
VERIFIED_ECCENTRICITY = 0.21
VERIFIED_DEGREE = 70

# Short waves of gravity fade with height, which allows longer steps and a lower degree.
# Rows: lowest perigee in m, step in s, highest degree, steps between density nodes.
_TIERS = np.array(
    [
        (-1e7, 10, 70, 12),
        (250e3, 24, 70, 16),
        (400e3, 30, 70, 16),
        (560e3, 40, 70, 16),
        (950e3, 50, 62, 16),
    ]
)
_ECCENTRIC, _ECCENTRIC_STRIDE = 0.02, 4  # Such an orbit meets its drag in minutes around perigee.
_ORBITS_AT_ONCE = 512


@dataclass(frozen=True)
class FastPropagator(Storable):
    """An orbit outside the verified range goes to Orekit, which has only NRLMSISE-00.

    The density model is the environment's, unless `msis_version` names one, as older models do.
    """

    forces: Forces = field(default_factory=Forces)
    msis_version: str | None = None
    batch_size: int = 512

    def is_verified(self, starts: pl.DataFrame) -> Bools:
        conic = Conic.of(column(starts, "state"))
        within = conic.perigee_altitude <= VERIFIED_PERIGEE
        within &= conic.eccentricity <= VERIFIED_ECCENTRICITY
        return within & (self.forces.gravity_degree <= VERIFIED_DEGREE)

    def propagate(
        self,
        starts: pl.DataFrame,
        index: Ints,
        times: Floats,
        environment: Environment,
        *,
        covariance: bool = True,
        log_factors: Sequence[Callable[[Floats], Floats]] = (),
    ) -> Ephemeris:
        """As `Propagator.propagate`, in air that may differ from the density model's.

        `log_factors` has a function of time for each start: the log of a factor on its density.
        """
        result, moving = Ephemeris.at_start(starts, index, times, covariance)
        epochs = column(starts, "epoch")[index]
        if self.forces.drag:
            unknown = moving & ~environment.weather.covers(np.minimum(epochs, times) - DAY)
            result.fail(unknown, NO_WEATHER)
            moving &= ~unknown
        outside = moving & ~self.is_verified(starts)[index]
        if log_factors:
            result.fail(outside, "a factor on the density needs an orbit in the verified range")
        elif outside.any():
            asked = starts, index[outside], times[outside], environment
            orekit = OrekitPropagator(self.forces)
            result.put(outside, orekit.propagate(*asked, covariance=covariance))
        if (inside := moving & ~outside).any():
            elapsed = (times - epochs)[inside]
            wanted = starts, index[inside], elapsed, environment
            result.put(inside, self._integrate(*wanted, covariance, log_factors))
        return result

    def _integrate(
        self,
        starts: pl.DataFrame,
        index: Ints,
        elapsed: Floats,
        environment: Environment,
        covariance: bool,
        log_factors: Sequence[Callable[[Floats], Floats]],
    ) -> Ephemeris:
        from intrack.propagation.fast.integration import SharedSettings, integrate

        arcs, leg_of = np.unique(2 * index + (elapsed > 0), return_inverse=True)
        origins = starts.select("epoch", "state", "ballistic", "radiation")[arcs // 2]
        conic = Conic.of(column(origins, "state"))
        tier = np.searchsorted(_TIERS[:, 0], conic.perigee_altitude) - 1
        _, step, degree, stride = _TIERS[tier].T.astype(np.int64)
        step = np.where(arcs % 2, step, -step).astype(np.float64)
        degree = np.minimum(degree, self.forces.gravity_degree)
        stride = np.where(conic.eccentricity > _ECCENTRIC, _ECCENTRIC_STRIDE, stride)

        result = Ephemeris.blank(len(index), covariance)
        own = self.msis_version
        version = MSIS_VERSIONS[environment.weather.density] if own is None else str(own)
        together = 1000 * degree + stride + 10**6 * (np.arange(len(arcs)) // _ORBITS_AT_ONCE)
        for _, rows in groups(together[leg_of]):
            members, member_of = np.unique(leg_of[rows], return_inverse=True)
            resolution = int(degree[members[0]]), int(stride[members[0]])
            settings = SharedSettings(self.forces, *resolution, version, covariance)
            orbits = origins[members], step[members]
            factors = log_factors and [log_factors[start] for start in arcs[members] // 2]
            tracks = integrate(*orbits, member_of, elapsed[rows], settings, environment, factors)
            result.states[rows] = tracks[:, 0]
            if result.covariances is not None:
                initial = unpack(column(starts, "covariance")[index[rows]])
                result.covariances[rows] = conditioned(transform(tracks[:, 1:].mT, initial))
        fallen = np.isnan(result.states[:, 0])
        result.fail_fallen(fallen, column(starts, "state")[index[fallen]])
        return result
