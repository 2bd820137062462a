"""Where machine code is not wanted or cannot be had, numpy runs the same source."""

import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from llvmlite import binding
from support import simulated_sets, states_of, write_simulated_tles

import intrack
from intrack.compiling import compiled, kernels

WITHOUT_LLVMLITE = """
import sys
sys.modules["llvmlite"] = None
from intrack.cli.main import main
main()
"""


def fail(*_):
    raise RuntimeError("not on this processor")


def test_the_switch_compiles_nothing_and_warns_of_nothing(monkeypatch, caplog):
    monkeypatch.setenv("INTRACK_COMPILE", "0")
    monkeypatch.setattr(kernels, "_kernel", fail)
    x = np.array([[4.0, -1.0], [9.0, 16.0]])
    with np.errstate(all="raise"):
        same, roots = compiled("x")(lambda x: (x, np.sqrt(x.T.copy()).T))(x)
    np.testing.assert_array_equal(roots, [[2, np.nan], [3, 4]])
    assert roots.flags.c_contiguous and not np.shares_memory(same, x) and not caplog.records


@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (kernels, "_processor"),
        (binding.TargetMachine, "emit_object"),
        (binding, "create_mcjit_compiler"),
    ],
)
def test_a_failure_at_any_step_gives_numpys_results_and_one_warning(
    monkeypatch, tmp_path, caplog, failures, owner, step
):
    monkeypatch.setattr(kernels, "_folders", lambda: [tmp_path])
    monkeypatch.setattr(owner, step, fail)
    twice, square = compiled("x")(lambda x: 2 * x), compiled("x")(lambda x: x * x)
    assert twice(square(twice(np.array([1.5])))) == 18
    [warning] = [each.message for each in caplog.records if each.levelname == "WARNING"]
    assert "plain numpy" in warning and "not on this processor" in warning
    assert len(failures) == 2  # It does not try a kernel again.
    failures.clear()


def test_what_the_tracer_cannot_follow_keeps_numpys_result(failures):
    @compiled("x")
    def double_in_place(x):
        x *= 2
        return x

    assert compiled("x")(lambda x: x[x > 0])(np.array([-1.0, 2.0])).tolist() == [2]
    assert double_in_place(x := np.ones(1)) == x == 2
    assert len(failures) == 2
    failures.clear()


def test_a_command_without_llvmlite_agrees_to_a_millimetre(tmp_path):
    sets, out = write_simulated_tles(tmp_path / "sets.tle", objects=2, days=8), tmp_path / "out.csv"
    command = ["predict", sets, "--days", "7", "--step", "40000", "--out", out]
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_LLVMLITE, *command],
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stderr.count("plain numpy") == 1 and "llvmlite" in done.stderr
    expected = intrack.predict(sets, days=7, step=40_000)
    np.testing.assert_allclose(states_of(pl.read_csv(out)), states_of(expected), rtol=0, atol=1e-3)


def test_numpy_refuses_the_same_rows_of_an_orbit_that_comes_down(monkeypatch):
    sets = simulated_sets(days=3, bstar=0.05)
    expected = intrack.predict(sets, days=60, step=86400)
    monkeypatch.setenv("INTRACK_COMPILE", "0")
    found = intrack.predict(sets, days=60, step=86400)
    assert 0 < np.isnan(states_of(found)[:, 0]).sum() < len(found)
    assert found["status"].equals(expected["status"])
    np.testing.assert_allclose(states_of(found), states_of(expected), rtol=0, atol=1e-3)
