"""The slowly turning ellipse that an element set describes, in TEME."""

from dataclasses import dataclass, fields

import erfa
import numpy as np

from intrack.orbits import earth
from intrack.orbits.arrays import Floats, Ints
from intrack.orbits.mean_elements import secular_drift
from intrack.orbits.near_earth import WGS72_RADIUS
from intrack.orbits.secular import j3_ratio, oblateness_rate
from intrack.orbits.time import DAY, JD_ORIGIN, utc_seconds


@dataclass(frozen=True)
class MeanOrbits:
    """SGP4's mean elements at each epoch, and their secular rates. Units are m, rad and s."""

    epoch: Floats
    semi_major_axis: Floats
    eccentricity: Floats
    inclination: Floats
    node: Floats
    perigee: Floats
    anomaly: Floats
    node_rate: Floats
    perigee_rate: Floats
    anomaly_rate: Floats
    anomaly_acceleration: Floats  # from drag, and in deep space from resonance
    eccentricity_rate: Floats  # from drag
    sidereal_angle: Floats

    @classmethod
    def of(cls, elements: Floats, epochs: Floats) -> "MeanOrbits":
        # Over a whole revolution, drag's periodic terms cancel.
        axis, *per_minutes = secular_drift(elements, epochs).T
        node_rate, perigee_rate, anomaly_rate, growth, rounding = np.nan_to_num(per_minutes) / 60
        _, eccentricity, perigee, inclination, anomaly, _, node = elements.T
        return cls(
            epochs,
            axis * WGS72_RADIUS,
            eccentricity,
            inclination,
            node,
            perigee,
            anomaly,
            node_rate,
            perigee_rate,
            anomaly_rate,
            -1.5 * anomaly_rate * growth / axis,
            rounding,
            erfa.gmst82(JD_ORIGIN, utc_seconds(epochs) / DAY),  # UT1 - UTC moves a wave by 0.2%.
        )

    def __getitem__(self, rows: int | slice | Ints | tuple[slice | None, ...]) -> "MeanOrbits":
        return MeanOrbits(*(getattr(self, field.name)[rows] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.epoch)

    def anomaly_at(self, elapsed: Floats) -> Floats:
        mean_rate = self.anomaly_rate + self.anomaly_acceleration * elapsed / 2
        return self.anomaly + mean_rate * elapsed

    def perigee_at(self, elapsed: Floats) -> Floats:
        return self.perigee + self.perigee_rate * elapsed

    def node_at(self, elapsed: Floats) -> Floats:
        return self.node + self.node_rate * elapsed

    def node_longitude_at(self, elapsed: Floats) -> Floats:
        """The node, counted from Greenwich."""
        return self.node_at(elapsed) - self.sidereal_angle - earth.SPIN * elapsed

    @property
    def decay_per_acceleration(self) -> Floats:
        """Metres of semi-major axis lost in a day, for each rad/s^2 of `anomaly_acceleration`."""
        return DAY * self.semi_major_axis / (1.5 * self.anomaly_rate)

    @property
    def j3_ratio(self) -> Floats:
        return j3_ratio(self.semi_major_axis, self.eccentricity)

    @property
    def oblateness_rate(self) -> Floats:
        return oblateness_rate(self.anomaly_rate, self.semi_major_axis, self.eccentricity)


def true_anomaly(mean_anomaly: Floats, eccentricity: Floats | float) -> Floats:
    """In the same revolution as the mean anomaly, for eccentricities up to 0.6."""
    anomaly = mean_anomaly + eccentricity * np.sin(mean_anomaly)
    for _ in range(4):
        miss = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
        anomaly = anomaly - miss / (1 - eccentricity * np.cos(anomaly))
    beta = eccentricity / (1 + np.sqrt(1 - eccentricity**2))
    return anomaly + 2 * np.arctan2(beta * np.sin(anomaly), 1 - beta * np.cos(anomaly))
