"""Webhooks, against receivers on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from tests.harness import eventually
from tests.service.support import QUICK, WEBHOOK_SECRET, read, refusal, submit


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
