"""The numbers of a forecast that later element sets cannot teach. A model stores its own."""

from dataclasses import dataclass, field

from intrack.files.registry import Storable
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
class Calibration(Storable):
    """The defaults stand for the models of formats 1 and 2, which stored none. Never change them."""

    set_error: SetError = field(default_factory=SetError)
    smoothing: Smoothing = field(default_factory=Smoothing)
    kernel: TimeKernel = field(default_factory=TimeKernel)
