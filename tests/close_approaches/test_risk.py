"""Messages and their probabilities. All are made up, but for those under `data`."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import at, invoke, rendered

import intrack
from intrack.close_approaches import monte_carlo
from intrack.close_approaches.orbits import UncertainOrbits
from intrack.close_approaches.plane import disc_probability
from intrack.close_approaches.risk import judge
from intrack.environment.earth_orientation import EarthOrientation
from intrack.formats.conjunctions.cdm import Encounter, read_encounters
from intrack.formats.conjunctions.cdm_writer import Assessment, write_cdms
from intrack.orbits import earth
from intrack.orbits.arrays import transform
from intrack.orbits.deviations import state_jacobian
from intrack.propagation.orekit import jvm
from release.studies import risk as study

TCA, RADIUS = at("2025-03-01T12:00:00"), 7e6


def crossing(degrees=70.0, miss=30.0, along=200.0, aside=20.0, hard_body=10.0):
    """Two circular orbits that cross at that angle, `miss` metres apart in height."""
    tilts, radii = np.radians([30, 30 + degrees]), RADIUS + np.array([0, miss])
    speeds, zero = np.sqrt(earth.MU / radii), np.zeros(2)
    states = np.c_[radii, zero, zero, zero, speeds * np.cos(tilts), speeds * np.sin(tilts)]
    variances = np.diag((np.array([along, *[aside] * 5]) / RADIUS) ** 2)
    covariances = transform(state_jacobian(states), variances)
    labels = ("101", "202"), ("MADE UP <b>", "=OTHER"), ("2020-001A", "")
    return Encounter("made up", np.nan, TCA, *labels, states, covariances, hard_body)


def message(tmp_path, name="event.cdm", encounter=None, edit=lambda text: text):
    [path] = write_cdms(
        [Assessment(encounter or crossing(), 1.5e-3, "FOSTER-1992")], tmp_path / name
    )
    path.write_text(edit(path.read_text()))
    return path


def without(*beginnings):
    return lambda text: "\n".join(x for x in text.splitlines() if not x.startswith(beginnings))


@given(st.floats(0, 12), st.floats(-2, 2))
def test_a_round_gaussian_gives_the_noncentral_chi_square(sigmas, log_size):
    sigma = 10**log_size
    miss = (1 + sigmas * sigma) * np.array([0.6, 0.8])
    found = disc_probability(miss, sigma**2 * np.eye(2), np.array(1.0))
    exact = stats.ncx2.cdf(1 / sigma**2, 2, miss @ miss / sigma**2)
    assert found == pytest.approx(exact, rel=1e-4, abs=4e-11)  # The integral ends at 6.5 sigmas.


def test_a_thin_gaussian_matches_scipys_integral():
    miss, covariance = np.array([40.0, 3.0]), np.array([[900.0, 55.0], [55.0, 4.0]])
    density = stats.multivariate_normal(miss, covariance).pdf
    expected, _ = integrate.dblquad(
        lambda r, a: r * density([r * np.cos(a), r * np.sin(a)]), 0, 2 * np.pi, 0, 5
    )
    assert disc_probability(miss, covariance, np.array(5.0)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("encounter", "usual_holds"),
    [
        (crossing(along=60), True),
        (
            crossing(degrees=2e-4, miss=15, along=40, aside=8),
            False,
        ),  # 3 cm/s: it lasts for minutes.
    ],
)
def test_the_best_estimate_matches_our_monte_carlo(encounter, usual_holds):
    found, orbits = judge(encounter), UncertainOrbits.of(encounter.states, encounter.covariances)
    hits = monte_carlo.entries(orbits, 10.0, orbits.period / 4, 30_000, seed=1) > 0
    noise = 3.5 * hits.std() / np.sqrt(len(hits))
    assert abs(found.probability - hits.mean()) < noise < 0.3 * hits.mean()
    assert (abs(found.probability_2d - hits.mean()) < noise) == usual_holds
    assert (found.status == "ok") == usual_holds


def test_orbits_that_run_backward_round_the_equator_are_no_special_case():
    usual = crossing()
    turn = np.kron(np.eye(2), [[1, 0, 0], [0, -np.sqrt(0.75), -0.5], [0, 0.5, -np.sqrt(0.75)]])
    turned = replace(
        usual, states=usual.states @ turn.T, covariances=transform(turn, usual.covariances)
    )
    assert turned.states[0, 4] == pytest.approx(-np.sqrt(earth.MU / RADIUS))
    assert judge(turned).probability == pytest.approx(judge(usual).probability, rel=1e-3)


def test_matches_nasa_and_alfano(data):
    nasa, alfano = study.measure(data, None)["references"].rows(named=True)
    assert nasa["worst_2d"] < 1e-3 and nasa["messages"] == 53 and nasa["agreeing"] >= 51
    assert alfano["agreeing"] >= 9 and alfano["agreeing"] + alfano["others_with_remark"] == 11


def test_matches_orekit_on_a_real_message_in_itrf(data):
    folder = data / "conjunctions/cdm-orekit"
    found = intrack.risk(folder / "ION_SCV8_vs_STARLINK_1233.txt").row(0, named=True)
    expected = pl.read_csv(folder / "expected.csv").row(0, named=True)
    assert found["hard_body_m"] == expected["hbr_m"]
    assert found["probability_2d"] == pytest.approx(expected["pc_orekit_disc"], rel=1e-5)
    assert intrack.risk(folder / "CDMExample*")["miss_km"].round(3).to_list() == [0.716] * 3


@pytest.mark.parametrize("name", ["event.cdm", "event.xml"])
def test_orekit_and_we_read_back_what_we_write(tmp_path, name):
    path, orekit, written = message(tmp_path, name), jvm.orekit(), crossing()
    [ours], _ = read_encounters([path])
    np.testing.assert_allclose(ours.states, written.states, atol=1e-8)
    np.testing.assert_allclose(ours.covariances, written.covariances, atol=1e-9)
    assert (ours.ids, ours.names, ours.hard_body) == (written.ids, written.names, 10)
    lines = path.read_text().splitlines()
    assert max(map(len, lines)) <= 254 and ours.doubts == ()
    # The schema requires a unit on the 8 relative figures, and on each object's 6 + 21.
    assert sum("units=" in x or (x.endswith("]") and "HBR" not in x) for x in lines) == 62
    parser = orekit.files.ccsds.ndm.ParserBuilder().buildCdmParser()
    theirs = parser.parseMessage(orekit.data.DataSource(str(path)))
    assert theirs.getRelativeMetadata().getMissDistance() == 30
    assert theirs.getRelativeMetadata().getCollisionProbability() == 1.5e-3
    second = theirs.getDataObject2()
    assert second.getStateVectorBlock().getPositionVector().getX() == pytest.approx(RADIUS + 30)
    assert second.getRTNCovarianceBlock().getCtt() == pytest.approx(200**2, rel=1e-4)


def test_earth_fixed_states_give_the_same_probability(tmp_path):
    inertial = crossing()
    fixed = EarthOrientation().itrf_states(np.full(2, TCA), inertial.states)

    def in_itrf(text):
        values = iter(fixed.ravel() / 1000)
        keys = ("X ", "Y ", "Z ", "X_DOT", "Y_DOT", "Z_DOT")
        lines = (
            f"{x.split()[0]} = {next(values)}" if x.startswith(keys) else x
            for x in text.splitlines()
        )
        return "\n".join(lines).replace("EME2000", "ITRF")

    found = intrack.risk(message(tmp_path, edit=in_itrf))["probability_2d"][0]
    assert found == pytest.approx(judge(inertial).probability_2d, rel=1e-6)


def faulty(row, column, factor):
    covariances = crossing().covariances.copy()
    covariances[0, [row, column], [column, row]] *= factor
    return replace(crossing(), covariances=covariances)


@pytest.mark.parametrize(
    ("encounter", "edit", "remark"),
    [
        (crossing(), without("COMMENT HBR"), "so 20 m is assumed"),
        (faulty(1, 3, 3), str, "object 1 is not positive definite"),
        (crossing(miss=5, along=3e5, aside=500), str, "low only because the covariance is huge"),
        (
            replace(crossing(), covariances=crossing().covariances * [[[1]], [[0]]]),
            str,
            "object 2 has no cov",
        ),
        (crossing(), without("CR", "CT", "CN"), "neither object has a covariance"),
    ],
)
def test_what_is_assumed_or_doubtful_is_said(tmp_path, encounter, edit, remark):
    found = intrack.risk(message(tmp_path, encounter=encounter, edit=edit)).row(0, named=True)
    assert remark in found["status"]
    assert (found["probability"] is None) == remark.startswith("neither")


def test_a_given_radius_wins_and_says_so(tmp_path):
    own, given = (intrack.risk(message(tmp_path), hard_body_m=radius) for radius in (None, 1))
    assert given["probability"][0] == pytest.approx(own["probability"][0] / 100, rel=0.05)
    assert given["status"][0] == "ok: the message's own hard-body radius is 10 m"


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (without("TCA"), "TCA is missing"),
        (without("CT_T"), r"line \d+: CT_T is missing"),
        (lambda text: text[: text.index("OBJECT = OBJECT2")], "this has 1 object"),
        (lambda text: text.replace("EME2000", "MCI"), r"line \d+: the frame 'MCI'"),
        (lambda text: text.replace("\nX = 7.0", "\nX = 0.7"), "under the ground"),
        (lambda text: text.replace("\nY = ", "\nY = 5\nY = "), "Y is given twice"),
        (lambda text: "1 25544U", "not a conjunction data message"),
    ],
)
def test_a_bad_message_is_refused_alone_and_keeps_its_row_among_others(tmp_path, edit, cause):
    with pytest.raises(intrack.InputError, match=f"bad.cdm.*{cause}"):
        intrack.risk(message(tmp_path, "bad.cdm", edit=edit))
    message(tmp_path)
    for paths in (tmp_path, sorted(tmp_path.iterdir())):
        assert intrack.risk(paths)["status"].str.head(8).to_list() == ["ok", "not read"]


def test_messages_of_one_event_show_its_risk_over_time(tmp_path):
    for day, along in ((25, 5000), (26, 2000), (27, 300)):
        made = f"CREATION_DATE = 2025-02-{day}T00:00:00\nCOMMENT "
        encounter = replace(crossing(along=along), tca=TCA + day / 10)
        message(
            tmp_path,
            f"{day}.cdm",
            encounter,
            lambda text, made=made: text.replace("CREATION_DATE", made),
        )
    message(tmp_path, "later.cdm", replace(crossing(), tca=TCA + 3000))
    page, out = tmp_path / "risk.html", tmp_path / "risk.csv"
    invoke("risk", tmp_path / "*.cdm", "--out", out, "--report", page)
    assert pl.read_csv(out)["event"].to_list() == [1, 1, 1, 2]
    shown = rendered(page, tmp_path)
    assert "Of 2 events, the risk is high for 2." in shown and shown.count("<img") == 3
    assert "intrack risk" in invoke("predict", tmp_path / "later.cdm", "--days", 1, code=2).output
