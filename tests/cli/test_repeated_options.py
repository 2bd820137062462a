"""An option that takes one value and is given two."""

import click
import pytest
from support import invoke

from intrack.cli.main import main

SINGLE = [
    (name, option.opts[0])
    for name, command in main.commands.items()
    for option in command.params
    if isinstance(option, click.Option) and not (option.multiple or option.is_flag)
]


def test_no_command_drops_a_value_in_silence():
    assert len(SINGLE) > 80
    for name, flag in SINGLE:
        refused = flag in ("--site", "--sites", "--burns")
        said = invoke(name, "a-path", flag, "one", f"{flag}=two", "--help", code=2 * refused).stderr
        assert ("was given one and two" if refused else "two is used, and not one") in said


def test_the_last_value_still_wins(history):
    found = invoke("propagate", history, "--days", -5000, "--days", 0)
    assert "--days takes one value, so 0 is used, and not -5000" in found.stderr


@pytest.mark.parametrize(
    "words",
    [
        ["identify", "--site", "1,2", "--site", "1,2"],
        ["passes", "--site", "1,2", "--site", "3,4", "--plain", "--plain"],
        ["predict", "--originator", "--days", "--days", "1"],
    ],
)
def test_nothing_is_said_where_nothing_is_dropped(words):
    assert invoke(*words, "--help").stderr == ""


def test_a_setting_of_train_is_not_dropped_in_silence(monkeypatch):
    monkeypatch.setattr("intrack.cli.train.launch", lambda overrides: None)
    said = invoke("train", "-m", "seed=1", "model=linear", "++seed=2").stderr
    assert said == "warning: seed takes one value, so 2 is used, and not 1\n"
