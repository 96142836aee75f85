"""Starts the real `karush` commands on loopback, for tests."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

KARUSH = [sys.executable, "-P", "-m", "karush_service"]
# Long enough for a cold compile of the kernels on a busy machine.
START_SECONDS = 600


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def eventually(condition, seconds=60):
    """The condition's first true value. A refused or broken connection counts as false."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if value := condition():
                return value
        time.sleep(0.03)
    raise AssertionError(f"still false after {seconds} s: {condition}")


def environment(**settings):
    """This process's variables, with only the given settings as KARUSH_*."""
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("KARUSH_")}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # Each start would compile the sources again.
    return inherited | {f"KARUSH_{name.upper()}": str(value) for name, value in settings.items()}


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Command:
    """A process whose output goes to a file."""

    def __init__(self, arguments, variables, log_file):
        self.log_file = Path(log_file)
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                arguments, env=variables, stdout=log, stderr=log, cwd=self.log_file.parent
            )

    def family(self):
        """The process and all below it."""
        with suppress(psutil.NoSuchProcess):
            if self.process.poll() is None:
                root = psutil.Process(self.process.pid)
                return [root, *root.children(recursive=True)]
        return []

    def logs(self):
        lines = self.log_file.read_text().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]

    def stop(self, number=signal.SIGTERM):
        """Returns the exit code."""
        self.process.send_signal(number)
        return self.process.wait(90)

    def kill(self):
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        eventually(lambda: not any(map(is_running, family)))


class Service(Command):
    """`karush serve` in a folder. Keywords are settings: `api_keys="a,b"` is KARUSH_API_KEYS."""

    def __init__(self, folder, port=None, workers=1, **settings):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = settings.pop("data_dir", self.folder / "data")
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.settings = settings | {"port": self.port, "workers": workers}
        self.http = self.client(str(settings.get("api_keys", "")).split(",")[0])
        self.start()

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=90, trust_env=False)

    def start(self):
        """Also starts it again after `stop` or `kill`, on the same port and data."""
        variables = environment(data_dir=self.data_dir, **self.settings)
        super().__init__([*KARUSH, "serve"], variables, self.folder / "service.log")
        return self

    def ready(self):
        def answers():
            assert self.process.poll() is None, self.log_file.read_text()
            return self.http.get("/readyz").status_code == 200

        eventually(answers, START_SECONDS)
        return self

    def part(self, name):
        """The newest process of `redis`, `gateway` or `worker`."""
        started = [entry for entry in self.logs() if entry.get("part") == name]
        return psutil.Process([entry["part_pid"] for entry in started if "part_pid" in entry][-1])

    @property
    def redis_url(self):
        return self.part("gateway").environ()["KARUSH_REDIS_URL"]

    def commands_file(self):
        """The append-only file that the embedded Redis writes to."""
        return max(self.data_dir.glob("appendonlydir/*.incr.aof"), key=os.path.getmtime)

    def fill_disk(self, room=0):
        """To Redis, a limit on the size of its files is a full disk. A new process has none."""
        size = self.commands_file().stat().st_size + room
        self.part("redis").rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    def free_disk(self):
        self.part("redis").rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

    def solvers(self):
        """The processes that run jobs: the children of Celery's main process."""
        found = [child for celery in self.part("worker").children() for child in celery.children()]
        return list(filter(is_running, found))
