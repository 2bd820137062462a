"""The course of drag that fitted records give, and the estimates that are made from it."""

import numpy as np
import polars as pl
import pytest
from scipy.integrate import quad

from intrack.features.drag_series import _fading
from intrack.history.drag_series import DragSeries
from intrack.orbits.time import DAY
from intrack.records import RECORDS, table


def fitted(days, courses, sigma=1e-6, ids="1"):
    records = table(
        RECORDS,
        len(days),
        object_id=ids,
        epoch=DAY * np.array(days, float),
        ballistic=np.array([np.mean(each) for each in courses]),
        ballistic_sigma=sigma,
    )
    return records.with_columns(ballistic_course=pl.Series(courses))


def series(records, *rows):
    return DragSeries.of(records, np.array(rows), 30, 0.2)


def test_arcs_join_newest_first_and_the_starts_own_arc_wins_where_they_overlap():
    records = fitted([0, 3, 4], [[0.01] * 12, [0.02] * 12, [0.03] * 12])
    found = series(records, 2)
    course = found.coefficient * np.exp(found.logs[0])
    expected = [0.03] * 12 + [0.02] * 8 + [np.nan] * 12 + [0.01] * 12 + [np.nan]
    np.testing.assert_allclose(course[:45], expected, rtol=1e-4)
    assert found.days.item() == 4


def test_neither_later_records_nor_other_objects_reach_a_series():
    courses = [[0.05] * 12, [0.01] * 12, [0.02] * 12, [0.09] * 12]
    records = fitted([1, 0, 1.5, 3], courses, ids=pl.Series(["1", "2", "2", "2"]))
    np.testing.assert_array_equal(series(records, 0, 2, 3).logs[1], series(records[1:3], 1).logs[0])


def test_an_arc_that_hardly_shows_drag_takes_the_mean_of_all_arcs():
    courses = [[value] * 12 for value in (0.01, 0.03, 0.01, 0.03)]
    sharp, noisy = (series(fitted([0, 1.5, 3, 4.5], courses, s), 3) for s in (1e-5, 0.1))
    assert sharp.coefficient.item() == pytest.approx(0.03, rel=1e-3)
    assert noisy.coefficient.item() == pytest.approx(0.02, rel=0.01)
    assert noisy.sigma.item() == pytest.approx(0.1 / np.sqrt(4), rel=0.01)
    assert np.nanmax(np.abs(noisy.logs)) < 0.01


def test_a_record_with_no_course_gives_estimates_of_no_change():
    found = series(table(RECORDS, 1, object_id="1", epoch=0.0, ballistic=0.02), 0)
    assert found.coefficient.item() == 0.02
    assert [found.mean(1), found.median(14), found.scatter(2), found.days] == [0, 0, 0, 0]


@pytest.mark.parametrize("days", [1e-7, 0.1, 1.0, 7.0])
def test_a_fading_change_of_drag_matches_its_double_integral(days):
    moved, _ = quad(lambda time: (days - time) * np.exp(-time / 0.5), 0, days)
    assert _fading(np.array([days]), 0.5).item() == pytest.approx(moved / (days**2 / 2), rel=1e-3)
