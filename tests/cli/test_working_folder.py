"""Relative paths mean what they did where the command was typed."""

import sys
from pathlib import Path

import pytest
from support import invoke


@pytest.mark.parametrize("words", [["-m", "seed=1"], ["hydra.run.dir=elsewhere"]])
def test_hydras_chdir_does_not_move_a_job(words, tmp_path, monkeypatch):
    folders = set()
    monkeypatch.setattr(
        "intrack.cli.train.run_job", lambda config: (folders.add(Path.cwd()), "a name")
    )
    monkeypatch.setattr(sys, "argv", [])
    monkeypatch.chdir(tmp_path)
    invoke("train", *words, "hydra.job.chdir=true")
    assert folders == {tmp_path}
