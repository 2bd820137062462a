"""A mock server on loopback. The live services are never called."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

import pytest

from intrack.fetching import celestrak, discos, zenodo


@pytest.fixture
def server(monkeypatch, tmp_path_factory):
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
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data-home")))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as mock:
        mock.requests, mock.url = [], f"http://127.0.0.1:{mock.server_port}"
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()
