"""Answers that do not come from InfluxDB's write route must never cost a point."""

import threading
import time
from contextlib import closing, contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from connectors.influx import InfluxError, InfluxWriter, Point

POINTS = [Point("probe", {}, {"value": 1}, 0)]


@contextmanager
def answering(status, headers, body, scheme="http"):
    class Handler(BaseHTTPRequestHandler):
        def handle(self):
            if scheme == "http":
                super().handle()
            else:
                self.wfile.write(b"no TLS is spoken here")
                self.request.recv(65_536)

        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response_only(status)
            for name, value in {**headers, "Content-Length": len(body)}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        url = f"{scheme}://127.0.0.1:{server.server_port}"
        with closing(InfluxWriter(url, "plant", "twin", "token")) as writer:
            yield writer


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((400, {}, b"This port wants HTTPS."), "wants HTTPS"),
        ((200, {"content-type": "text/html"}, b"<p>Sign in</p>"), "web page"),
        ((502, {}, "Zurück".encode("latin-1")), "not InfluxDB"),
        ((302, {"Location": "/login"}, b""), "answered 302"),
        ((204, {}, b"", "https"), "cannot reach(?s:.*)SSL"),
    ],
)
def test_the_points_are_kept(answer, cause):
    with answering(*answer) as writer, pytest.raises(InfluxError, match=cause):
        writer.write(POINTS)


def test_a_point_that_influxdb_itself_refuses_is_set_aside():
    with answering(400, {}, b'{"code": "invalid", "message": "bad field"}') as writer:
        (reason,) = writer.write(POINTS)
    assert "bad field" in reason


def test_retry_after_may_be_a_date():
    headers = {"Retry-After": formatdate(time.time() + 600, usegmt=True)}
    with answering(503, headers, b"") as writer, pytest.raises(InfluxError) as error:
        writer.write(POINTS)
    assert error.value.retry_after == pytest.approx(600, abs=30)
