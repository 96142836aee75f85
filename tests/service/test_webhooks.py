"""Webhooks, against receivers on loopback."""

import shutil
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from karush_schemas.settings import ServiceSettings
from karush_service.listener import StartupError
from karush_service.webhooks import Courier
from tests.harness import KARUSH, Command, environment, eventually, free_port
from tests.service.support import QUICK, TEAM_KEY, WEBHOOK_SECRET, read, refusal, submit


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        self.server.calls.append((self.path, dict(self.headers), body))
        self.server.may_answer.wait(60)
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 204)
        self.send_header("Location", "/redirected")
        self.end_headers()

    do_GET = do_POST

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.statuses, server.may_answer = [], [], threading.Event()
        server.may_answer.set()
        server.url = f"http://127.0.0.1:{server.server_port}/hook"
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.may_answer.set()
        server.shutdown()


def settled(http, job_id):
    eventually(lambda: read(http, job_id)["callback"]["state"] != "pending")
    return read(http, job_id)["callback"]


def test_the_call_is_signed_and_repeated_until_it_succeeds(alice, receiver):
    receiver.statuses = [500, 503]
    job_id = submit(alice, QUICK | {"callback_url": receiver.url})
    assert settled(alice, job_id) == {"state": "delivered", "attempts": 3}
    assert len({headers["webhook-id"] for _, headers, _ in receiver.calls}) == 1
    for _, headers, body in receiver.calls:
        event = Webhook(WEBHOOK_SECRET).verify(body, headers)
        assert (event["type"], event["data"]["id"]) == ("job.finished", job_id)
        assert event["data"]["result"]["status"] == "optimal"


def test_a_redirect_is_a_failure_and_is_not_followed(alice, receiver):
    receiver.statuses = [302, 307, 308]
    form = {"files": {"file": b"no model"}, "data": {"callback_url": receiver.url}}
    job_id = alice.post("/v1/jobs/file", **form).json()["id"]
    assert settled(alice, job_id) == {"state": "abandoned", "attempts": 3}
    assert [path for path, _, _ in receiver.calls] == ["/hook"] * 3
    assert b'"job.failed"' in receiver.calls[0][2]


def test_only_listed_hosts_may_be_named(service, alice, receiver):
    port = receiver.server_port
    for http, url in (
        (service.http, receiver.url),
        (alice, f"http://localhost:{port}/hook"),
        (alice, f"http://127.0.0.1@localhost:{port}/hook"),
        (alice, f"ftp://127.0.0.1:{port}/hook"),
        (alice, "not a URL"),
    ):
        response = http.post("/v1/jobs", json=QUICK | {"callback_url": url})
        assert refusal(response, 422, "callback_not_allowed")["field"] == "callback_url"
    assert receiver.calls == []


def test_a_call_that_is_owed_survives_the_gateway(guarded, alice, receiver, store):
    receiver.may_answer.clear()
    job_id = submit(alice, QUICK | {"callback_url": receiver.url})
    eventually(lambda: receiver.calls)
    guarded.part("gateway").kill()
    receiver.may_answer.set()
    # The call is held for its dead caller for 15 s. Move that time up.
    assert store.zadd("karush:webhooks", {job_id: 0}, xx=True, ch=True) == 1
    assert settled(alice, job_id) == {"state": "delivered", "attempts": 2}


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_a_private_certificate_is_trusted_through_ssl_cert_file(team, receiver, tmp_path):
    make = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=hook"
    make += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    accept = receiver.get_request
    receiver.get_request = lambda: (context.wrap_socket((pair := accept())[0], True), pair[1])

    port, http = free_port(), team.client(TEAM_KEY)
    variables = environment(redis_url=team.redis_url, port=port, webhook_hosts="127.0.0.1")
    variables["SSL_CERT_FILE"] = str(tmp_path / "cert.pem")
    gateway = Command([*KARUSH, "gateway"], variables, tmp_path / "gateway.log")
    try:
        http.base_url = f"http://127.0.0.1:{port}"
        request = QUICK | {"callback_url": receiver.url.replace("http", "https")}
        assert settled(http, eventually(lambda: submit(http, request)))["state"] == "delivered"
    finally:
        gateway.kill()


def test_a_missing_ssl_cert_file_stops_a_start(monkeypatch, tmp_path):
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "absent.pem"))
    with pytest.raises(StartupError, match="SSL_CERT_FILE"):
        Courier(None, ServiceSettings())
