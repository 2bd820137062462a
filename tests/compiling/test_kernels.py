"""Compiled functions against numpy running the same source."""

import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intrack.compiling import compiled, kernels, summed

NUMBERS = st.lists(st.floats(-1e5, 1e5), min_size=1, max_size=40).map(np.array)


@compiled("x", "y")
def elementary(x, y):
    return np.sin(x), np.cos(x), np.arctan2(x, y), np.cbrt(1 + abs(x)), np.clip(x, -1, 1) * (x > y)


@compiled("index", "x", run="index")
def series(index, x, first, count, terms, scale):
    return summed(count[index], lambda n: terms[first[index] + n] * (x * scale)[:, None])


@given(NUMBERS)
def test_elementary_functions_match_numpy_to_the_last_digits(x):
    y = x[::-1] + 0.125
    for ours, theirs in zip(
        elementary(x + 0.0, y), elementary.__wrapped__(x + 0.0, y), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, rtol=1e-15, atol=1e-15)


@given(NUMBERS)
def test_a_row_does_not_depend_on_its_neighbours_even_if_they_are_nan(x):
    crowd = np.r_[np.nan, np.inf, x]
    assert np.array_equal(np.array(elementary(crowd, crowd))[:, 2:], elementary(x, x))
    assert np.isnan(np.array(elementary(crowd, crowd))[:, 0]).all()


@given(st.lists(st.integers(0, 2), min_size=1, max_size=70).map(np.array))
def test_runs_of_any_length_read_their_own_terms(index):
    terms, x = np.arange(12.0).reshape(6, 2), np.arange(len(index)) + 1.0
    arguments = index, x, np.array([0, 2, 5]), np.array([2, 3, 1]), terms, 2.0
    expected = np.array([[2, 4], [18, 21], [10, 11]])[index] * 2 * x[:, None]
    assert np.array_equal(series(*arguments), expected)
    assert np.array_equal(series.__wrapped__(*arguments), expected)


@pytest.mark.parametrize("mode", ["1", "0"])
def test_no_index_reads_outside_its_table(monkeypatch, mode):
    monkeypatch.setenv("INTRACK_COMPILE", mode)
    look_up = compiled("index")(lambda table, index: table[index.astype(int)])
    found = look_up(np.array([1.0, 2.0]), np.array([-5, np.nan, 1, 1e18]))
    assert found.tolist() == [1, 1, 2, 2]


def test_rows_of_unequal_number_are_refused():
    with pytest.raises(ValueError, match="unequal rows"):
        compiled("x", "pair")(lambda x, pair: x + pair[1])(np.ones(3), (np.ones(3), np.ones(2)))
    with pytest.raises(ValueError, match="unequal rows"):
        elementary(np.zeros(3), np.zeros(2))


def test_a_branch_on_a_row_is_refused():
    with pytest.raises(TypeError, match="cannot branch"):
        compiled("x")(lambda x: x if x[0] else -x)(np.ones(2))


def test_code_is_kept_announced_and_made_again_if_damaged(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(kernels, "_folders", lambda: [tmp_path / "file" / "unwritable", tmp_path])
    (tmp_path / "file").touch()

    def compiles():
        caplog.clear()
        kernels._announce.cache_clear()
        with caplog.at_level(logging.INFO, "intrack"):
            assert compiled("x")(lambda x: 3 * x)(np.ones(1)) == 3
        return "compiling" in caplog.text

    assert [compiles(), compiles()] == [True, False]
    [kept] = tmp_path.glob("*.kernel")
    kept.write_bytes(kept.read_bytes()[:-20])
    assert compiles()
