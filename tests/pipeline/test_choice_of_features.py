"""`features.only` and `features.without`, and the settings that say what a model is judged on."""

import pytest
from support import ROOT, experiment, write_dst

from intrack.cli.config_errors import as_input_errors
from intrack.exceptions import InputError


def test_declaring_a_driver_keeps_the_choice_of_features(tmp_path):
    write_dst(tmp_path / "dst.csv")
    driver = f"+weather.drivers.dst.path={tmp_path}/dst.csv", "+weather.drivers.dst.delay_hours=2"
    chosen = "model=regimes", "features=compact", "+features.without=[indices]"
    before, after = experiment(*chosen).features, experiment(*chosen, *driver).features
    assert after.only == before.only and "decay_7d" in after.only["decay_history"]
    assert after.groups == (*before.groups, "drivers") and "indices" not in after.groups


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("features.only=3", "a list for each group"),
        ("features.only=[decay_1d]", "a list for each group"),
        ("features.only={decay_history:decay_1d}", "a list for each group"),
        ("features.only={decay:[decay_1d]}", "no feature group is named 'decay'"),
        ("+features.without=indices", r"must be a list, such as \[indices\]"),
        ("+features.without=null", "features.without must be a list"),
        ("+features.without=[index]", "'index' is not among"),
        ("truth.until=yesterday", "truth.until=yesterday is not a date"),
        ("truth.since=3", "truth.since=3 is not a date"),
    ],
)
def test_a_wrong_value_is_refused_before_any_work(override, message):
    with pytest.raises(InputError, match=message), as_input_errors(ROOT / "conf"):
        experiment("model=regimes", override)


def test_a_catalogue_that_gives_no_types_is_refused(data):
    orbit = f"truth.path={data}/tle-and-truth/larets-2026-04"
    truth = experiment("truth=precise", orbit, f"truth.catalogue={data}/space-weather").truth
    with pytest.raises(InputError, match="no SATCAT or DISCOS file"):
        truth.orbits  # noqa: B018
