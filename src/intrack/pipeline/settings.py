"""An experiment, as typed values. `conf/` builds these."""

from dataclasses import dataclass, field
from pathlib import Path

from intrack.compute import Compute
from intrack.correction.protocol import Correction
from intrack.dataset.selection import Selection
from intrack.dataset.splits import Split
from intrack.dataset.views import Views
from intrack.environment import Environment
from intrack.environment.space_weather import Knowledge
from intrack.evaluation.truth import Truth
from intrack.evaluation.truth.records import LaterRecords
from intrack.exceptions import InputError
from intrack.features import FeatureGroup
from intrack.files.documents import Paths
from intrack.formats.reading import load_weather
from intrack.history.sampling import Sampling
from intrack.legacy.names import group_name
from intrack.lifetime.network import LifetimeNetwork
from intrack.lifetime.truth import Reentries
from intrack.models.protocol import Model
from intrack.pipeline.calibrate import Calibrator
from intrack.pipeline.replay import Replay
from intrack.propagation.protocol import Propagator
from intrack.simulation import Fleet


@dataclass(frozen=True)
class Data:
    """Records of one `kind`, from `path` or from a simulated `fleet`, between two UTC dates."""

    kind: str
    path: Paths = None
    catalogue: Paths = None
    fleet: Fleet | None = None
    since: str | None = None
    until: str | None = None
    selection: Selection = field(default_factory=Selection)
    sampling: Sampling = field(default_factory=Sampling)


@dataclass(frozen=True)
class Weather:
    knowledge: Knowledge = "known"
    path: str | None = None

    def environment(self) -> Environment:
        return Environment(load_weather(self.path).seen_as(self.knowledge))


@dataclass(frozen=True)
class Features:
    """The groups, by name, that the model sees."""

    groups: tuple[str, ...]

    def __post_init__(self) -> None:
        if isinstance(self.groups, list | tuple):
            object.__setattr__(self, "groups", tuple(map(group_name, self.groups)))


@dataclass(frozen=True)
class Experiment:
    data: Data
    weather: Weather
    propagator: Propagator
    feature_groups: dict[str, FeatureGroup]
    features: Features
    model: Model
    split: Split
    correction: Correction
    compute: Compute
    max_train_rows: int
    max_test_rows: int
    seed: int
    cache: Path
    report: bool = True
    truth: Truth | Reentries = field(default_factory=LaterRecords)
    calibration: Calibrator = field(default_factory=Calibrator)
    replay: Replay | None = None
    views: Views = field(default_factory=Views)
    lifetime: LifetimeNetwork = field(default_factory=LifetimeNetwork)

    @property
    def orbit_truth(self) -> Truth:
        if isinstance(self.truth, Reentries):
            raise InputError("truth=reentry is one whole run: leave out `stage`")
        return self.truth

    def __post_init__(self) -> None:
        for name in self.features.groups:
            if name not in self.feature_groups:
                raise InputError(
                    f"no feature group is named {name!r}; there are: {', '.join(self.feature_groups)}"
                )
