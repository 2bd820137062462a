"""What is assumed of a vehicle, and noticing when it stands still."""

from dataclasses import dataclass, field

import numpy as np

from intrack.exceptions import InputError
from intrack.orbits.arrays import Floats

# It has stopped if it came from that speed in m/s within so many seconds, and is steady for so long.
_MOVING, _BRAKING, _STEADY = 2.0, 20.0, 2.0


@dataclass(frozen=True)
class Motion:
    """What a moving receiver's filter assumes of the vehicle and its instruments.

    Attributes:
        speed: A usual one in m/s, which is the sigma of the first velocity.
        acceleration: How fast the velocity wanders, in m/s per root second. The default suits a car.
        clock_walk: The same for the receiver's frequency, as a range rate.
        velocity_sigma: The noise of each given velocity, in m/s.
        bias_sigma: Their bias in m/s, where the table does not state it.
        bias_memory: The seconds for which that bias lasts.
        stops: Whether it stands still when it has braked to a steady velocity near zero. That shows
            the bias. Turn it off for what may hover or drift.
    """

    speed: float = 25.0
    acceleration: float = 1.5
    clock_walk: float = 0.01
    velocity_sigma: float = 0.03
    bias_sigma: float = 0.3
    bias_memory: float = 1000.0
    stops: bool = True

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "stops" and not 0 < value < np.inf:
                raise InputError(f"the motion's {name} must be above 0, not {value}")


@dataclass
class Standstill:
    _moved: float = -np.inf  # the last time at speed
    _since: float = np.inf
    _steady: Floats = field(default_factory=lambda: np.full(3, np.inf))

    def holds(self, time: float, velocity: Floats, noise: float, bias: float) -> bool:
        """Whether it stands still, given each velocity in turn and the sigmas of its noise and bias."""
        speed = np.linalg.norm(velocity)
        if speed > _MOVING + 4 * bias:
            self._moved = time
        if np.linalg.norm(velocity - self._steady) > 5 * noise + 0.2 * bias:
            self._since = time
        if self._since == time:
            self._steady = velocity
        else:
            self._steady = self._steady + (velocity - self._steady) / 5
        braked = self._since - self._moved < _BRAKING
        return bool(braked and time - self._since >= _STEADY and speed < 4 * (bias + noise))
