import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from karush_client import ApiError, Client, Iteration, UnreachableError
from karush_client._events import EventReader
from tests.harness import eventually
from tests.problems import ENDLESS, ENDLESS_OPTIONS, POLYGON, VALLEY


class LosingFirstAnswers(httpx.HTTPTransport):
    """Each request reaches the real service, but only its repeat is answered."""

    def __init__(self):
        super().__init__()
        self.seen = []

    def handle_request(self, request):
        response = super().handle_request(request)
        if request in self.seen:
            return response
        self.seen.append(request)
        response.close()
        raise httpx.ReadError("lost")


class BreakingStreams(httpx.HTTPTransport):
    """Each stream breaks off in the middle of its fourth event."""

    def handle_request(self, request):
        response = super().handle_request(request)
        events = response.read().split(b"\n\n")
        content = b"\n\n".join(events[:4])[:-20] if len(events) > 4 else response.content
        return httpx.Response(200, content=content)


def test_repeated_requests_act_once(client, tmp_path):
    file = tmp_path / "least.lp"
    file.write_text("Minimize\n x\nSubject To\n x >= 2\nEnd\n")
    before = client.submit(POLYGON)
    with Client(http=httpx.Client(transport=LosingFirstAnswers())) as unlucky:
        made = [unlucky.solve(POLYGON).job_id, unlucky.solve(file).job_id]
        made += unlucky.submit_batch([{"problem": POLYGON}]).job_ids
        assert [job.id for job in client.jobs(limit=4)] == [*reversed(made), before.id]
        unlucky.delete(made[0])
    assert made[0] not in [job.id for job in client.jobs(limit=4)]


def test_a_broken_stream_resumes_with_no_gap_or_repeat(client):
    result = client.solve(VALLEY)
    with Client(http=httpx.Client(transport=BreakingStreams())) as unlucky:
        assert list(unlucky.stream(result))[:-1] == client.history(result)


def test_events_survive_any_chunking_and_unicode_line_breaks():
    stream = ': hi\r\n\r\nevent: iteration\r\nid: 7\r\ndata: {"method":\ndata: "a\u2028b"}\r\n\r\n'
    reader = EventReader()
    [event] = [event for byte in stream.encode() for event in reader.feed(bytes([byte]))]
    assert event.method == "a\u2028b"
    assert reader.resume() == {"Last-Event-ID": "7"}


def test_no_service_is_a_clear_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        with Client(address, retry_for=0.1) as client, pytest.raises(UnreachableError) as error:
            client.solve(POLYGON)
    assert address in str(error.value) and "KARUSH_URL" in str(error.value)


def test_keys_and_waits_across_a_gateway_restart(start_service, monkeypatch):
    service = start_service(api_keys="right")
    monkeypatch.setenv("KARUSH_URL", service.url)
    monkeypatch.setenv("KARUSH_API_KEY", "right")
    with Client(api_key="wrong") as stranger, pytest.raises(ApiError, match="401"):
        stranger.jobs()

    events = []
    with Client() as client, ThreadPoolExecutor() as pool:
        job = client.submit(ENDLESS, ENDLESS_OPTIONS)
        waiting = pool.submit(client.wait, job)
        streaming = pool.submit(lambda: [events.append(event) for event in client.stream(job)])
        eventually(lambda: len(events) > 3)
        service.part("gateway").kill()
        client.cancel(job)
        assert waiting.result().state == "cancelled"
        streaming.result()
        assert [event for event in events if isinstance(event, Iteration)] == client.history(job)
