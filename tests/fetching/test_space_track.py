"""Space-Track's guidelines, against a mock that has a set of each object at each noon."""

import json
import os
import shutil
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from urllib.parse import unquote

import polars as pl
import pytest
from sgp4.exporter import export_omm
from support import element_set, invoke

import intrack
from intrack.dataset import benchmark
from intrack.environment import fetched
from intrack.fetching import space_track
from intrack.fetching.ledger import Range, missing
from intrack.files.versioned import digest
from intrack.inputs.gathering import describe_fetched

SATCATS = {
    "celestrak": "NORAD_CAT_ID,OBJECT_TYPE,OPS_STATUS_CODE,PERIGEE,PERIOD\n5,PAY,+,650,120\n",
    "space-track": "NORAD_CAT_ID,OBJECT_TYPE,PERIGEE,PERIOD,RCS_SIZE\n5,PAYLOAD,650,120,LARGE\n",
}
NEVER_LAUNCHED, IN_ORBIT = 9, [7, 8, 270_001]


def days(first, end):
    first, end = date.fromisoformat(first), date.fromisoformat(end)
    return [first + timedelta(n) for n in range((end - first).days)]


def sets(objects, dates):
    satellite = element_set()
    satellite.intldesg = "20001A"
    fields = export_omm(satellite, "TEST")
    return [
        fields | {"NORAD_CAT_ID": str(n), "OBJECT_ID": f"2020-{n:03}A", "EPOCH": f"{day}T12:00:00"}
        for n in objects
        if n != NEVER_LAUNCHED
        for day in dates
    ]


class SpaceTrack:
    """`asked` counts each object's days. `faults` replace the answers to the queries at those places."""

    def __init__(self, server, folder):
        self.server, self.folder, self.now = server, folder, datetime(2025, 3, 10, 14, tzinfo=UTC)
        self.classes, self.asked, self.faults = [], Counter(), {}

    def reply(self, request):
        if "login" in request.path:
            return 200, {}, '""' if "password=right-one" in request.body else {"Login": "Failed"}
        if "logout" in request.path:
            return 500 if self.faults else 200, {}, '""'
        if "modeldef" in request.path:
            fields = ["NORAD_CAT_ID", "EPOCH", "PERIOD", "DECAY", "DECAY_DATE", "CURRENT"]
            kind = {"Type": "varchar(9)", "Null": "YES", "Default": None}
            return 200, {}, {"data": [{"Field": field} | kind for field in fields]}
        if request.path == "/pub/satcat.csv":
            self.classes.append("celestrak")
            return 200, {}, SATCATS["celestrak"]
        words = unquote(request.path).partition("/query/")[2].split("/")
        query = dict(zip(words[::2], words[1::2], strict=True))
        self.classes.append(query["class"])
        if fault := self.faults.get(len(self.classes)):
            return fault
        if query["class"] == "satcat":
            assert (query["period"], query["decay"], query["current"]) == ("<128", "null-val", "Y")
            return 200, {}, SATCATS["space-track"]
        if query["class"] == "gp" and "norad_cat_id" not in query:
            assert (query["decay_date"], query["epoch"]) == ("null-val", ">now-30")
            return 200, {}, sets(IN_ORBIT, [self.now.date()])
        objects = [int(number) for number in query["norad_cat_id"].split(",")]
        if query["class"] == "gp":
            return 200, {}, sets(objects, [self.now.date()])
        dates = days(*query["epoch"].split("--"))
        self.asked.update((number, day) for number in objects for day in dates)
        return 200, {}, sets(objects, dates)

    def fetch(self, *arguments, code=0):
        places = ["--url", self.server.url, "--out", self.folder]
        return invoke("fetch", *arguments, *places, code=code).stderr

    def history(self, objects, since, *flags, code=0):
        named = [word for number in objects for word in ("--object", number)]
        dated = ["--since", since] if since else []
        return self.fetch("tle", "--source", "space-track", *named, *dated, *flags, code=code)


@pytest.fixture
def site(server, tmp_path, monkeypatch):
    site = SpaceTrack(server, tmp_path)
    server.reply = site.reply
    monkeypatch.setattr(space_track, "_now", lambda: site.now)
    monkeypatch.setenv("SPACETRACK_USER", "test@example.invalid")
    monkeypatch.setenv("SPACETRACK_PASSWORD", "right-one")
    return site


def once_each(objects, first, end):
    return Counter((number, day) for number in objects for day in days(first, end))


def test_no_day_is_asked_twice_whatever_the_later_requests(site):
    site.history([7, NEVER_LAUNCHED], "2025-02-15")
    site.history([NEVER_LAUNCHED], "2025-01-01")
    site.now += timedelta(days=30)
    site.history([7, 8], "2025-03-01")
    site.history([7, 8, NEVER_LAUNCHED], "2025-01-01")
    assert site.asked == once_each([7, 8, NEVER_LAUNCHED], "2025-01-01", "2025-04-08")
    assert len(intrack.read_records(site.folder)) == 2 * (len(days("2025-01-01", "2025-04-08")) + 1)
    site.server.requests.clear()
    site.history([8, NEVER_LAUNCHED], "2025-02-01")
    assert site.server.requests == []


def test_another_folder_gets_copies_and_asks_only_for_the_rest(site, tmp_path):
    for name, since in (("first", "2025-02-01"), ("second", "2025-01-01"), ("first", "2025-01-01")):
        site.folder = tmp_path / name
        assert "warning" not in site.history([7], since)
        assert len(intrack.read_records(site.folder)) == len(days(since, "2025-03-09")) + 1
    for name in ("first", "second"):
        site.folder = tmp_path / name
        site.fetch("satcat", "--source", "space-track")
    assert site.asked == once_each([7], "2025-01-01", "2025-03-09")
    assert site.classes.count("gp") == site.classes.count("satcat") == 1


def test_the_limits_outlive_the_folder(site):
    site.history([7], "2025-03-01")
    shutil.rmtree(site.folder)
    messages = site.history([7], "2025-03-01")
    assert "--ask-again" in messages and "the next in 60 min" in messages
    assert site.classes == ["gp_history", "gp"]


def test_the_last_releases_folder_counts_in_another(site, tmp_path):
    site.history([7], "2025-03-01")
    [note] = fetched.pointer_file().parent.rglob("last-gp.txt")
    shutil.move(note, tmp_path / ".space-track")  # That release kept only these, and the pointer.
    shutil.rmtree(fetched.pointer_file().with_name("services"))
    fetched.pointer_file().with_name("folders.json").unlink()
    site.folder = tmp_path / "other"
    assert "warning" not in site.history([7], "2025-03-01")
    assert site.classes == ["gp_history", "gp"]


def test_current_sets_come_from_gp_once_an_hour(site):
    site.history([7], "2025-03-01")
    site.now += timedelta(minutes=59)
    assert "latest sets of object 8 are not fetched" in site.history([7, 8], "2025-03-01")
    site.now += timedelta(minutes=2)
    site.history([7, 8], "2025-03-01")
    assert site.classes == ["gp_history", "gp", "gp_history", "gp"]


def test_the_whole_catalogue_is_one_query_an_hour_which_serves_named_objects_too(site, caplog):
    site.now = datetime.now(UTC) - timedelta(hours=2)
    site.history([], None, "--group", "all")
    assert sorted(map(int, intrack.read_records()["object_id"])) == IN_ORBIT
    assert describe_fetched() == (
        f"Space-Track's whole catalogue (fetched {site.now:%Y-%m-%d %H:%M} UTC)"
    )
    assert "incomplete" not in caplog.text
    site.now += timedelta(minutes=59)
    site.history([], None, "--group", "all")
    assert "not fetched" not in site.history([8], None)
    assert site.classes.count("gp") == 1
    site.now += timedelta(minutes=2)
    site.history([8], None, "--group", "all")
    assert site.classes.count("gp") == len(list(site.folder.glob("all.*.csv"))) == 2


def test_an_old_copy_of_the_whole_catalogue_draws_a_warning(site, caplog):
    site.now = datetime.now(UTC) - timedelta(days=5)
    site.history([], None, "--group", "all")
    describe_fetched()
    assert "the whole catalogue was last fetched 5 days ago" in caplog.text


def test_a_catalogue_that_must_wait_for_the_hour_is_a_failure(site):
    site.history([7], "2025-03-01")
    assert "the next in 60 min" in site.history([], None, "--group", "all", code=1)
    assert site.classes.count("gp") == 1


@pytest.mark.parametrize("answer", ["[]", '[{"NORAD_CAT_ID": "7"}, {"NORAD_CAT'])
def test_an_empty_or_broken_catalogue_is_not_kept_or_asked_for_again(site, answer):
    site.faults = {1: (200, {}, answer)}
    for _ in range(2):
        site.history([], None, "--group", "all", code=1)
    assert (site.classes, list(site.folder.glob("all.*"))) == (["gp"], [])


def test_a_daily_job_does_not_poll_the_history(site):
    for _ in range(2):  # The second fills in the day before the first.
        site.history([7], None)
        site.now += timedelta(days=1)
    site.classes.clear()
    for _ in range(3):
        site.history([7], None)
        site.now += timedelta(days=1)
    assert site.classes == ["gp"] * 3


@pytest.mark.parametrize(
    "fault",
    [
        (500, {}, "<p>You've violated your query rate limit, right-one.</p>"),
        (401, {}, {"error": "You've violated your query rate limit"}),
        (200, {}, [{"error": "You've violated your query rate limit"}]),
    ],
)
def test_a_refusal_is_shown_and_ends_the_work_and_a_rerun_resumes(site, fault):
    site.faults = {2: fault}
    message = site.history([7], "2025-01-01", code=1)
    assert "the history of object 7 from 2025-02-01 to 2025-03-01: " in message
    assert "violated your query rate limit" in message
    assert "right-one" not in message
    assert len(site.classes) == 2
    assert len(intrack.read_records()) == 31  # January is found with no path.
    site.history([7], "2025-01-01")
    assert site.asked == once_each([7], "2025-01-01", "2025-03-09")


@pytest.mark.parametrize("headers", [{"Content-Length": 9999}, {}])
def test_a_download_that_broke_off_is_repeated_only_on_request(site, headers):
    site.faults = {1: (200, headers, '[{"NORAD_CAT_ID": "7", "EPO')}
    site.history([7], "2025-02-01", code=1)
    assert "--ask-again" in site.history([7], "2025-02-01")
    assert site.asked == once_each([7], "2025-03-01", "2025-03-09")
    site.history([7], "2025-02-01", "--ask-again")
    assert site.asked == once_each([7], "2025-02-01", "2025-03-09")


def test_ctrl_c_after_the_answer_came_does_not_ask_twice(site, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(space_track, "write_text", interrupt)
        site.history([7], "2025-02-01", code=130)
    assert "from 2025-02-01 to 2025-03-01 was asked for" in site.history([7], "2025-02-01")
    assert site.asked == once_each([7], "2025-02-01", "2025-03-09")


def test_files_of_the_first_release_and_files_with_no_ledger_count(site):
    objects = [7, NEVER_LAUNCHED]
    old = site.folder / f"history.2025-02.{digest(objects)[:8]}.json"
    old.write_text(json.dumps(sets(objects, days("2025-02-01", "2025-02-21"))))
    os.utime(old, (datetime(2025, 2, 20, 18, tzinfo=UTC).timestamp(),) * 2)
    site.history(objects, "2025-02-01")
    shutil.rmtree(site.folder / ".space-track")
    shutil.rmtree(fetched.pointer_file().parent)
    site.history(objects, "2025-02-01")
    assert site.asked == once_each(objects, "2025-02-21", "2025-03-09")


def test_a_damaged_ledger_stops_before_any_query(site):
    (site.folder / ".space-track").mkdir()
    (site.folder / ".space-track" / "ledger.json").write_text("{")
    assert "ledger.json: is damaged" in site.history([7], None, code=2)
    assert site.server.requests == []


def test_a_failed_login_keeps_the_password_quiet_and_uses_up_nothing(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("SPACETRACK_PASSWORD", "wrong-one")
        refused = site.history([7], "2025-03-01", code=1)
        assert "refused" in refused
        assert "wrong-one" not in refused
        patch.delenv("SPACETRACK_USER")
        assert "SPACETRACK_USER" in site.history([7], "2025-03-01", code=2)
    site.history([7], "2025-03-01")
    assert site.classes == ["gp_history", "gp"]


@pytest.mark.parametrize("had_one", [False, True])
def test_one_sources_catalogue_never_passes_as_the_others(site, had_one):
    if had_one:  # from the first release
        (site.folder / "satcat.csv").write_text(SATCATS["celestrak"])
    for source in ["space-track", "celestrak"] * 2:
        site.fetch("satcat", "--source", source)
        for name in ("satcat.csv", f"satcat-{source}.csv"):
            assert (site.folder / name).read_text() == SATCATS[source]
    assert site.classes == (["satcat"] if had_one else ["satcat", "celestrak"])


@pytest.fixture
def three_objects(tmp_path_factory, monkeypatch):
    """A benchmark of the mock's sets. Each object has one issue time in each part, so seven cases."""
    folder, dates = tmp_path_factory.mktemp("benchmark"), days("2025-01-01", "2025-03-01")
    header = {"since": "2025-01-01", "test_since": "2025-02-10", "until": "2025-03-01"}
    header |= {"validation_days": 14, "forward_days": 7.5}
    header |= {"format": "intrack benchmark", "version": 1}
    (folder / benchmark.HEADER).write_text(json.dumps(header))
    rows = [
        (str(number), datetime(day.year, day.month, day.day, 12), place in (3, 28, 45))
        for number in (7, 8, NEVER_LAUNCHED)
        for place, day in enumerate(dates)
    ]
    table = pl.DataFrame(rows, ["object_id", "epoch_utc", "is_issue_time"], orient="row")
    table.write_parquet(folder / benchmark.EPOCHS)
    monkeypatch.setattr(benchmark, "FOLDER", folder)


def test_the_benchmark_resumes_asks_for_each_day_once_and_counts_its_cases(site, three_objects):
    site.history([7], "2025-02-01")
    site.asked.clear()
    site.classes, site.faults = [], {2: (429, {}, "too many")}
    site.fetch("benchmark", code=1)
    site.faults = {}
    printed = invoke("fetch", "benchmark", "--url", site.server.url, "--out", site.folder).stdout
    assert "42 of 63 cases (train 14 of 21, validation 14 of 21, test 14 of 21)" in printed
    assert "118 of 177 element sets" in printed
    lacking = once_each([7], "2025-01-01", "2025-02-01")
    assert site.asked == lacking + once_each([8, NEVER_LAUNCHED], "2025-01-01", "2025-03-01")
    assert set(site.classes) == {"gp_history"}
    site.server.requests.clear()
    site.fetch("benchmark")
    assert site.server.requests == []
    assert "cannot change" in site.fetch("benchmark", "--since", "2025-01-01", code=2)


def test_the_whole_benchmark_takes_fewer_queries_than_one_minute_allows():
    header = benchmark.Benchmark().header
    objects = tuple(number for numbers in header["objects"].values() for number in numbers)
    first, end = (date.fromisoformat(header[name]) for name in ("since", "until"))
    assert len(list(missing(Range(objects, first, end), []))) == 21
