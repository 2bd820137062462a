"""What a reader of a page sees. The messages and the orbits are made up."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pytest
from close_approaches.test_risk import crossing, message
from support import ROOT, rendered

import intrack
from intrack.close_approaches.risk import judge, risk_table
from intrack.remarks.codes import remarks_in
from intrack.reports.columns import heading_of, text_of
from intrack.reports.risk_page import write_risk_report
from intrack.reports.wording import scenario_in

# A page runs no script, so one around it measures it, as wide as a phone and as a desk.
MEASURE = """<iframe src="a.html" width="390"></iframe><iframe src="a.html" width="1280"></iframe>
<script>onload = () => document.title = JSON.stringify([0, 1].map(place => {
  const page = frames[place].document, verdict = page.querySelector(".verdict");
  const parts = [page.documentElement, ...page.querySelectorAll(".scroll")];
  return {
    hidden: Math.max(...parts.map(part => part.scrollWidth - part.clientWidth)),
    bottom: verdict.getBoundingClientRect().bottom,
    colour: getComputedStyle(verdict).borderLeftColor.match(/[0-9]+/g).map(Number),
  };
}))</script>"""


def verdict_of(page):
    """Its colour and its text."""
    tone, text = re.search('<p class="verdict (.*?)">(.*?)</p>', page.read_text()).groups()
    return tone, re.sub("</?b>", "", text)


def test_a_likely_collision_is_red_named_and_whole_on_the_first_screen(tmp_path):
    names = "A SATELLITE WITH A LONG NAME", "SOME FRAGMENT <b> DEB"
    likely = replace(crossing(miss=5, along=45), names=names)
    table = intrack.risk(message(tmp_path, encounter=likely), report=(page := tmp_path / "a.html"))
    assert 0.015 < (probability := table["probability"][0]) < 0.03 and table["status"][0] == "ok"
    text = verdict_of(page)[1]
    assert text.startswith(f"High risk of collision {names[0]} (101) and SOME FRAGMENT &lt;b&gt;")
    assert "0.005 km apart" in text and f"(1 in {1 / probability:.0f})" in text
    assert ">ok<" not in page.read_text()
    (frame := tmp_path / "frame.html").write_text(MEASURE)
    dom = rendered(frame, tmp_path, "--allow-file-access-from-files")
    for seen in json.loads(re.search("<title>(.*?)</title>", dom)[1]):
        assert seen["hidden"] == 0 and seen["bottom"] < 600
        assert seen["colour"][0] > 3 * max(seen["colour"][1:])


@pytest.mark.parametrize(
    ("encounter", "tone", "word"),
    [
        (crossing(miss=900), "good", "Low"),
        (crossing(miss=130), "caution", "Raised"),
        (crossing(along=9e4, aside=5e3), "caution", "Unknown"),
        (replace(crossing(), covariances=0 * crossing().covariances), "caution", "Unknown"),
    ],
)
def test_only_a_low_risk_that_can_be_trusted_is_green(tmp_path, encounter, tone, word):
    intrack.risk(message(tmp_path, encounter=encounter), report=(page := tmp_path / "a.html"))
    assert verdict_of(page)[0] == tone and verdict_of(page)[1].startswith(f"{word} risk")


def test_a_message_that_was_not_read_keeps_the_page_from_green(tmp_path):
    (tmp_path / "cut.cdm").write_text(
        message(tmp_path, encounter=crossing(miss=900)).read_text()[:900]
    )
    intrack.risk(tmp_path / "*.cdm", report=(page := tmp_path / "a.html"))
    assert verdict_of(page)[0] == "caution" and "failed for 1 message." in verdict_of(page)[1]


def test_the_users_orbit_does_not_hide_the_messages_own_warning(tmp_path):
    risks = [judge(crossing(miss=900))]
    table = risk_table(risks).with_columns(message_miss_km=0.03, message_probability=0.02)
    write_risk_report(page := tmp_path / "a.html", table, risks)
    tone, text = verdict_of(page)
    assert tone == "danger" and "0.900 km apart" in text and "0.030 km and 2% (1 in 50)" in text


def test_a_forecast_beyond_its_test_is_amber_and_explains_its_remark_once(tmp_path):
    fleet, page = ROOT / "examples" / "fleet.tle.xz", tmp_path / "a.html"
    table = intrack.predict(fleet, objects=[90001, 90002], days=20, step=86400, report=page)
    [(remark, _)] = remarks_in(table["status"][-1])
    text = page.read_text()
    assert verdict_of(page)[0] == "caution" and "SIMULATED" in verdict_of(page)[1]
    assert text.count(f">{remark.code}</td>") == 2 and text.count(remark.meaning[:30]) == 1


def test_a_scenario_is_found_among_the_remarks():
    statuses = ["ok", "ok: object 7: a scenario, which assumes Ap 200; something else"]
    assert scenario_in(statuses).endswith("but a scenario, which assumes Ap 200.")
    assert scenario_in(statuses[:1]) == ""


@pytest.mark.parametrize(
    ("column", "value", "heading", "text"),
    [
        ("correction_km", -1.92e-13, "Correction (km)", "0"),
        ("miss_km", 12345.678, "Miss distance (km)", "12,346"),
        ("delta_v_m_s", -0.004321, "Change of speed (m/s)", "-0.00432"),
        ("probability", 0.02, "Probability", "2% (1 in 50)"),
        ("probability", 4.8e-8, "Probability", "4.8e-08 (1 in 21 million)"),
        ("probability", 0.0, "Probability", "under 1 in a billion"),
        ("probability", 0.99999, "Probability", "over 99.9%"),
        (
            "rise_utc",
            datetime(2025, 1, 1, 23, 59, 59, 600_000),
            "Rise (UTC)",
            "2025-01-02 00:00:00",
        ),
        ("age_days", float("nan"), "Age (days)", ""),
    ],
)
def test_a_column_has_a_unit_and_a_rounded_number(column, value, heading, text):
    assert (heading_of(column), text_of(column, value)) == (heading, text)
