"""What a run can learn. Each task gives the one pipeline its data set, its fit and its judge."""

from typing import ClassVar

from intrack.exceptions import InputError
from intrack.lifetime.truth import Reentries
from intrack.pipeline import evaluate, featurize, ingest, propagate, shipped, train
from intrack.pipeline.reentry import cases as reentry_cases
from intrack.pipeline.reentry import evaluate as reentry_evaluate
from intrack.pipeline.reentry import train as reentry_train
from intrack.pipeline.replay import train as replay_train
from intrack.pipeline.settings import Experiment, Stages, Task
from intrack.pipeline.shipped import evaluate as shipped_evaluate
from intrack.propagation.engines import engine_for
from intrack.propagation.orekit.engine import OrekitPropagator

_OF_ORBIT_ALONE = (
    *("model", "features", "feature_groups", "steady_history", "views", "correction"),
    *("max_train_rows", "max_test_rows", "calibration.path"),
)


def _refuse_reentries(experiment: Experiment) -> None:
    if isinstance(experiment.truth, Reentries):
        name = experiment.task.name
        raise InputError(f"truth=reentry cannot judge task={name}: it needs task=reentry")


def _refuse_orekit(experiment: Experiment, kind: str) -> None:
    engine, density = engine_for(kind, experiment.propagator), experiment.weather.density
    if isinstance(engine, OrekitPropagator) and density != "nrlmsise00":
        raise InputError(f"Orekit has only NRLMSISE-00: density={density} needs propagator=fast")


class OrbitTask(Task):
    name = "orbit"
    stages: ClassVar[Stages] = {
        "ingest": ingest.ingest,
        "propagate": propagate.propagate,
        "featurize": featurize.featurize,
        "train": train.train,
        "evaluate": evaluate.evaluate,
    }
    unused = ("lifetime", "replay")

    def check(self, experiment: Experiment) -> None:
        _refuse_reentries(experiment)
        _refuse_orekit(experiment, experiment.data.kind)
        if isinstance(experiment.model, shipped.Shipped):
            raise InputError("model=shipped is not trained, so it takes no task=orbit")


class ShippedTask(Task):
    """What `model=shipped` implies. That model may have seen the cases, so it is never registered."""

    name = "shipped"
    stages: ClassVar[Stages] = {
        "ingest": ingest.ingest,
        "propagate": propagate.propagate,
        "train": shipped.train,
        "evaluate": shipped_evaluate.evaluate,
    }
    unused = (*OrbitTask.unused, "features", "views", "correction", "calibration", "steady_history")
    registers = False


class ReplayTask(Task):
    name = "replay"
    stages: ClassVar[Stages] = {
        "ingest": ingest.ingest,
        "train": replay_train.train,
        "evaluate": evaluate.evaluate,
    }
    unused = (*_OF_ORBIT_ALONE, "lifetime", "split", "data.sampling")
    labels: ClassVar[dict[str, str]] = {"model": "replay-{replay}", "split": "unsplit"}

    def check(self, experiment: Experiment) -> None:
        _refuse_reentries(experiment)
        if experiment.replay is None:
            raise InputError("task=replay needs replay=precise or replay=vcm")
        _refuse_orekit(experiment, experiment.replay.kind)


class ReentryTask(Task):
    name = "reentry"
    stages: ClassVar[Stages] = {
        "ingest": reentry_cases.ingest,
        "train": reentry_train.train,
        "evaluate": reentry_evaluate.evaluate,
    }
    unused = (
        *(*_OF_ORBIT_ALONE, "replay", "calibration", "propagator"),
        *("data.sampling", "data.selection", "data.catalogue", "data.fleet"),
    )
    labels: ClassVar[dict[str, str]] = {"model": "lifetime-{lifetime}"}

    def check(self, experiment: Experiment) -> None:
        if not isinstance(experiment.truth, Reentries):
            raise InputError(
                "task=reentry is judged by reports of re-entries: it needs truth=reentry"
            )


def implied_task(experiment: Experiment) -> Task:
    """Of a run that names none. `truth=reentry`, `replay` and `model=shipped` each imply one."""
    if isinstance(experiment.truth, Reentries):
        return ReentryTask()
    if experiment.replay is not None:
        return ReplayTask()
    return ShippedTask() if isinstance(experiment.model, shipped.Shipped) else OrbitTask()
