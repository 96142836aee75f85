"""A Redis that somebody else set up."""

import re
import signal
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import redis

from karush_service.serve.embedded import server_binary
from karush_store.health import ACL_RULE
from karush_store.scripts import CHANNEL
from karush_store.work import WorkStore
from karush_workers.queue import NUDGE, QUEUE, create_app
from tests.harness import KARUSH, START_SECONDS, Command, environment, eventually, free_port
from tests.service.support import QUICK, cancel, iterating, slow, solved, submit


@pytest.fixture
def server():
    """On a socket and on TCP, with a user that has only the rights that we ask for."""
    with tempfile.TemporaryDirectory() as folder:  # A socket's path must be short.
        port, path = free_port(), f"{folder}/s"
        flags = (
            f"--bind 127.0.0.1 --port {port} --unixsocket {path} --dir {folder} --appendonly yes"
        )
        process = Command([server_binary(), *flags.split()], environment(), f"{folder}/log")
        admin = redis.Redis(unix_socket_path=path, protocol=2)
        try:
            eventually(lambda: Path(path).exists() and admin.ping())
            admin.execute_command("ACL", "SETUSER", "karush", "on", ">p@ss", *ACL_RULE.split())
            yield SimpleNamespace(admin=admin, port=port, path=path)
        finally:
            process.kill()


@pytest.mark.parametrize(
    "url",
    [
        "redis://karush:p%40ss@127.0.0.1:{port}/3",
        "redis://127.0.0.1:{port}?db=3&username=karush&password=p%40ss",
        "redis://127.0.0.1:{port}/1?db=3&socket_timeout=0.5&socket_connect_timeout=5",
        "redis://127.0.0.1:{port}/3?protocol=3&decode_responses=True&max_connections=1&timeout=1",
        "redis://127.0.0.1:{port}/3?health_check_interval=1&retry_on_timeout=yes&socket_keepalive=1",
        "unix://karush:p%40ss@{path}?db=3&client_name=ours",
    ],
)
def test_celery_and_the_store_read_a_url_alike(server, url):
    url = url.format_map(vars(server))
    store = WorkStore(url, NUDGE, 10, timeout=10)
    store.open()
    assert store.inspect(1) == ([], [])
    with redis.Redis(unix_socket_path=server.path, db=3, protocol=2) as database:
        assert database.exists("karush:format_version")
        database.lpush(QUEUE, NUDGE.message)
    with create_app(url).connection_for_read() as connection:
        assert connection.default_channel.basic_get(QUEUE, no_ack=True) is not None


def start_refusal(url):
    run = subprocess.run(
        [*KARUSH, "worker"],
        env=environment(redis_url=url),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (run.returncode, "Traceback" in run.stderr) == (1, False), run.stderr
    return run.stderr


def test_a_server_that_would_lose_or_strand_jobs_stops_a_start(server):
    url = f"unix://karush:p%40ss@{server.path}"
    assert "password" in start_refusal(url.replace("p%40ss", "wrong"))
    assert "colour" in start_refusal(url + "?colour=red")
    server.admin.config_set("maxmemory-policy", "volatile-lru")
    server.admin.execute_command("ACL", "SETUSER", "karush", "resetchannels", "-zadd")
    message = start_refusal(url)
    assert "PUBLISH, SUBSCRIBE, ZADD" in message
    assert "volatile-lru" in message


def test_readiness_gives_the_true_reason_from_start_to_stop(server, tmp_path):
    port = free_port()
    url = f"unix://{server.path}?db=2&username=karush&password=p%40ss"
    variables = environment(redis_url=url, workers=1, grace_seconds=60) | {
        "KARUSH_PORT": "tcp://127.0.0.1:80"
    }
    http = httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False)

    def readiness():
        answer = http.get("/readyz").json()
        return answer.get("detail") or f"ready {answer['warnings']}"

    with ExitStack() as stack:
        gateway = Command([*KARUSH, "gateway", "--port", str(port)], variables, tmp_path / "g.log")
        stack.callback(gateway.kill)
        assert "No worker has reported" in eventually(readiness)
        worker = Command([*KARUSH, "worker"], variables, tmp_path / "w.log")
        stack.callback(worker.kill)
        eventually(lambda: readiness() == "ready []", START_SECONDS)
        assert solved(http, QUICK)["status"] == "optimal"

        server.admin.config_set("appendonly", "no", "proto-max-bulk-len", "1mb")
        assert re.fullmatch("ready .*appendonly.*proto-max-bulk-len.*", readiness())
        server.admin.config_set("maxmemory-policy", "allkeys-lru")
        assert "maxmemory-policy allkeys-lru" in readiness()
        server.admin.config_set("maxmemory-policy", "noeviction")

        server.admin.execute_command("ACL", "SETUSER", "karush", "resetchannels")
        assert "PUBLISH" in readiness()
        assert solved(http, QUICK)["expires_at"], "a job ends whole all the same"
        server.admin.execute_command("ACL", "SETUSER", "karush", f"&{CHANNEL}")

        iterating(http, job_id := submit(http, slow()))
        worker.process.send_signal(signal.SIGTERM)
        eventually(lambda: "draining" in readiness())
        assert cancel(http, job_id)["attempts"] == 1
        assert worker.process.wait(60) == 0
