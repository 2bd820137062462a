"""A setting that has no effect on a run gets a warning, and no other does."""

import pytest

from intrack.cli.config import build_experiment, composed
from intrack.cli.idle_settings import warn_of_idle

SETS = "data=tle data.path=sets"


@pytest.mark.parametrize(
    ("overrides", "idle"),
    [
        (f"{SETS} propagator.forces.drag=false", "propagator.forces.drag"),
        (f"{SETS} density=nrlmsis21 model=tcnn", "density"),
        (f"{SETS} propagator.msis_version=2.1 steady_history=false", ""),
        (f"{SETS} model=hgp steady_history=false device=cpu", "steady_history device"),
        (f"{SETS} model=shipped density=nrlmsis21", "density"),
        (f"{SETS} experiment=paper", "propagator"),
        (f"{SETS} truth=precise truth.path=orbits max_test_rows=9", "max_test_rows"),
        ("data.path=archive propagator.forces.drag=false", "data.path"),
        ("feature_groups.reverse_errors.count=5", "feature_groups.reverse_errors.count"),
        ("feature_groups.reverse_errors.count=5 model=tcnn device=cpu", ""),
        ("+folder=sets data=tle data.path=${folder}", ""),
        ("workspace=here lifetime=physics +unknown.key=1", "workspace lifetime unknown.key"),
        (f"{SETS} stage=ingest propagator=fast workspace=here", ""),
        ("stage=ingest data.path=data/input", ""),
        ("experiment=release", ""),
    ],
)
def test_only_idle_settings_are_named(overrides, idle, caplog):
    config = composed(*(overrides := overrides.split()))
    plain = composed() if any(text.startswith("experiment=") for text in overrides) else None
    warn_of_idle(build_experiment(config, overrides), config, overrides, plain)
    assert {text.partition(" has no effect ")[0] for text in caplog.messages} == set(idle.split())
