"""An experiment, as typed values. `conf/` builds these."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

from intrack.caching import cached_property
from intrack.dataset.selection import Selection
from intrack.environment import Environment
from intrack.environment.drivers import Driver, DriverSeries
from intrack.environment.space_weather import Density, Knowledge
from intrack.exceptions import InputError
from intrack.files.documents import Paths
from intrack.formats.reading import load_weather
from intrack.formats.weather.driver_table import read_driver
from intrack.history.sampling import Sampling

# Every stage imports this module, and would depend on all of these if they were imported to run.
if TYPE_CHECKING:
    from intrack.compute import Compute
    from intrack.correction.protocol import Correction
    from intrack.dataset.splits import Split
    from intrack.dataset.views import Views
    from intrack.evaluation.truth import Truth
    from intrack.features import FeatureGroup
    from intrack.lifetime.network import LifetimeNetwork
    from intrack.lifetime.truth import Reentries
    from intrack.models.protocol import Model
    from intrack.pipeline.calibrate import Calibrator
    from intrack.pipeline.replay import Replay
    from intrack.propagation.protocol import Propagator
    from intrack.simulation import Fleet


Stages = dict[str, Callable[..., Any]]


@dataclass(frozen=True)
class Task:
    """Each function of `stages` takes the experiment, and then the earlier stages' data sets.

    `ingest`, `propagate` and `featurize` return a `Dataset`, and a task may leave out the last two.
    `train` writes its models into `folder`. `evaluate` takes `models`, `until` and `label`, and
    returns an `Evaluation`. A stage reruns when its function's module changes, or one that it imports.
    """

    name: ClassVar[str]
    stages: ClassVar[Stages]
    unused: ClassVar[tuple[str, ...]]  # config keys that draw a warning if they are set
    labels: ClassVar[dict[str, str]] = {}  # what names a run, in place of these groups' choices
    registers: ClassVar[bool] = True  # whether its model may enter the registry

    def check(self, experiment: "Experiment") -> None:
        """Refuse settings that the task cannot run with."""


@dataclass(frozen=True)
class Data:
    """Records of one `kind`, from `path` or from a simulated `fleet`, between two UTC dates.

    `measured_air` says that simulated files were flown in measured air, which they do not record.
    """

    kind: str
    path: Paths = None
    catalogue: Paths = None
    fleet: "Fleet | None" = None
    since: str | None = None
    until: str | None = None
    selection: Selection = field(default_factory=Selection)
    sampling: Sampling = field(default_factory=Sampling)
    measured_air: bool = False


@dataclass(frozen=True)
class Weather:
    knowledge: Knowledge = "known"
    path: str | None = None
    density: Density = "nrlmsise00"
    drivers: dict[str, Any] = field(default_factory=dict)  # by name: a `path`, and as in `Driver`

    def environment(self) -> Environment:
        weather = load_weather(self.path).seen_as(self.knowledge)
        return Environment(weather, drivers=self.driver_series).with_density(self.density)

    @property
    def declared(self) -> tuple[Driver, ...]:
        return tuple(Driver.declared(*each) for each in sorted(self.drivers.items()))

    @cached_property
    def driver_series(self) -> dict[str, DriverSeries]:
        """Each file is read once, so that an edit during a run cannot reach only some stages."""
        return {d.name: read_driver(d, str(self.drivers[d.name]["path"])) for d in self.declared}

    @property
    def driver_hashes(self) -> dict[str, str]:
        """Kept in the run's tags and the model's lineage. An edit rebuilds only the features."""
        return {f"driver_{name}_hash": s.content_hash for name, s in self.driver_series.items()}


@dataclass(frozen=True)
class Features:
    """A model sees the `groups` less those `without`, and of a group in `only` just those features."""

    groups: tuple[str, ...]
    only: dict[str, list[str]] | None = None
    without: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        only = {} if self.only is None else self.only
        if not isinstance(only, dict) or any(not isinstance(x, list | None) for x in only.values()):
            raise InputError("features.only must give a list for each group: {GROUP: [NAME, ...]}")
        if isinstance(self.groups, list | tuple) and isinstance(self.without, list | tuple):
            if absent := [name for name in self.without if name not in self.groups]:
                raise InputError(f"features.without: {absent[0]!r} is not among features.groups")
            kept = tuple(name for name in self.groups if name not in self.without)
            object.__setattr__(self, "groups", kept)
            object.__setattr__(self, "without", ())


@dataclass(frozen=True)
class Experiment:
    task: Task
    data: Data
    weather: Weather
    propagator: "Propagator"
    views: "Views"
    feature_groups: dict[str, "FeatureGroup"]
    features: Features
    model: "Model"
    lifetime: "LifetimeNetwork"
    split: "Split"
    correction: "Correction"
    calibration: "Calibrator"
    truth: "Truth | Reentries"
    compute: "Compute"
    max_train_rows: int
    max_test_rows: int
    seed: int
    cache: Path
    report: bool = True
    replay: "Replay | None" = None

    @property
    def orbit_truth(self) -> "Truth":
        """The truth of a task that forecasts orbits, which has refused any other."""
        return cast("Truth", self.truth)

    def __post_init__(self) -> None:
        if declared := self.weather.declared:  # To declare a driver is to show it to the model.
            groups = dict.fromkeys((*self.features.groups, "drivers"))
            object.__setattr__(self, "features", replace(self.features, groups=tuple(groups)))
            if group := self.feature_groups.get("drivers"):
                self.feature_groups["drivers"] = replace(group, declared=declared)  # type: ignore[type-var]
        for name in (*self.features.groups, *(self.features.only or ())):
            if name not in self.feature_groups:
                raise InputError(
                    f"no feature group is named {name!r}; there are: {', '.join(self.feature_groups)}"
                )
