"""What goes into the store and what comes out. Stored JSON stays bytes all the way."""

import secrets
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

import orjson

from karush_store.health import ServerInfo
from karush_store.packing import unpacked

if TYPE_CHECKING:
    from karush.core.limits import Limits

ACTIVE_STATES = ("queued", "running")
_STATES = (*ACTIVE_STATES, "finished", "failed", "cancelled")
_TIMES = ("created_at", "started_at", "finished_at", "expires_at")


def new_id() -> str:
    return secrets.token_hex(12)


def as_dict(pairs: list[bytes]) -> dict[str, bytes]:
    """The reply of HGETALL inside a script."""
    return dict(zip(map(bytes.decode, pairs[::2]), pairs[1::2], strict=True))


def _spliced(content: bytes | None) -> orjson.Fragment | None:
    return None if content is None else orjson.Fragment(content)


def _text(content: bytes | None) -> str | None:
    return None if content is None else content.decode()


def _time(stamp: bytes | None) -> datetime | None:
    return None if stamp is None else datetime.fromtimestamp(int(stamp) / 1000, UTC)


@dataclass
class NewJob:
    """A job that the gateway has checked."""

    # The file, the problem's JSON, or only the overriding data if the batch has the problem.
    problem: bytes
    options: str
    file_name: str | None = None
    warm_start: str | None = None
    callback_url: str | None = None
    name: str | None = None
    # As JSON, if there are any.
    labels: str | None = None
    priority: int = 0
    # Too large for the gateway to parse. Unless it shares a problem, it is the whole request.
    unread: bool = False


@dataclass
class Submission:
    """One job, or the jobs of a batch."""

    jobs: list[NewJob]
    is_batch: bool = False
    shared_problem: bytes | None = None
    # Those of a batch.
    name: str | None = None
    labels: str | None = None
    reading_seconds: float = 0.0
    # The caller waits for its one job at this gateway.
    is_awaited: bool = False
    id: str = field(default_factory=new_id)

    @property
    def size(self) -> int:
        """The bytes of all its problems."""
        return sum(len(job.problem) for job in self.jobs) + len(self.shared_problem or b"")


class StoredProblem(NamedTuple):
    file_name: bytes | None
    content: bytes
    overrides: bytes | None
    unread: bytes | None

    def opened(self) -> "StoredProblem":
        """With the content as it was submitted."""
        return self if self.file_name is None else self._replace(content=unpacked(self.content))

    def source(self, limits: "Limits") -> Any:
        """The problem in a form that `karush.solve` and `karush.readers.read` take."""
        from karush_schemas import stored  # It loads the solver's readers.

        if self.unread:
            return stored.decode_unread(self.content, self.overrides, limits)
        return stored.decode(_text(self.file_name), self.content, self.overrides)


@dataclass
class JobFilter:
    """What the jobs of a list must have. Each label is `KEY:VALUE`."""

    state: str | None = None
    status: str | None = None
    name: str | None = None
    batch_id: str | None = None
    labels: list[str] | None = None

    def json(self) -> bytes:
        return orjson.dumps({name: value for name, value in vars(self).items() if value})


@dataclass
class JobRecord:
    """A job's stored fields, and its result's JSON if that was asked for and exists."""

    fields: dict[str, bytes]
    result: bytes | None = None

    @property
    def id(self) -> str:
        return self.fields["id"].decode()

    @property
    def state(self) -> str:
        return self.fields["state"].decode()

    @property
    def ended(self) -> bool:
        return self.state not in ACTIVE_STATES

    @property
    def thinned(self) -> bool:
        return "thinned" in self.fields

    @property
    def callback_url(self) -> str | None:
        return _text(self.fields.get("callback_url"))

    @property
    def callback_attempts(self) -> int:
        return int(self.fields.get("callback_attempts", 0))

    def time(self, name: str) -> datetime | None:
        return _time(self.fields.get(name))

    def summary_json(self) -> bytes:
        """The API's `JobSummary`."""
        return orjson.dumps(self._summary(), option=orjson.OPT_UTC_Z)

    def json(self) -> bytes:
        """The API's `Job`."""
        return b"".join([self.summary_json()[:-1], b',"result":', self.result or b"null", b"}"])

    def _summary(self) -> dict[str, Any]:
        stored = self.fields.get
        callback = {
            "state": stored("callback_state", b"pending").decode(),
            "attempts": self.callback_attempts,
        }
        return {
            "id": self.id,
            "name": _text(stored("name")),
            "labels": _spliced(stored("labels", b"{}")),
            "state": self.state,
            "status": _text(stored("status")),
            "objective": _spliced(stored("objective")),
            **{name: self.time(name) for name in _TIMES},
            "attempts": int(stored("attempts", 0)),
            "options": _spliced(stored("options")),
            "file_name": _text(stored("file_name")),
            "batch_id": _text(stored("batch_id")),
            "callback": callback if "callback_url" in self.fields else None,
            "latest_iteration": _spliced(stored("latest_iteration")),
            "error": _spliced(stored("error")),
        }


class HistoryPage(NamedTuple):
    """Rows as JSON by iteration, the next page's `after`, and the job as it was before them."""

    rows: dict[int, bytes]
    next: int | None
    job: JobRecord


class BatchRecord:
    """Where each job of a batch stands."""

    def __init__(self, fields: dict[str, bytes], jobs: list[list[Any]], batch_id: str) -> None:
        self.id, self._fields = batch_id, fields
        self.job_ids = fields["job_ids"].decode().split()
        self._jobs = [
            {"id": job_id, "state": _text(state), "status": _text(status), "objective": _spliced(f)}
            for job_id, (state, status, f) in zip(self.job_ids, jobs, strict=True)
            if state is not None
        ]
        self._counts = Counter(job["state"] for job in self._jobs)

    @property
    def ended(self) -> bool:
        return not any(self._counts[state] for state in ACTIVE_STATES)

    def summary_json(self) -> bytes:
        """The API's `BatchSummary`."""
        stored = self._fields.get
        summary = {
            "id": self.id,
            "name": _text(stored("name")),
            "labels": _spliced(stored("labels", b"{}")),
            "created_at": _time(stored("created_at")),
            "job_ids": self.job_ids,
            "counts": {state: self._counts[state] for state in _STATES},
        }
        return orjson.dumps(summary, option=orjson.OPT_UTC_Z)

    def json(self) -> bytes:
        """The API's `Batch`."""
        return b"".join([self.summary_json()[:-1], b',"jobs":', orjson.dumps(self._jobs), b"}"])


class StoreStatus(NamedTuple):
    """The figures behind /metrics."""

    queued: int
    running: int
    oldest_queued_seconds: float
    pending_webhooks: int
    processes: int
    counters: dict[str, float]
    # Each owner's jobs: queued, and running.
    loads: dict[str, tuple[int, int]]
    server: ServerInfo
