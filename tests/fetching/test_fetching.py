"""`intrack fetch` against mock servers on loopback. The live services are never called."""

import hashlib
import json
import os
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, unquote, urlparse

import numpy as np
import polars as pl
import pytest
from sgp4.exporter import export_omm
from support import element_set, invoke

import intrack
from intrack.environment.installed import space_weather_files
from intrack.fetching import celestrak, discos, zenodo
from intrack.formats.reading import load_weather, read_paths

SATCAT = "NORAD_CAT_ID,OBJECT_TYPE,PERIGEE,PERIOD\n5,PAYLOAD,650,120\n"


@pytest.fixture
def server(monkeypatch):
    """Answers with `server.reply(request)`, which gives the status, headers and body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
            self.query = {
                key: values[0] for key, values in parse_qs(urlparse(self.path).query).items()
            }
            self.time = time.monotonic()
            mock.requests.append(self)
            status, headers, body = mock.reply(self)
            body = (
                body
                if isinstance(body, bytes)
                else (body if isinstance(body, str) else json.dumps(body)).encode()
            )
            self.send_response(status)
            for key, value in ({"Content-Length": len(body)} | headers).items():
                self.send_header(key, str(value))
            self.end_headers()
            self.wfile.write(body)

        do_POST = do_GET

        def log_message(self, *arguments):
            pass

    for module in (celestrak, discos, zenodo):
        monkeypatch.setattr(module, "PAUSE", 0.05)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.requests, mock.url = [], f"http://127.0.0.1:{mock.server_port}"
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()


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


def test_each_weather_forecast_is_kept_with_its_date_of_issue(server, tmp_path):
    files = {f"/SpaceData/{path.name}": path.read_text() for path in space_weather_files()}
    server.reply = lambda request: (200, {}, files[request.path])
    for _ in range(2):
        fetch(server, tmp_path, "space-weather")
        age(tmp_path, 4)
    assert [request.path for request in server.requests] == list(files)
    for path in tmp_path.glob("SW-*"):  # as later fetches would replace their forecasts
        path.write_text(path.read_text().partition("END OBSERVED")[0])
    kept, installed = load_weather(tmp_path), load_weather()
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


def test_space_track_logs_in_pages_by_month_and_keeps_the_password_quiet(
    server, tmp_path, monkeypatch
):
    def reply(request):
        if "login" in request.path:
            return 200, {}, '""' if "password=right-one" in request.body else {"Login": "Failed"}
        if "modeldef" in request.path:
            fields = ["NORAD_CAT_ID", "EPOCH", "PERIOD", "DECAY", "CURRENT"]
            return (
                200,
                {},
                {
                    "data": [
                        {"Field": f, "Type": "varchar(9)", "Null": "YES", "Default": None}
                        for f in fields
                    ]
                },
            )
        return (
            200,
            {},
            SATCAT
            if "satcat" in request.path
            else [{key: str(value) for key, value in omm().items()}],
        )

    server.reply = reply
    since = str(np.datetime64("today", "M") - 1) + "-15"
    arguments = ["tle", "--source", "space-track", "--object", 7, "--since", since]
    monkeypatch.delenv("SPACETRACK_USER", raising=False)
    assert "SPACETRACK_USER" in fetch(server, tmp_path, *arguments, code=2).stderr
    monkeypatch.setenv("SPACETRACK_USER", "test@example.invalid")
    monkeypatch.setenv("SPACETRACK_PASSWORD", "wrong-one")
    refused = fetch(server, tmp_path, *arguments, code=1).output
    assert "refused" in refused
    assert "wrong-one" not in refused
    monkeypatch.setenv("SPACETRACK_PASSWORD", "right-one")
    for command in (arguments, arguments, ["satcat", "--source", "space-track"]):
        fetch(server, tmp_path, *command)
    queries = [unquote(request.path) for request in server.requests if "/query/" in request.path]
    assert len(queries) == 3
    assert f"/gp_history/norad_cat_id/7/epoch/{since[:7]}-01--" in queries[0]
    assert "/satcat/period/<128/decay/null-val/current/Y" in queries[2]
    assert read_paths([tmp_path]).format == "omm-json+satcat"


def test_a_history_is_not_asked_of_a_source_that_has_none(server, tmp_path):
    result = fetch(server, tmp_path, "tle", "--object", 7, "--since", "2026-01-01", code=2)
    assert server.requests == []
    assert "--source space-track" in result.output
