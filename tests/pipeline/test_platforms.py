"""Where hetGPy has no wheel, only training `model=hgp` is lost."""

import sys
import tomllib

import numpy as np
import pytest
from packaging.requirements import Requirement
from support import ROOT

import intrack
from intrack.exceptions import InputError
from intrack.models.paper.hgp import fit_process


@pytest.mark.parametrize(
    ("python", "system", "machine", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.12", "darwin", "arm64", True),
        ("3.12", "win32", "AMD64", True),
        ("3.13", "linux", "x86_64", False),
        ("3.11", "linux", "aarch64", False),
    ],
)
def test_hetgpy_is_required_where_it_has_a_wheel(python, system, machine, has_wheel):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    [hetgpy] = [needed for needed in map(Requirement, listed) if needed.name == "hetgpy"]
    platform = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert hetgpy.marker.evaluate(platform) == has_wheel


def test_without_hetgpy_a_process_predicts_and_its_training_says_why_not(history, monkeypatch):
    monkeypatch.setitem(sys.modules, "hetgpy", None)
    forecast = intrack.predict(history, model=ROOT / "tests/stored/1/hgp", days=1)
    assert forecast["x_km"].is_finite().all()
    with pytest.raises(InputError, match="model=hgp needs hetGPy"):
        fit_process(np.zeros((3, 1)), np.zeros(3), 1)
