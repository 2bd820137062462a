"""The burns that an OPM lists, against Hill's equations and Orekit. The orbit is made up."""

import numpy as np
import pytest
from support import covariances_of, orbits, states_of

import intrack
from intrack.orbits.arrays import norm
from intrack.orbits.elements import Conic
from intrack.orbits.frames import rsw_from_eme2000
from intrack.orbits.time import DAY, HOUR
from intrack.records import column

STATE = orbits(700, 0.0005, 98)
KEYS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
ASKED = {"days": 1, "step": 6 * HOUR, "workers": 1}


def burn(time, seconds=0, m_s=(0, 1, 0), frame="RTN"):
    parts = "".join(f"MAN_DV_{axis} = {value / 1000}\n" for axis, value in enumerate(m_s, 1))
    return (
        f"MAN_EPOCH_IGNITION = 2024-05-{time}\nMAN_DURATION = {seconds} [s]\n"
        f"MAN_DELTA_MASS = -0.01\nMAN_REF_FRAME = {frame}\n{parts}"
    )


@pytest.fixture
def opm(tmp_path):
    def write(*burns, forces="MASS = 300\nDRAG_AREA = 1\nDRAG_COEFF = 2.2\n"):
        state = "".join(
            f"{key} = {value / 1000}\n" for key, value in zip(KEYS, STATE[0], strict=True)
        )
        (path := tmp_path / "orbit.opm").write_text(
            "CCSDS_OPM_VERS = 2.0\nOBJECT_NAME = MADE UP\nOBJECT_ID = 7\nCENTER_NAME = EARTH\n"
            f"REF_FRAME = EME2000\nTIME_SYSTEM = UTC\nEPOCH = 2024-05-06T00:00:00\n{state}{forces}"
            + "".join(burns)
        )
        return intrack.read_records(path)

    return write


def lag(with_burns, without, **asked):
    """Metres behind, at each row."""
    one, two = (
        states_of(intrack.propagate(each, **ASKED | asked)) for each in (with_burns, without)
    )
    return np.einsum("ij,ij->i", rsw_from_eme2000(two)[:, 1], (two - one)[:, :3])


def hills_lag(m_s, seconds):
    [motion] = Conic.of(STATE).mean_motion
    return m_s * (3 * seconds - 4 * np.sin(motion * seconds) / motion)


@pytest.mark.parametrize("frame", ["RTN", "TNW"])
def test_an_impulse_matches_hills_equations(opm, frame):
    planned = burn("06T07:00:00", m_s=(0, 1, 0) if frame == "RTN" else (1, 0, 0), frame=frame)
    found = lag(opm(planned), opm())
    assert found[:2].tolist() == [0, 0]
    np.testing.assert_allclose(found[2:], hills_lag(1, HOUR * np.array([5, 11, 17])), rtol=0.015)


def test_only_what_is_left_of_a_burn_under_way_is_applied(opm):
    found = lag(opm(burn("05T23:00:00", 4 * HOUR)), opm())[-1]
    assert found == pytest.approx(3 * 0.75 * (DAY - 1.5 * HOUR), rel=0.02)


def test_the_order_of_burns_makes_no_difference_and_a_past_one_none_ahead(opm):
    burns = [burn("06T03:00:00", 60), burn("05T03:00:00", 60), burn("06T09:00:00", 60, (0, -1, 0))]
    tables = [intrack.predict(opm(*each), **ASKED) for each in (burns, burns[::-1], burns[::2])]
    for table in tables[1:]:
        np.testing.assert_allclose(states_of(table), states_of(tables[0]), rtol=0, atol=1e-6)
    assert tables[0]["status"].str.contains("burns are applied").to_list() == [False] + [True] * 4


def test_going_backward_undoes_a_past_burn(opm):
    found = lag(opm(burn("05T17:00:00")), opm(), days=-1)
    assert found[-1] == pytest.approx(hills_lag(1, 17 * HOUR), rel=0.015)


def test_a_burn_on_inertial_axes_is_the_same_burn(opm):
    along = rsw_from_eme2000(STATE)[0, 1]
    local, inertial = opm(burn("06T00:00:00")), opm(burn("06T00:00:00", 0, along, "EME2000"))
    assert np.abs(lag(local, inertial)).max() < 0.01 < 1e5 < lag(local, opm())[-1]


def test_the_execution_error_is_in_the_covariance_and_the_intervals(opm):
    burned, calm = (
        intrack.predict(opm(*each), **ASKED) for each in ([burn("06T01:00:00", 600, (0, 4, 0))], [])
    )
    expected = 0.05 * hills_lag(4, 23 * HOUR - 300)
    variances = [np.trace(covariances_of(table)[-1, :3, :3]) for table in (burned, calm)]
    assert np.sqrt(variances[0] - variances[1]) == pytest.approx(expected, rel=0.05)
    widths = [1000 * column(table, "along_track_90_km")[-1] for table in (burned, calm)]
    assert np.sqrt(widths[0] ** 2 - widths[1] ** 2) == pytest.approx(1.645 * expected, rel=0.05)


def test_both_engines_fly_a_burn_alike(opm):
    records, asked = opm(burn("06T00:10:00", 120)), {"days": 0.02, "workers": 1}
    fast, orekit = (
        states_of(intrack.propagate(records, engine=e, **asked)) for e in ("fast", "orekit")
    )
    assert (
        norm((fast - orekit)[:, :3]).max()
        < 0.1
        < 500
        < norm((fast - states_of(intrack.propagate(opm(), **asked)))[:, :3])[-1]
    )


@pytest.mark.parametrize(
    ("planned", "cause"),
    [
        (burn("06T03:00:00", frame="SC_BODY_1"), "its frame is not known"),
        (burn("06T03:00:00").replace("MAN_DV_3", "COMMENT"), "MAN_DV_3 is missing"),
        (burn("96T03:00:00"), "is not a time"),
    ],
)
def test_a_burn_that_cannot_be_applied_is_a_warning(opm, planned, cause):
    ranked = intrack.rank(opm(planned, burn("05T03:00:00")), days=0.5, max_error_km=1e3, workers=1)
    assert cause in ranked["status"].item() and not ranked["accepted"].item()


def test_a_coefficient_of_zero_leaves_its_force_out(opm):
    record = opm(forces="DRAG_COEFF = 0\nSOLAR_RAD_COEFF = 0.0\n")
    assert record["ballistic", "radiation"].row(0) == (0, 0)
    assert "is taken as" not in record["note"].item()
    plain, forecast = (states_of(f(record, **ASKED)) for f in (intrack.propagate, intrack.predict))
    np.testing.assert_allclose(forecast, plain, rtol=0, atol=1e-3)
