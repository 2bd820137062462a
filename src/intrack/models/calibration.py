"""The numbers of a forecast that later element sets cannot teach. A model stores its own."""

from dataclasses import dataclass, field

import numpy as np

from intrack.files.registry import Storable
from intrack.orbits.arrays import Bools, Floats
from intrack.perturbations.recent_sets import Smoothing
from intrack.perturbations.set_error import SetError


@dataclass(frozen=True)
class TimeKernel(Storable):
    """How the errors at two times of a forecast are correlated.

    The lasting part loses its memory as the lead, plus `settled_days`, grows by a factor of
    exp(`log_lead`), and between starts over `start_days`. The passing part is for the short waves of
    gravity that no theory follows, and lasts `passing_s`. Its sigma is `passing_m`, but it takes no
    more than `passing_share` of a variance.
    """

    settled_days: float = 0.5
    log_lead: float = 1.6
    start_days: float = 1.0
    passing_s: float = 1200.0
    passing_m: float = 25.0
    passing_share: float = 0.3


@dataclass(frozen=True)
class SharedWeather(Storable):
    """The correlation of two objects' errors along the track, where both drift at one of these heights.

    It is `otherwise` where both thrust, or have too short a history to tell.
    """

    heights_km: tuple[float, ...] = (550.0, 700.0, 900.0, 1100.0)
    correlations: tuple[float, ...] = (0.5, 0.32, 0.14, 0.05)
    otherwise: float = 0.04

    def __post_init__(self) -> None:
        for name in ("heights_km", "correlations"):  # A config gives lists.
            object.__setattr__(self, name, tuple(getattr(self, name)))

    def loadings(self, heights: Floats, drifts: Bools) -> Floats:
        """The product of two objects' is their correlation. Heights are in metres."""
        of_drag = np.interp(heights / 1000, self.heights_km, self.correlations)
        return np.sqrt(np.where(drifts, of_drag, self.otherwise))


@dataclass(frozen=True)
class Widening(Storable):
    """Factors on the error's width, for cases that training does not have."""

    stale_weather: float = 1.5
    old_model: float = 1.25  # for a start that is `old_after_days` past the end of training
    old_after_days: float = 365.0
    backward: float = 0.6  # before an element set's epoch, against as long after it
    real_orbit: float = 1.0  # for a record that is not simulated


@dataclass(frozen=True)
class Calibration(Storable):
    """conf/calibration/given.yaml says where each number comes from."""

    set_error: SetError = field(default_factory=SetError)
    smoothing: Smoothing = field(default_factory=Smoothing)
    kernel: TimeKernel = field(default_factory=TimeKernel)
    shared_weather: SharedWeather = field(default_factory=SharedWeather)
    widening: Widening = field(default_factory=Widening)
