"""Planted leaks stop a run, and honest features of the same kinds do not."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import polars as pl
import pytest
from support import experiment, write_dst
from training import train

from intrack.correction.distribution import AolDistribution
from intrack.exceptions import InputError
from intrack.files.versioned import Dataset
from intrack.models.protocol import ArrayModel
from intrack.models.row_check import check_rows_apart
from intrack.orbits.time import DAY, HOUR, utc_day
from intrack.pipeline import featurize as stage
from intrack.pipeline.ingest import ingest
from intrack.pipeline.propagate import propagate
from intrack.pipeline.settings import Features
from intrack.records import column


def epochs(arcs):
    return column(arcs.starts, "epoch")


def motions(arcs):
    return column(arcs.records, "elements")[:, 5]


def others_mean(arcs, days):
    """The mean motion of the other objects in the day that ends so long after each start."""
    apart = (column(arcs.records, "epoch") - epochs(arcs)[:, None]) / DAY - days
    is_other = column(arcs.records, "object_id") != column(arcs.starts, "object_id")[:, None]
    near = is_other & (apart > -1) & (apart <= 0)
    return near @ motions(arcs) / np.maximum(near.sum(axis=1), 1)


def ahead(arcs, count):
    last = arcs.known.timeline.after(arcs.rows, epochs(arcs) + 99 * DAY) - 1
    return motions(arcs)[np.minimum(arcs.rows + count, last)]


def flux_of_day(arcs, days):
    return arcs.weather.observed.flux[utc_day(epochs(arcs)) + days - arcs.weather.observed.first]


LEAKS = {
    "ten records ahead": lambda arcs: ahead(arcs, 10),
    "a flag of one start": lambda arcs: (arcs.rows == 0) * (ahead(arcs, 1) > ahead(arcs, 0)),
    "another object's future": lambda arcs: others_mean(arcs, 0.3),
    "tomorrow's flux": lambda arcs: flux_of_day(arcs, 1),
    "the Ap of three hours on": lambda arcs: arcs.weather.ap_until(epochs(arcs) + 3 * HOUR, 1)[
        :, 0
    ],
    "a driver without its delay": lambda arcs: arcs.drivers["dst"].at(epochs(arcs) + 2 * HOUR),
    "the number of targets": lambda arcs: 1.0 * np.bincount(arcs.index),
    "a mean over later starts": lambda arcs: epochs(arcs) - epochs(arcs).mean(),
    "a sequence": lambda arcs: np.c_[ahead(arcs, 0), ahead(arcs, 1)][..., None],
}
HONEST = {
    "the others' past": lambda arcs: others_mean(arcs, 0),
    "yesterday's flux": lambda arcs: flux_of_day(arcs, -1),
    "the latest Ap": lambda arcs: arcs.weather.ap_until(epochs(arcs), 1)[:, 0],
}
FAILING = {"past the end": lambda arcs: column(arcs.records, "epoch")[arcs.rows + 1]}


@dataclass(frozen=True)
class Planted:
    kind: str

    def __call__(self, arcs):
        values = (LEAKS | HONEST | FAILING)[self.kind](arcs)
        return {"suspect": values if values.ndim == 3 else values[arcs.index]}


@pytest.fixture(scope="module")
def stages(history, tmp_path_factory):
    folder = tmp_path_factory.mktemp("leaks")
    run = experiment(
        *("data=tle", f"data.path={history}", "data.sampling.spacing_hours=120"),
        *("compute.workers=1", f"cache={folder}", "features.groups=[lead]"),
        f"+weather.drivers.dst={{path:{write_dst(folder / 'dst.csv')},delay_hours:2}}",
    )
    return run, (records := ingest(run)), propagate(run, records)


def featurize(stages, kind, folder=None, **settings):
    run, *sets = stages
    groups = {name: run.feature_groups[name] for name in ("lead", "drivers")}
    groups["planted"] = Planted(kind)
    run = dataclasses.replace(run, feature_groups=groups, features=Features([*groups]), **settings)
    return stage.featurize(run, *sets, folder)


@pytest.mark.parametrize("kind", LEAKS)
def test_a_leak_is_named(stages, kind):
    with pytest.raises(
        InputError, match="the feature suspect of the group planted sees the future"
    ):
        featurize(stages, kind)


@pytest.mark.parametrize("kind", HONEST)
def test_the_past_may_be_used(stages, kind):
    assert featurize(stages, kind).scan("features").collect()["planted/suspect"].std() > 0


def test_a_group_that_fails_without_the_future_is_named_and_leaves_no_data_set(stages, tmp_path):
    with pytest.raises(InputError, match=r"the feature group planted sees the future.*Error"):
        featurize(stages, "past the end", tmp_path / "features")
    with pytest.raises(InputError, match="no intrack data set here"):
        Dataset.open(tmp_path / "features")


def test_cached_features_are_checked_too(stages, monkeypatch):
    with monkeypatch.context() as unchecked:
        unchecked.setattr(stage, "check_features", lambda *_: None)
        featurize(stages, "ten records ahead")
    monkeypatch.setattr(stage.Stage, "run", None)  # Nothing may be built again.
    with pytest.raises(InputError, match="suspect of the group planted sees the future"):
        featurize(stages, "ten records ahead")


def test_a_hindcast_may_see_the_weather_but_no_record(stages):
    hindcast = dataclasses.replace(stages[0].weather, knowledge="observed")
    featurize(stages, "tomorrow's flux", weather=hindcast)
    with pytest.raises(InputError, match="sees the future"):
        featurize(stages, "ten records ahead", weather=hindcast)


def test_all_our_own_groups_pass_under_every_view(stages, tmp_path):
    run, *sets = stages
    run = dataclasses.replace(run, views=experiment("views=varied").views)
    assert len(stage.featurize(run, *sets, tmp_path / "all").summary["groups"]) > 25


@dataclass
class Peeking(ArrayModel):
    part: str = "mean"

    def fit(self, samples):
        return []

    def predict(self, features):
        own = features["lead_days"].to_numpy()
        found = {"mean": own, "scale": own} | {self.part: np.r_[own[1:], own[-1]]}
        return AolDistribution(**found)


def test_a_model_whose_width_peeks_at_the_next_row_is_refused():
    with pytest.raises(InputError, match="the model Peeking may see the future"):
        check_rows_apart(Peeking("scale"), pl.DataFrame({"lead_days": np.arange(1.0, 9)}))


def test_a_run_stops_at_a_model_that_peeks(stages, history, tmp_path):
    result = train(
        *(tmp_path, "data=tle", f"data.path={history}", "data.sampling.spacing_hours=120"),
        *(f"cache={stages[0].cache}", "features.groups=[lead]", "model=no_correction"),
        f"model._target_={__name__}.Peeking",
        code=2,
    )
    assert "the model Peeking may see the future" in result.stderr
