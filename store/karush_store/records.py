"""What goes into the store and what comes out. Stored JSON stays bytes all the way."""

import secrets
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson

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


@dataclass
class NewJob:
    """A job that the gateway has checked."""

    # The file, the problem's JSON, or only the overriding data if the batch has the problem.
    problem: bytes
    options: str
    file_name: str | None = None
    warm_start: str | None = None
    callback_url: str | None = None


@dataclass
class Submission:
    """One job, or the jobs of a batch."""

    jobs: list[NewJob]
    is_batch: bool = False
    shared_problem: bytes | None = None
    reading_seconds: float = 0.0
    id: str = field(default_factory=new_id)


class StoredProblem(NamedTuple):
    file_name: bytes | None
    content: bytes
    overrides: bytes | None

    def source(self) -> Any:
        """The problem in a form that `karush.solve` and `karush.readers.read` take."""
        from karush_schemas.requests import decode_problem  # It loads the solver's readers.

        return decode_problem(_text(self.file_name), self.content, self.overrides)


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
        stamp = self.fields.get(name)
        return None if stamp is None else datetime.fromtimestamp(int(stamp) / 1000, UTC)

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

    def __init__(self, batch_id: str, jobs: list[list[Any]]) -> None:
        self.id = batch_id
        self._job_ids = [job[0].decode() for job in jobs]
        self._jobs = [
            {"id": job_id, "state": _text(state), "status": _text(status), "objective": _spliced(f)}
            for job_id, (_, state, status, f) in zip(self._job_ids, jobs, strict=True)
            if state is not None
        ]
        self._counts = Counter(job["state"] for job in self._jobs)

    @property
    def ended(self) -> bool:
        return not any(self._counts[state] for state in ACTIVE_STATES)

    def json(self) -> bytes:
        """The API's `Batch`."""
        counts = {state: self._counts[state] for state in _STATES}
        batch = {"id": self.id, "job_ids": self._job_ids, "counts": counts, "jobs": self._jobs}
        return orjson.dumps(batch)


class StoreStatus(NamedTuple):
    """The figures behind /readyz and /metrics."""

    queued: int
    running: int
    oldest_queued_seconds: float
    pending_webhooks: int
    processes: int
    counters: dict[str, float]
