"""The store as workers use it. Only the holder of a job's lease can write to it."""

import os
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import orjson
import redis

from karush_schemas.base import encode, printable
from karush_store.connection import Connection
from karush_store.errors import (
    DiskFullError,
    IncompatibleStoreError,
    StoreFullError,
    StoreUnavailableError,
)
from karush_store.health import (
    BULK_LIMIT,
    Findings,
    ServerInfo,
    Workers,
    WorkerState,
    examine,
    needed_commands,
    worker_entry,
)
from karush_store.records import StoredProblem, new_id
from karush_store.scripts import Nudge, Staging, flatten, inline, milliseconds


class Lease(NamedTuple):
    """The right to run one job, once."""

    token: str
    job_id: str


class ClaimedJob(NamedTuple):
    lease: Lease
    owner: str
    options: bytes
    reading_seconds: float
    warm_start: bytes | None
    problem: StoredProblem


class Pulse(NamedTuple):
    """What a heartbeat hears."""

    # The leases whose jobs must stop.
    stops: list[Lease]
    # Queued jobs that no quota holds back, counted up to a few.
    startable: int
    queued: int
    running: int
    server: ServerInfo


@dataclass
class Progress:
    """What has changed in a history since it was last written."""

    added: dict[int, bytes] = field(default_factory=dict)
    dropped: list[int] = field(default_factory=list)
    thinned: bool = False

    def change(self, fields: dict[str, Any], **more: Any) -> bytes:
        """The argument of `write_progress`."""
        fields = fields | {"thinned": 1 if self.thinned else None}
        rows = {"added": list(self.added), "dropped": self.dropped}
        return orjson.dumps({"fields": flatten(fields), **rows, **more})


@dataclass
class Ending:
    """How a job ended. `outcome` is its result's status or its error's code."""

    state: str
    outcome: str
    fields: dict[str, Any]
    result: bytes | None = None
    seconds: float = 0.0

    @staticmethod
    def with_result(result: dict[str, Any]) -> "Ending":
        """Encode the result, once and for all. The certificate comes last, to be read alone."""
        rest = {name: value for name, value in result.items() if name != "certificate"}
        head: list[bytes | memoryview] = [memoryview(encode(rest))[:-1], b',"certificate":']
        fields = {
            "status": result["status"],
            "objective": encode(result["objective"]).decode(),
            "certificate_start": sum(map(len, head)),
            "dimensions": f"{_entries(result['variables'])} {_entries(result['constraints'])}",
        }
        content = b"".join([*head, encode(result["certificate"]), b"}"])
        state = "cancelled" if result["status"] == "cancelled" else "finished"
        return Ending(state, result["status"], fields, content, float(result["stats"]["seconds"]))

    @staticmethod
    def with_error(code: str, message: str, **place: str | int | None) -> "Ending":
        error = {
            name: printable(value) if isinstance(value, str) else value
            for name, value in {"code": code, "message": message, **place}.items()
            if value is not None
        }
        state = "cancelled" if code == "cancelled" else "failed"
        return Ending(state, code, {"error": encode(error).decode()})


def _entries(named: Any) -> int:
    """How many numbers a result's `variables` or `constraints` hold."""
    if isinstance(named, dict):
        return sum(map(_entries, named.values()))
    return int(getattr(named, "size", 1))


class WorkStore:
    """Claims, renews, ends and recovers jobs."""

    def __init__(self, url: str, nudge: Nudge, lease_seconds: float, timeout: float) -> None:
        self._connection = Connection(url, nudge, timeout)
        self._nudges = nudge.queue
        self._host = socket.gethostname()
        self._lease_length = milliseconds(lease_seconds)
        self._entry = ""

    def open(self) -> None:
        """Check that Redis takes changes, and bring an earlier store to our format."""
        cursor = b"0"
        while cursor := self._connection.run("open", cursor):
            pass
        self._connection.load_scripts()

    def inspect(self, upload_bytes: int) -> Findings:
        """How the server is set up."""
        denied, info = self._connection.run("inspect", *needed_commands())
        bulk_limit = None
        with suppress(redis.ResponseError, IncompatibleStoreError):  # Hosted servers hide CONFIG.
            bulk_limit = self._connection.execute(BULK_LIMIT)
        return examine(denied, ServerInfo(info), bulk_limit, upload_bytes)

    def close(self) -> None:
        self._connection.close()

    def local_processes(self) -> int:
        """How many solving processes on this host are consuming."""
        return Workers(self._connection.run("workers")).processes(self._host)

    def await_nudge(self, seconds: float) -> bool:
        """Take the next message that Celery would get. Returns whether one came in time."""
        return self._connection.execute(("BRPOP", self._nudges, seconds)) is not None

    def claim(self) -> ClaimedJob | None:
        """Lease the next job, taking the callers in turn."""
        token = new_id()
        return self._claimed(token, self._connection.run("claim", token, self._lease_length))

    def _claimed(self, token: str, reply: list[Any] | None) -> ClaimedJob | None:
        while reply:
            job_id, owner, options, seconds, warm_start, *parts = map(
                self._connection.resolve, reply
            )
            # A large problem is read after the claim, so the job may be deleted by then.
            if parts[1] is not None:
                lease, problem = Lease(token, job_id.decode()), StoredProblem(*parts)
                return ClaimedJob(
                    lease, owner.decode(), options, float(seconds), warm_start, problem
                )
            reply = self._connection.run("claim", token, self._lease_length)
        return None

    def report(self, lease: Lease, progress: Progress, latest_iteration: bytes) -> None:
        change = progress.change({"latest_iteration": latest_iteration.decode()})
        self._connection.run("progress", *lease, change, *progress.added.values())

    def finish(
        self,
        lease: Lease,
        ending: Ending,
        progress: Progress,
        held_seconds: float,
        *,
        claim_next: bool = False,
    ) -> tuple[bool, ClaimedJob | None]:
        """End the job. Returns whether the lease still held, and the job that was claimed next."""
        token = new_id()
        change = progress.change(
            ending.fields,
            state=ending.state,
            outcome=ending.outcome,
            seconds=ending.seconds,
            held_seconds=f"{held_seconds:.6f}",
            next_lease=claim_next and token,
            lease_length=self._lease_length,
        )
        staging, rows, run = Staging(), progress.added.values(), self._connection.run
        result = b"" if ending.result is None else staging.argument(ending.result)
        try:
            held, following = run("finish", *lease, change, result, *rows, staging=staging)
        except DiskFullError:
            raise
        except StoreFullError:
            # A full server refuses the staging, but lets the script write.
            held, following = run("finish", *lease, change, inline(ending.result or b""), *rows)
        try:
            return bool(held), self._claimed(token, following)
        except StoreUnavailableError:  # The ending is stored, and the new lease lapses.
            return bool(held), None

    def release(self, lease: Lease, *, crashed: bool) -> None:
        """Give a job back to the queue. A third crash fails it instead."""
        self._connection.run("release", *lease, int(crashed))

    def heartbeat(self, state: WorkerState, processes: int, leases: Sequence[Lease]) -> Pulse:
        """Say what this worker is doing, and renew its leases."""
        entry = worker_entry(state, processes, self._host, os.getpid())
        held = [part for lease in leases for part in lease]
        stops, startable, queued, running, info = self._connection.run(
            "heartbeat", entry, self._entry, self._lease_length, *held
        )
        self._entry = entry
        stopping = [lease for lease, stop in zip(leases, stops, strict=True) if stop]
        return Pulse(stopping, startable, queued, running, ServerInfo(info))

    def sweep(self, *, workers_gone: bool = False) -> list[str]:
        """Do the upkeep that sweep.lua describes. Returns the jobs whose leases had lapsed."""
        return [job_id.decode() for job_id in self._connection.run("sweep", int(workers_gone))]
