"""`intrack fit`, on the simulated fixes of examples/, whose truth its README gives."""

import json
import lzma

import numpy as np
import polars as pl
import pytest
from support import ROOT, at, covariances_of, invoke, parse, rendered, states_of

import intrack
from intrack.formats.states.burn_list import read_burns
from intrack.formats.states.opm_writer import opm_text
from intrack.orbits.arrays import norm, unpack
from intrack.propagation.orekit import jvm
from intrack.records import UNCOVERED

FIXES = ROOT / "examples" / "fixes.csv.xz"
BURNS = "time_utc,duration_s,delta_v_m_s\n2025-03-02T06:00:00,0,\n2025-03-04T00:00:00,90,-0.2\n"


@pytest.fixture(scope="module")
def declared(tmp_path_factory):
    """A folder with the outputs of a fit, one of whose two declared burns is still ahead."""
    folder = tmp_path_factory.mktemp("fit")
    (folder / "burns.csv").write_text(BURNS)
    fixes = pl.read_csv(lzma.decompress(FIXES.read_bytes()))
    fixes.with_columns(object_id=pl.lit("<b>A")).write_csv(folder / "fixes.csv")
    options = ["--burns", folder / "burns.csv", "--out", folder / "state.opm"]
    result = invoke("fit", folder / "fixes.csv", *options, "--report", folder / "fit.html")
    (folder / "stdout.txt").write_text(result.stdout)
    return folder


def test_the_noise_the_wild_fixes_the_drag_and_the_burn_are_recovered(tmp_path):
    figures = json.loads(invoke("fit", FIXES, "--json", "--out", tmp_path / "left.csv").stdout)
    assert figures["rms_m"] == pytest.approx(6 * np.sqrt(3), rel=0.1)
    # The truth was flown under the observed weather, and the fit has only what was known.
    assert figures["ballistic_m2_kg"] == pytest.approx(0.022, rel=0.15)
    [burn] = figures["burns"]
    assert not burn["declared"] and abs(at(burn["time_utc"]) - at("2025-03-02T06:00")) < 300
    assert burn["along_track_m_s"] == pytest.approx(0.05, abs=0.005)
    residuals = pl.read_csv(tmp_path / "left.csv")
    is_wild = norm(residuals.select("^.*_m$").to_numpy()) > 100
    assert len(residuals) == figures["fixes"] and residuals["rejected"].filter(is_wild).all()
    assert 5 < is_wild.sum() <= figures["rejected"] < is_wild.sum() + 5
    assert sum(day["rejected"] for day in figures["by_day"]) == figures["rejected"]


def test_the_opm_gives_the_same_week_as_the_fixes(declared):
    ours = intrack.propagate(declared / "state.opm", days=7, step=43200)
    direct = intrack.propagate(
        declared / "fixes.csv", days=7, step=43200, burns=declared / "burns.csv"
    )
    assert ours["object_id", "time_utc"].equals(direct["object_id", "time_utc"])
    assert norm((states_of(ours) - states_of(direct))[:, :3]).max() < 0.01
    assert covariances_of(ours) == pytest.approx(covariances_of(direct), rel=1e-3)
    assert "planned burns are applied" in direct["status"][-1]


def test_the_fixes_outrank_the_opm_that_was_made_of_them(tmp_path):
    intrack.fit(fixes := intrack.read_records(FIXES).head(300), out=tmp_path / "state.opm")
    both = pl.concat([fixes, intrack.read_records(tmp_path / "state.opm")])
    alone, together = (intrack.predict(each, days=1, workers=1) for each in (fixes, both))
    assert together["along_track_90_km"].to_list() == alone["along_track_90_km"].to_list()


def test_orekit_reads_the_opm(declared):
    orekit, [record] = jvm.orekit(), intrack.read_records(declared / "state.opm").to_dicts()
    parser = orekit.files.ccsds.ndm.ParserBuilder().withMu(3.986e14).buildOpmParser()
    message = parser.parseMessage(orekit.data.DataSource(str(declared / "state.opm")))
    data, state = message.getData(), message.getPVCoordinates()
    theirs = [*state.getPosition().toArray(), *state.getVelocity().toArray()]
    assert theirs == pytest.approx(record["state"], abs=1e-6)
    covariance = np.array(data.getCovarianceBlock().getCovarianceMatrix().getData())
    assert covariance == pytest.approx(unpack(np.array([record["covariance"]]))[0])
    craft = data.getSpacecraftParametersBlock()
    ballistic = craft.getDragCoeff() * craft.getDragArea() / craft.getMass()
    assert ballistic == pytest.approx(record["ballistic"]) == pytest.approx(0.022, rel=0.15)
    [burn] = data.getManeuvers()
    assert (burn.getDuration(), burn.getDV().getX()) == pytest.approx((90, -0.2))


def test_a_warning_and_our_own_id_travel_with_the_opm(declared):
    record = intrack.read_records(declared / "state.opm").row(0, named=True)
    labels = {"object_id": "7", "designator": "2020-001A", "note": f"one; another, {UNCOVERED}"}
    again = parse(opm_text(record | labels)).records.row(0, named=True)
    assert {name: again[name] for name in labels} == labels and again["simulated"]


def test_the_terminal_and_the_page_open_with_the_answer(declared, tmp_path):
    printed = (declared / "stdout.txt").read_text()
    assert (
        max(map(len, printed.splitlines())) <= 100 and "0 burns besides the 1 declared" in printed
    )
    page = rendered(declared / "fit.html", tmp_path)
    assert "The orbit of &lt;b&gt;A passes 10." in page and "simulated fixes" in page
    assert "data:image/png" in page and "rejected fixes" in page


def test_burns_are_declared_as_a_list_a_table_or_an_opm(declared, tmp_path):
    def burns(text):
        (tmp_path / "burns").write_text(text)
        return read_burns(tmp_path / "burns").struct.unnest()

    listed = burns("# made up\n2025-03-02 06:00\n\n2025-03-04\n")
    table = burns(BURNS)
    assert listed["ignition"].equals(table["ignition"]) and not listed["delta_v"].count()
    assert table.row(1) == (at("2025-03-04"), 90, [-0.2, 0, 0], "TNW")
    assert burns((declared / "state.opm").read_text()).equals(table[1:])
    axes = burns("Time (UTC);Radial (m/s);Cross track (m/s)\n2025-03-04;0,1;0,3\n")
    assert axes.row(0)[2:] == ([0.1, 0, 0.3], "RTN")
    with pytest.raises(intrack.InputError, match="line 3"):
        burns("2025-01-02\n\nyesterday\n")
    with pytest.raises(intrack.InputError, match="usable delta-v"):
        burns((declared / "state.opm").read_text().replace("= TNW", "= BODY"))


def test_declared_burns_add_to_those_that_an_opm_plans(declared, tmp_path):
    paths = [declared / "fixes.csv", declared / "state.opm"]
    (tmp_path / "made.txt").write_text("2025-03-02T06:00\n")
    once = states_of(intrack.propagate(paths[1], days=2, step=86400))
    for burns in (tmp_path / "made.txt", declared / "burns.csv"):
        both = states_of(intrack.propagate(paths, days=2, step=86400, burns=burns))
        assert norm((both - once)[:, :3]).max() < 1  # The burn moves it by 50 km.


def test_a_burn_ahead_with_no_delta_v_is_a_warning_from_its_time_on(tmp_path):
    (tmp_path / "burns.txt").write_text("2025-03-02T06:00\n2025-03-03T06:00\n")
    statuses = intrack.propagate(FIXES, days=1, burns=tmp_path / "burns.txt")["status"]
    assert "left out" not in statuses[0] and "a planned burn is left out" in statuses[-1]
    intrack.fit(FIXES, burns=tmp_path / "burns.txt", out=tmp_path / "state.opm")
    assert UNCOVERED in intrack.read_records(tmp_path / "state.opm")["note"].item()


def test_what_cannot_be_fitted_is_refused_with_its_cause(declared, history, tmp_path):
    lines = (declared / "fixes.csv").read_text().splitlines(True)
    (tmp_path / "one.csv").write_text("".join(lines[:2]))
    for arguments, cause in [
        ([history], "hold no positions"),
        ([FIXES, declared / "fixes.csv"], "pick one with --object"),
        ([tmp_path / "one.csv"], "too few positions"),
        ([FIXES, "--out", tmp_path / "state.oem"], "must end in .opm"),
    ]:
        assert cause in invoke("fit", *arguments, code=2).stderr
