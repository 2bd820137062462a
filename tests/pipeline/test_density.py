"""Every part obeys the density model of the run, and then that of the stored model."""

from dataclasses import replace

import pymsis
import pytest
from support import FIRST_DAY, experiment, falling_sets, orbits, parse, vector_records
from training import CACHE, train

import intrack
from intrack.cli.config import composed, resolved
from intrack.shipped import shipped_lifetime, shipped_model


@pytest.fixture
def versions(monkeypatch):
    """Those for which pymsis itself is asked."""
    asked, calculate = set(), pymsis.calculate

    def watched(*arguments, version, **options):
        asked.add(version)
        return calculate(*arguments, version=version, **options)

    monkeypatch.setattr(pymsis, "calculate", watched)
    return asked


def under_msis_21(model):
    return replace(model, provenance=replace(model.provenance, density="nrlmsis21"))


@pytest.mark.parametrize("sign", ["", "+"])
def test_the_propagators_version_chooses_the_density(sign):
    settings = resolved(composed(f"{sign}propagator.msis_version=2.1"))
    assert settings == resolved(composed("density=nrlmsis21"))
    assert settings["weather"]["density"] == "nrlmsis21"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["propagator.msis_version=3"], "must be 0, 2.0 or 2.1"),
        (["weather.density=jb2008"], "It takes nrlmsise00"),
        (["density=nrlmsis20", "propagator=orekit"], "needs propagator=fast"),
    ],
)
def test_a_density_that_cannot_be_had_is_refused(overrides, message):
    with pytest.raises(intrack.InputError, match=message):
        experiment(*overrides)


def test_a_model_of_element_sets_is_trained_and_used_under_its_density(tmp_path, history, versions):
    run = "data=tle", f"data.path={history}", "data.sampling.spacing_hours=96", CACHE
    run += "stage=train", "workspace=null"
    train(tmp_path, *run, "trained=old")
    assert versions <= {"0"}
    versions.clear()
    said = train(tmp_path, *run, "trained=new", "+propagator.msis_version=2.1").stderr
    assert versions == {"2.1"} and "has no effect" not in said
    assert "errors: reusing" in said and "features: reusing" not in said  # SGP4 has no density.
    for name, version in (("old", "0"), ("new", "2.1")):
        versions.clear()
        intrack.predict(history, model=tmp_path / name / "model", days=1, objects=7)
        assert versions == {version}


def test_state_vectors_are_propagated_under_the_models_density(versions):
    old = shipped_model("vcm")
    new = replace(under_msis_21(old), propagator=experiment().propagator)
    records = vector_records(orbits(400, 0.001, 50))
    moved = intrack.predict(records, model=new, days=0.5, step=43200)["x_km"][-1]
    assert versions == {"2.1"}
    assert abs(moved - intrack.predict(records, model=old, days=0.5, step=43200)["x_km"][-1]) > 0.01


def test_reentry_and_the_remarks_on_it_use_the_lifetime_models_density(environment, versions):
    sets = parse(falling_sets(1, FIRST_DAY, 240, 0.025, environment)[0]).records.head(3)
    versions.clear()
    times = intrack.reentry(sets, model=under_msis_21(shipped_lifetime()))["reentry_utc"]
    assert versions == {"2.1"} and times[0] != intrack.reentry(sets)["reentry_utc"][0]
    old, new = (
        intrack.predict(sets, model=model, days=1, step=86400)["status"][-1]
        for model in (shipped_model("tle"), under_msis_21(shipped_model("tle")))
    )
    quoted = [[part for part in each.split("; ") if "re-ent" in part] for each in (old, new)]
    assert quoted[0] == quoted[1] != []
