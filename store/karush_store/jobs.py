"""The store as the gateway uses it. To every method, another owner's job does not exist."""

import hashlib
from typing import Any, NamedTuple

import orjson

from karush_store.connection import AsyncConnection
from karush_store.errors import NotFoundError, SubmissionRefusedError
from karush_store.notifications import Notifications
from karush_store.records import (
    BatchRecord,
    HistoryPage,
    JobRecord,
    NewJob,
    StoredProblem,
    StoreStatus,
    Submission,
    as_dict,
    new_id,
)
from karush_store.scripts import Nudge, Staging, flatten, milliseconds

_TIMEOUT_SECONDS = 20


class Idempotency(NamedTuple):
    """A caller's key, and a digest of the request that came with it."""

    key: str
    digest: str


class Receipt(NamedTuple):
    """The id of the job or batch, whether it is new, and a new job's record."""

    id: str
    is_new: bool
    job: JobRecord | None


class JobStore:
    """Submits, reads, cancels and deletes jobs."""

    def __init__(self, url: str, nudge: Nudge, retention_seconds: float, max_queued: int) -> None:
        self._connection = AsyncConnection(url, nudge, _TIMEOUT_SECONDS)
        self._terms = {"retention": milliseconds(retention_seconds), "max_queued": max_queued}
        self.notifications = Notifications(self._connection)

    async def close(self) -> None:
        await self._connection.close()

    async def submit(
        self, owner: str, submission: Submission, idempotency: Idempotency | None
    ) -> Receipt:
        header = self._terms | {
            "id": submission.id,
            "kind": "batch" if submission.is_batch else "job",
            "owner": owner,
            "jobs": [_describe(job, submission) for job in submission.jobs],
        }
        if idempotency:
            hashed_key = hashlib.sha256(idempotency.key.encode()).hexdigest()
            header |= {"idempotency": hashed_key, "digest": idempotency.digest}
        staging = Staging()
        problems = [staging.argument(job.problem) for job in submission.jobs]
        if submission.shared_problem is not None:
            problems.append(staging.argument(submission.shared_problem))
        verdict, subject, *record = await self._connection.run(
            "submit", orjson.dumps(header), *problems, staging=staging
        )
        if verdict not in (b"accepted", b"repeated"):
            raise SubmissionRefusedError(verdict.decode(), subject.decode())
        job = JobRecord(as_dict(record[0])) if record and record[0] else None
        return Receipt(subject.decode(), verdict == b"accepted", job)

    async def job(self, owner: str, job_id: str) -> JobRecord:
        """The job with its result."""
        record, fetched = await self._on_job("job", owner, job_id)
        result = await self._connection.resolve(fetched)
        if fetched and result is None:
            raise NotFoundError("job")
        return JobRecord(as_dict(record), result)

    async def problem(self, owner: str, job_id: str) -> StoredProblem:
        parts = await self._on_job("problem", owner, job_id)
        problem = StoredProblem(*[await self._connection.resolve(part) for part in parts])
        if problem.content is None:
            raise NotFoundError("job")
        return problem

    async def certificate(self, owner: str, job_id: str) -> tuple[JobRecord, bytes | None]:
        """The job, and the part of its result that is the certificate."""
        job, result_key = await self._locate(owner, job_id, "result")
        if "certificate_start" not in job.fields:
            return job, None
        start = job.fields["certificate_start"]
        return job, await self._connection.execute(("GETRANGE", result_key, start, -2)) or None

    async def history(self, owner: str, job_id: str, after: int, limit: int) -> HistoryPage:
        """Up to `limit` rows whose iteration is above `after`."""
        job, history_key = await self._locate(owner, job_id, "history")
        scores = (f"({after}", "+inf", "BYSCORE", "LIMIT", 0, limit + 1, "WITHSCORES")
        reply = await self._connection.execute(("ZRANGE", history_key, *scores))
        found = list(zip(map(int, reply[1::2]), reply[::2], strict=True))
        rows = dict(found[:limit])
        return HistoryPage(rows, max(rows) if len(found) > limit else None, job)

    async def jobs(
        self, owner: str, state: str | None, limit: int, cursor: str | None
    ) -> tuple[list[JobRecord], str | None]:
        """Jobs without their results, newest first, and the next page's cursor."""
        highest = f"({cursor}" if cursor else "+inf"
        records, last = await self._connection.run("list", owner, state or "", highest, limit)
        jobs = [JobRecord(as_dict(record)) for record in records]
        return jobs, f"{float(last):.0f}" if last else None

    async def batch(self, owner: str, batch_id: str) -> BatchRecord:
        jobs = await self._connection.run("batch", owner, batch_id)
        if jobs is None:
            raise NotFoundError("batch")
        return BatchRecord(batch_id, jobs)

    async def follow(self, owner: str, job_id: str) -> None:
        """Have every change of the job announced from now on, and not only its end."""
        await self._on_job("follow", owner, job_id)

    async def cancel(self, owner: str, job_id: str) -> None:
        await self._on_job("cancel", owner, job_id)

    async def delete(self, owner: str, job_id: str) -> None:
        await self._on_job("delete", owner, job_id)

    async def status(self) -> StoreStatus:
        queued, running, age, webhooks, processes, pairs = await self._connection.run("status")
        counters = {name: float(value) for name, value in as_dict(pairs).items()}
        return StoreStatus(queued, running, age / 1000, webhooks, processes, counters)

    async def due_webhooks(
        self, limit: int, hold_seconds: float
    ) -> tuple[list[JobRecord], float | None]:
        """Jobs whose callback is due, held for this gateway; and the seconds to the next one."""
        due, pause = await self._connection.run("due_webhooks", limit, milliseconds(hold_seconds))
        jobs = [JobRecord(as_dict(record), result) for record, result in due]
        return jobs, None if pause is None else pause / 1000

    async def settle_webhook(self, job_id: str, state: str, pause_seconds: float) -> None:
        await self._connection.run("settle_webhook", job_id, state, milliseconds(pause_seconds))

    async def _on_job(self, script: str, owner: str, job_id: str, *arguments: str) -> Any:
        reply = await self._connection.run(script, owner, job_id, *arguments)
        if reply is None:
            raise NotFoundError("job")
        return reply

    async def _locate(self, owner: str, job_id: str, part: str) -> tuple[JobRecord, bytes]:
        record, key = await self._on_job("locate", owner, job_id, part)
        return JobRecord(as_dict(record)), key


def _describe(job: NewJob, submission: Submission) -> dict[str, Any]:
    fields = {
        "options": job.options,
        "file_name": job.file_name,
        "warm_start": job.warm_start,
        "callback_url": job.callback_url,
        "reading_seconds": submission.reading_seconds / len(submission.jobs),
        "batch_id": submission.id if submission.is_batch else None,
        "shares_problem": None if submission.shared_problem is None else 1,
    }
    entry = {"id": new_id() if submission.is_batch else submission.id, "fields": flatten(fields)}
    return entry if job.warm_start is None else entry | {"warm_start": job.warm_start}
