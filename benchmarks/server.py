"""A `karush serve` of the benchmark's own, on a free loopback port and a scratch folder."""

import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
import orjson
import psutil

from benchmarks.workloads import Request
from karush_client import Client

ROOT = Path(__file__).parent.parent
# Long enough to compile every kernel.
START_SECONDS = 900


class Timing(NamedTuple):
    seconds: float
    solve_seconds: float
    objective: float


@contextmanager
def stopping(process: subprocess.Popen[bytes]) -> Iterator[subprocess.Popen[bytes]]:
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(60)
        except subprocess.TimeoutExpired:
            process.kill()


class Server:
    def __init__(self, process: subprocess.Popen[bytes], port: int, folder: Path) -> None:
        self._process, self._port = process, port
        began = time.perf_counter()
        while not self._is_ready():
            if process.poll() is not None or time.perf_counter() - began > START_SECONDS:
                raise SystemExit(f"karush serve did not start:\n{(folder / 'log').read_text()}")
            time.sleep(0.02)
        self.seconds_to_ready = time.perf_counter() - began

    def _connect(self) -> closing[http.client.HTTPConnection]:
        # The lightest client there is, since it shares the cores with what it measures.
        return closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=90))

    def _is_ready(self) -> bool:
        with suppress(OSError), self._connect() as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        return False

    def client(self) -> Client:
        return Client(f"http://127.0.0.1:{self._port}", "", http=httpx.Client(trust_env=False))

    def processes(self) -> list[psutil.Process]:
        return list(psutil.Process(self._process.pid).children(recursive=True))

    @property
    def redis_socket(self) -> str:
        sockets = (each for part in self.processes() for each in part.net_connections("unix"))
        return next(str(each.laddr) for each in sockets if str(each.laddr).endswith("redis.sock"))

    def solve_all(self, request: Request, count: int, callers: int) -> list[Timing]:
        """Solve a request `count` times, each caller waiting for one answer at a time."""
        body, turns = orjson.dumps(request), iter(range(count))

        def call(_: int) -> list[Timing]:
            with self._connect() as connection:
                connection.connect()
                return [_solve(connection, body) for _ in turns]

        with ThreadPoolExecutor(callers) as pool:
            return [timing for share in pool.map(call, range(callers)) for timing in share]


def _solve(connection: http.client.HTTPConnection, body: bytes) -> Timing:
    began = time.perf_counter()
    connection.request("POST", "/v1/jobs?wait=60", body, {"Content-Type": "application/json"})
    answer = connection.getresponse().read()
    result = orjson.loads(answer).get("result")
    if not result or result["status"] != "optimal":
        raise SystemExit(
            f"A benchmark job was not solved: {answer[:1000].decode(errors='replace')}"
        )
    return Timing(time.perf_counter() - began, result["stats"]["seconds"], result["objective"])


@contextmanager
def serving(workers: int) -> Iterator[Server]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    # The user's own settings might name a Redis that is in real use.
    variables = {name: text for name, text in os.environ.items() if not name.startswith("KARUSH_")}
    with tempfile.TemporaryDirectory() as scratch, Path(scratch, "log").open("wb") as log:
        command = [sys.executable, "-P", "-m", "karush_service", "serve", "--port", str(port)]
        command += ["--workers", str(workers), "--data-dir", f"{scratch}/data"]
        with stopping(subprocess.Popen(command, env=variables, stdout=log, stderr=log)) as process:
            yield Server(process, port, Path(scratch))
