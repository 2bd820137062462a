"""`intrack fetch` against mock servers on loopback. The live services are never called."""

import hashlib
import json
import os
import shutil
import time

import numpy as np
import polars as pl
import pytest
from sgp4.exporter import export_omm
from support import element_set, invoke, tle_text

import intrack
from intrack.environment.fetched import fetched_sets, remember_sets
from intrack.environment.installed import space_weather_files
from intrack.formats.reading import load_weather, read_paths

SATCAT = "NORAD_CAT_ID,OBJECT_TYPE,PERIGEE,PERIOD\n5,PAYLOAD,650,120\n"


def fetch(server, folder, *arguments, code=0):
    return invoke("fetch", *arguments, "--url", server.url, "--out", folder, code=code)


def omm():
    satellite = element_set()
    satellite.intldesg = "20001A"
    return export_omm(satellite, "TEST")


def age(folder, hours):
    for path in folder.iterdir():
        os.utime(path, (time.time() - 3600 * hours,) * 2)


def zenodo_reply(server, content, name="vcm.zip", md5=None):
    def reply(request):
        if request.path == "/api/records/13892132":
            checksum = f"md5:{md5 or hashlib.md5(content).hexdigest()}"
            return (
                200,
                {},
                {
                    "files": [
                        {
                            "key": name,
                            "size": len(content),
                            "checksum": checksum,
                            "links": {"self": f"{server.url}/file"},
                        }
                    ]
                },
            )
        if wanted := request.headers["Range"]:
            return 206, {}, content[int(wanted[6:-1]) :]
        return 200, {"Content-Length": len(content)}, content[: len(content) // 2]  # It breaks off.

    return reply


def test_the_archive_resumes_and_is_fetched_once(server, tmp_path):
    content = np.random.default_rng(0).bytes(1 << 19)
    server.reply = zenodo_reply(server, content)
    fetch(server, tmp_path, "vcm"), fetch(server, tmp_path, "vcm")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]
    assert [r.headers["Range"] for r in server.requests if r.path == "/file"] == [
        None,
        f"bytes={1 << 18}-",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"md5": "0" * 32}, "checksum differs"), ({"name": "../outside"}, "not a plain name")],
)
def test_a_wrong_sum_or_name_leaves_no_file(server, tmp_path, change, message):
    server.reply = zenodo_reply(server, bytes(1 << 18), **change)
    assert message in fetch(server, tmp_path / "in", "vcm", code=1).stderr
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_celestrak_is_asked_at_most_every_two_hours(server, tmp_path):
    server.reply = lambda request: (200, {}, pl.DataFrame([omm()]).write_csv())
    for hours in (0, 1.9, 2.1):
        age(tmp_path, hours)
        fetch(server, tmp_path, "tle", "--group", "visual")
    assert [request.query for request in server.requests] == [
        {"GROUP": "visual", "FORMAT": "csv"}
    ] * 2
    assert intrack.read_records(tmp_path)["object_id"].to_list() == ["7"]


@pytest.mark.parametrize(
    "answer",
    [(503, {}, ""), (301, {"Location": "/moved"}, ""), (200, {}, "<html>Please log in</html>")],
)
def test_celestrak_is_left_alone_after_any_error_and_the_old_file_stays(server, tmp_path, answer):
    (tmp_path / "satcat.csv").write_text(SATCAT)
    age(tmp_path, 30)
    server.reply = lambda request: answer
    fetch(server, tmp_path, "satcat", code=1)
    assert (len(server.requests), (tmp_path / "satcat.csv").read_text()) == (1, SATCAT)


@pytest.mark.parametrize(("what", "hours"), [("tle", 2), ("satcat", 24), ("space-weather", 3)])
def test_celestraks_limit_holds_whatever_the_folder(server, tmp_path, what, hours):
    weather = space_weather_files()[1].read_text()
    answer = {"tle": pl.DataFrame([omm()]).write_csv(), "satcat": SATCAT}.get(what, weather)
    server.reply = lambda request: (200, {}, answer)
    first, second = tmp_path / "first", tmp_path / "second"
    fetch(server, first, what)
    age(first, hours - 0.1)
    fetch(server, second, what)
    assert len(server.requests) == 1
    assert sorted(os.listdir(first)) == sorted(os.listdir(second))  # noqa: PTH208
    assert len(fetched_sets()) == (what == "tle")  # A copy is not read twice.
    age(first, hours + 0.1), age(second, hours + 0.1)
    fetch(server, tmp_path / "third", what)
    assert len(server.requests) == 2


def test_a_mirrors_answer_does_not_pass_as_anothers(server, tmp_path):
    server.reply = lambda request: (200, {}, SATCAT)
    fetch(server, tmp_path / "first", "satcat")
    invoke("fetch", "satcat", "--url", f"{server.url}/mirror", "--out", tmp_path / "second")
    assert len(server.requests) == 2


def test_the_last_releases_fetch_counts(server, tmp_path):
    (tmp_path / "active.20250101T000000.csv").write_text(pl.DataFrame([omm()]).write_csv())
    remember_sets(list(tmp_path.iterdir()))
    fetch(server, tmp_path / "new", "tle")
    assert server.requests == []


def test_what_came_before_a_refusal_is_remembered(server, tmp_path):
    answers = {"7": (200, {}, pl.DataFrame([omm()]).write_csv()), "8": (404, {}, "")}
    server.reply = lambda request: answers[request.query["CATNR"]]
    fetch(server, tmp_path, "tle", "--object", 7, "--object", 8, code=1)
    assert intrack.read_records()["object_id"].to_list() == ["7"]


def test_a_user_with_no_data_folder_can_fetch(server, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "file"))
    server.reply = lambda request: (200, {}, SATCAT)
    assert "will not know" in fetch(server, tmp_path / "out", "satcat").stderr


def test_each_weather_forecast_is_kept_with_its_date_of_issue(server, tmp_path):
    files = {f"/SpaceData/{path.name}": path.read_text() for path in space_weather_files()}
    server.reply = lambda request: (200, {}, files[request.path])
    installed = load_weather()
    for _ in range(2):
        fetch(server, tmp_path, "space-weather")
        age(tmp_path, 4)
    assert [request.path for request in server.requests] == list(files)
    for path in tmp_path.glob("SW-*"):  # as later fetches would replace their forecasts
        path.write_text(path.read_text().partition("END OBSERVED")[0])
    kept = load_weather(tmp_path)
    assert [o.issued for o in kept.outlooks] == [o.issued for o in installed.outlooks]
    assert kept.content_hash == installed.content_hash


def test_discos_pages_waits_when_told_and_resumes(server, tmp_path, monkeypatch):
    monkeypatch.setenv("DISCOS_TOKEN", "made-up-token")
    faults = {1: (429, {"Retry-After": 1}, ""), 4: (401, {}, "")}

    def reply(request):
        entry = {
            "attributes": {"satno": int(request.query["page[number]"]), "objectClass": "Payload"}
        }
        return faults.get(len(server.requests)) or (
            200,
            {},
            {"data": [entry], "meta": {"pagination": {"totalPages": 4}}},
        )

    server.reply = reply
    output = (
        fetch(server, tmp_path, "discos", code=1).output + fetch(server, tmp_path, "discos").output
    )
    assert [request.query["page[number]"] for request in server.requests] == list("1123234")
    assert server.requests[1].time - server.requests[0].time >= 1
    assert server.requests[2].time - server.requests[1].time >= 0.05
    assert server.requests[0].headers["Authorization"] == "Bearer made-up-token"
    assert "made-up-token" not in output
    assert read_paths([tmp_path]).classes["object_id"].to_list() == list("1234")


def test_a_history_is_not_asked_of_a_source_that_has_none(server, tmp_path):
    result = fetch(server, tmp_path, "tle", "--object", 7, "--since", "2026-01-01", code=2)
    assert server.requests == []
    assert "--source space-track" in result.output


@pytest.mark.parametrize(
    ("status", "body", "shown"),
    [
        (
            403,
            "Not updated since\r\nyour last download.",
            "403 for object 7: Not updated since your last",
        ),
        (200, "No GP data found", "no usable data for object 7: No GP data found"),
        (404, "", "404 for object 7\n"),
        (503, "<html><style>p {top: 0}</style><p>Down &amp; out</p></html>", "7: Down & out\n"),
        (403, "\x1b[2J" + "long " * 100_000, "7: [2Jlong long"),
    ],
    ids=["text", "claimed success", "empty", "page", "long"],
)
def test_celestraks_refusal_is_shown_and_ends_the_work(server, tmp_path, status, body, shown):
    server.reply = lambda request: (status, {}, body)
    message = fetch(server, tmp_path, "tle", "--object", 7, "--object", 8, code=1).stderr
    assert shown in message
    assert len(message) < 600
    assert len(server.requests) == 1


def test_a_record_with_no_files_is_a_failure(server, tmp_path):
    server.reply = lambda request: (200, {}, {"files": []})
    assert "lists no files" in fetch(server, tmp_path, "vcm", code=1).stderr


def test_discos_entries_with_no_number_are_left_out(server, tmp_path, monkeypatch):
    def page(*numbers):
        entries = [{"attributes": {"satno": n, "objectClass": "Payload"}} for n in numbers]
        return {"data": entries, "meta": {"pagination": {"totalPages": 4}}}

    monkeypatch.setenv("DISCOS_TOKEN", "made-up-token")
    pages = {"1": page(5, None), "2": page(None), "3": page(None), "4": page(None, 6)}
    for number in "12":  # as the first release left them
        (tmp_path / f"discos-0000{number}.json").write_text(json.dumps(pages[number]))
    server.reply = lambda request: (200, {}, pages[request.query["page[number]"]])
    fetch(server, tmp_path, "discos"), fetch(server, tmp_path, "discos")
    assert [request.query["page[number]"] for request in server.requests] == list("2344")
    contents = read_paths([tmp_path])
    assert (contents.classes["object_id"].to_list(), contents.skipped) == (["5", "6"], [])


def test_every_command_finds_the_fetched_weather_from_any_folder(server, tmp_path, monkeypatch):
    text = space_weather_files()[1].read_text()
    head = text.partition("END OBSERVED\n")[0]
    last = head.splitlines()[-1]
    later = "".join(f"2026 07 {day:02}{last[10:]}\n" for day in range(1, 21))
    server.reply = lambda request: (200, {}, f"{head}{later}END OBSERVED\n")
    (sets := tmp_path / "july.tle").write_text(tle_text(element_set(day=27958.0)))  # 2026-07-18
    assert "`intrack fetch space-weather`" in intrack.predict(sets, days=1)["status"][-1]
    fetch(server, tmp_path / "weather", "space-weather")
    monkeypatch.chdir(tmp_path.parent)
    assert "stale" not in intrack.predict(sets, days=1)["status"][-1]
    shutil.rmtree(tmp_path / "weather")
    assert "stale" in intrack.predict(sets, days=1)["status"][-1]


def test_a_new_user_fetches_and_then_gives_no_path(server, tmp_path, monkeypatch):
    assert "run `intrack fetch tle`" in invoke("passes", "--site", "50,8", code=2).stderr
    weather = space_weather_files()[1].read_text()
    for place, day in enumerate(("2025-01-01", "2025-01-02")):
        sets = pl.DataFrame([omm() | {"EPOCH": f"{day}T00:00:00.000000"}]).write_csv()
        server.reply = lambda request, sets=sets: (
            200,
            {},
            weather if "SW-" in request.path else sets,
        )
        (folder := tmp_path / str(place)).mkdir()
        monkeypatch.chdir(folder)
        invoke("fetch", "tle", "--url", server.url)
        age(folder / "tle", 4 - place)
    assert (tmp_path / "0" / "space-weather" / "SW-All.txt").is_file()
    monkeypatch.chdir(tmp_path)
    found = invoke("passes", "--object", "TEST", "--site", "50,8")
    assert "passes over 50N" in found.stdout and "2025-01-02" in found.stdout
    assert (
        "using 2 fetched element sets of 1 objects" in found.stderr and "days old" in found.stderr
    )
    assert len(intrack.read_records()) == 2


def test_a_search_of_what_was_fetched_says_what_that_lacks(server, tmp_path):
    def reply(request):
        number = {"NORAD_CAT_ID": len(server.requests), "OBJECT_ID": ""}
        other = {"NORAD_CAT_ID": 99, "OBJECT_ID": "", "MEAN_ANOMALY": 100.0}
        return 200, {}, pl.DataFrame([omm() | number, omm() | other]).write_csv()

    server.reply = reply
    fetch(server, tmp_path, "tle")
    for command in (["conjunctions", "--days", 0.1, "--plain"], ["reentry", "--days", 1]):
        said = invoke(*command).stderr
        assert "only working satellites were fetched" in said
        assert "--source space-track --group all" in said
        assert "CelesTrak's group active (fetched 20" in said
    assert "incomplete" not in invoke("reentry", "--days", 1, "--object", 1).stderr
    assert "lacks most debris" in fetch(server, tmp_path, "tle", "--group", "all").stderr
    assert [request.query["GROUP"] for request in server.requests] == [
        *("active", "fengyun-1c-debris", "cosmos-2251-debris", "iridium-33-debris")
    ]
    assert "only part of the catalogue" in invoke("reentry", "--days", 1).stderr


def test_a_group_that_is_passed_over_is_said_to_be(server, tmp_path):
    server.reply = lambda request: (404, {}, "")
    options = "--group", "visual", "--object", 7, "--url", server.url, "--out", tmp_path
    assert "--group has no effect" in invoke("fetch", "tle", *options, code=1).stderr


def test_a_group_is_asked_for_once_however_it_is_spelt(server, tmp_path):
    server.reply = lambda request: (200, {}, pl.DataFrame([omm()]).write_csv())
    for group in ("visual", "VISUAL"):
        fetch(server, tmp_path, "tle", "--group", group)
    assert [request.query["GROUP"] for request in server.requests] == ["visual"]
