"""The compose file's own commands and variables, as plain processes on loopback."""

import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import psutil
import pytest
import redis
import yaml

from karush_schemas.settings import ServiceSettings
from karush_service.serve.embedded import server_binary
from tests.harness import KARUSH, START_SECONDS, Command, environment, eventually, free_port
from tests.service.support import QUICK, cancel, ended, iterating, read, slow, submit

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"
KEY = "compose-key"
PROGRAMS = {"karush": KARUSH, "python": [sys.executable], "sh": ["sh"]}


class Stack:
    """Only what a container would provide is replaced: addresses, ports, paths and programs."""

    def __init__(self, folder, **given):
        self.folder, self.started = folder, []
        self.redis_port, self.port = free_port(), free_port()
        given = {"KARUSH_API_KEYS": KEY} | given
        text = re.sub(r"\$\{(\w+):-(.*?)}", lambda m: given.get(m[1], m[2]), COMPOSE.read_text())
        ours = {
            "$$": "$",
            "valkey-server": server_binary(),
            "--port 6379": f"--bind 127.0.0.1 --port {self.redis_port}",
            "redis:6379": f"127.0.0.1:{self.redis_port}",
            "0.0.0.0": "127.0.0.1",
            "8000": str(self.port),
            "--dir /data": f"--dir {shlex.quote(str(folder))}",
        }
        text = re.sub("|".join(map(re.escape, ours)), lambda found: ours[found[0]], text)
        self.services = yaml.safe_load(text)["services"]

    def variables(self, name):
        given = self.services[name].get("environment", {})
        given = {variable: str(value or "") for variable, value in given.items()}
        return environment(lease_seconds=3) | given | {"no_proxy": "*"}

    def start(self, name):
        command = self.services[name]["command"]
        program, *arguments = shlex.split(command) if isinstance(command, str) else command
        log_file = self.folder / f"{name}{len(self.started)}.log"
        self.started.append(Command(PROGRAMS[program] + arguments, self.variables(name), log_file))
        return self.started[-1]

    def is_healthy(self, name):
        _, program, *arguments = self.services[name]["healthcheck"]["test"]
        command, variables = PROGRAMS[program] + arguments, self.variables(name)
        return subprocess.run(command, env=variables, capture_output=True).returncode == 0


@pytest.fixture
def stack(tmp_path):
    yield (stack := Stack(tmp_path))
    for command in stack.started:
        command.kill()


def test_the_stack_solves_scales_and_moves_a_job_off_a_silent_worker(stack):
    headers = {"Authorization": f"Bearer {KEY}"}
    url = f"http://127.0.0.1:{stack.port}"
    http = httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False)
    stack.start("redis")
    gateway = stack.start("gateway")
    eventually(lambda: http.get("/readyz").json()["code"] == "no_worker")
    assert stack.is_healthy("gateway")
    assert not stack.is_healthy("worker")
    server = redis.Redis("127.0.0.1", stack.redis_port, protocol=2, decode_responses=True)
    assert server.config_get("appendonly", "maxmemory-policy") == {
        "appendonly": "yes",
        "maxmemory-policy": "noeviction",
    }

    early = submit(http, QUICK)
    first, second = stack.start("worker"), stack.start("worker")
    eventually(lambda: http.get("/readyz").json().get("workers") == 2, START_SECONDS)
    assert stack.is_healthy("worker")
    assert ended(http, early)["status"] == "optimal"

    # Each worker takes a job. The first solves on but renews no lease, so its job passes over.
    jobs = {iterating(http, submit(http, slow()))["id"] for _ in range(2)}
    warden = psutil.Process(first.process.pid)
    warden.suspend()
    (job_id,) = eventually(lambda: [job for job in jobs if read(http, job)["state"] == "queued"])
    cancel(http, *jobs - {job_id})
    iterating(http, job_id, attempt=2)
    job = cancel(http, job_id)
    warden.resume()
    assert first.stop() == 0
    assert ended(http, job_id) == job
    assert "karush_job_retries_total 1.0" in http.get("/metrics").text
    assert second.stop(signal.SIGINT) == 0
    assert gateway.stop() == 0


@pytest.mark.parametrize("size", ["512MiB", "2gb", "1.5 GiB", "100000000"])
def test_valkey_gets_its_memory_as_the_settings_read_it(tmp_path, size):
    stack = Stack(tmp_path, KARUSH_REDIS_MEMORY=size)
    server = stack.start("redis")
    try:
        eventually(lambda: "Ready to accept" in server.log_file.read_text())
        memory = redis.Redis("127.0.0.1", stack.redis_port, protocol=2).info()["maxmemory"]
    finally:
        server.kill()
    assert memory == ServiceSettings(redis_memory=size).redis_memory


def test_every_setting_is_passed_on(tmp_path):
    names = {f"KARUSH_{name.upper()}" for name in ServiceSettings.model_fields}
    stack = Stack(tmp_path, **{name: f"given-{name}" for name in names})
    gateway, worker = stack.variables("gateway"), stack.variables("worker")
    passed = {name for name in names if f"given-{name}" in (gateway.get(name), worker.get(name))}
    assert stack.services["gateway"]["ports"][0].startswith("given-KARUSH_HOST:given-KARUSH_PORT")
    # The store is Valkey's own container, with its folder in a volume.
    assert names - passed == {
        "KARUSH_HOST",
        "KARUSH_PORT",
        "KARUSH_REDIS_MEMORY",
        "KARUSH_DATA_DIR",
    }
    assert all(name in gateway and name in worker for name in names if "_MAX_" in name)
