"""`intrack.forecast`, and a catalogue in parts. Every record is simulated."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import special
from support import (
    FIRST_DAY,
    OPM,
    covariances_of,
    element_set,
    parse,
    states_of,
    tle_text,
)

import intrack
from intrack import probability
from intrack.formats.element_sets import tle
from intrack.history import starts

SITE, START = (52.0, 4.37, 95), "2025-02-18T00:00:00"


def times_of(table):
    return table["time_utc"].to_numpy().reshape(table["object_id"].n_unique(), -1)


@pytest.mark.parametrize(
    "settings", [{}, {"target": "elements"}, {"frame": "itrf", "start": START}, {"days": -2}]
)
def test_the_arrays_are_the_rows_of_predict(history, settings):
    settings = {"days": 9} | settings
    table = intrack.predict(history, step=40000, **settings)
    del settings["days"]
    ahead = intrack.forecast(history, **settings)
    full, quick = ahead.at(times_of(table)), ahead.states(times_of(table))
    assert ahead.objects["object_id"].equals(table["object_id"].unique(maintain_order=True))
    assert full.status.ravel().tolist() == table["status"].to_list()
    for states in (full.states, quick):
        np.testing.assert_allclose(1e3 * states.reshape(-1, 6), states_of(table), rtol=0, atol=1e-5)
    np.testing.assert_allclose(
        1e6 * full.covariances.reshape(-1, 6, 6), covariances_of(table), 1e-9
    )
    np.testing.assert_allclose(full.along_track_km[..., 1].ravel(), table["along_track_90_km"])


def test_every_kind_of_record_and_of_failure_gives_the_same_states(history):
    doomed = element_set(98, FIRST_DAY + 49, bstar=0.05, motion=0.0705)
    high = element_set(99, FIRST_DAY + 49, motion=0.0087)
    others = (parse(text).records for text in (tle_text(doomed), tle_text(high), OPM))
    records = pl.concat([intrack.read_records(history).drop("type"), *others])
    for plain, function in ((False, intrack.predict), (True, intrack.propagate)):
        table = function(records, days=1, step=30000, objects=[7, 98, 99, "2020-001A"])
        ahead = intrack.forecast(records, plain=plain, objects=[7, 98, 99, "2020-001A"])
        found = 1e3 * ahead.states(times_of(table)).reshape(-1, 6)
        assert 0 < np.isnan(found[:, 0]).sum() < 4
        np.testing.assert_allclose(found, states_of(table), rtol=0, atol=1e-5)


def test_a_model_that_sees_each_row_serves_too(history, trained):
    model = intrack.load_model(trained / "model")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(model), "is_smooth", False)
        table = intrack.predict(history, model=model, days=2, objects=7)
        found = intrack.forecast(history, model=model, objects=7).states(times_of(table))
    np.testing.assert_allclose(1e3 * found[0], states_of(table), rtol=0, atol=1e-5)


def test_passes_and_locate_pay_for_the_preparation_once(history, monkeypatch):
    expected = intrack.passes(history, site=SITE, start=START, objects=7, track=True)
    ahead = intrack.forecast(history, start=START, objects=7)
    monkeypatch.setattr(starts, "find_steps", None)
    assert_frame_equal(intrack.passes(ahead, site=SITE, track=True), expected)
    monkeypatch.undo()
    fix = intrack.locate(expected, orbits=ahead, height_m=95)
    assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx(SITE[:2], abs=0.02)
    with pytest.raises(intrack.InputError, match="has its model"):
        intrack.passes(ahead, site=SITE, plain=True)


@pytest.mark.parametrize(
    ("times", "objects", "cause"),
    [
        ([1.5], None, "datetime64"),
        (np.array(["NaT"], "datetime64[s]"), None, "none missing"),
        ("soon", None, "such as 2026"),
        ("2030-01-01", None, "within 366 days"),
        ([[START]] * 3, None, "do not suit 2 objects"),
        (START, 9, "not prepared"),
    ],
)
def test_bad_times_and_objects_are_refused(history, times, objects, cause):
    with pytest.raises(intrack.InputError, match=cause):
        intrack.forecast(history, plain=True, objects=[7, 8]).states(times, objects)


@pytest.mark.parametrize("name", ["week.csv", "week.parquet"])
def test_a_catalogue_in_parts_and_threads_is_the_catalogue_whole(
    history, tmp_path, monkeypatch, name
):
    whole = intrack.predict(history, days=1, out=tmp_path / f"whole-{name}", workers=1)
    monkeypatch.setattr("intrack.scheduling.batching.SETS_PER_BATCH", 4)
    empty = intrack.predict(history, days=1, out=tmp_path / name, workers=2, in_memory=False)
    assert empty.is_empty() and empty.schema == whole.schema
    read = pl.read_csv if name.endswith("csv") else pl.read_parquet
    parts, expected = read(tmp_path / name), read(tmp_path / f"whole-{name}")
    assert_frame_equal(parts.select(~pl.selectors.float()), expected.select(~pl.selectors.float()))
    np.testing.assert_allclose(states_of(parts), states_of(expected), rtol=0, atol=1e-2)


def test_a_long_file_in_pieces_keeps_its_names_and_its_line_numbers(monkeypatch):
    sets = [f"SAT {n}\n" + tle_text(element_set(n)) for n in range(1, 60)]
    sets[40], sets[50] = sets[40].replace("97.", "96."), sets[50].rsplit("2 0", 1)[0]
    whole = parse("".join(sets))
    monkeypatch.setattr(tle, "_PIECE", 500)
    pieces = parse("".join(sets))
    assert_frame_equal(pieces.records, whole.records)
    assert [problem.line for problem in pieces.skipped] == [123, 152]


def test_the_quick_special_functions_are_scipys():
    levels = np.array([0.01, 0.5, 0.9, 0.99])
    widths = [probability.t4_half_width(level) for level in levels]
    np.testing.assert_allclose(widths, special.stdtrit(4, 0.5 + levels / 2))
    np.testing.assert_allclose(probability.logit(levels), special.logit(levels))
    np.testing.assert_allclose(probability.expit(special.logit(levels)), levels)
