"""The store as the gateway uses it. To every method, another owner's job does not exist."""

import asyncio
import hashlib
from contextlib import suppress
from typing import Any, NamedTuple

import orjson
import redis

from karush_store.connection import QUICK_SECONDS, SLOW_SECONDS, AsyncConnection
from karush_store.errors import (
    DiskFullError,
    IncompatibleStoreError,
    NotFoundError,
    StoreUnavailableError,
    SubmissionRefusedError,
)
from karush_store.health import BULK_LIMIT, Findings, ServerInfo, Workers, examine, needed_commands
from karush_store.notifications import Notifications
from karush_store.packing import packed
from karush_store.records import (
    BatchRecord,
    HistoryPage,
    JobFilter,
    JobRecord,
    NewJob,
    StoredProblem,
    StoreStatus,
    Submission,
    as_dict,
    new_id,
)
from karush_store.scripts import Nudge, Staging, flatten, milliseconds

_LEAST_BYTES_A_SECOND = 8_000_000
# Redis serves nobody else during a script, so work on many jobs goes in parts.
_JOBS_AT_ONCE = 500
# A page of a list ends early rather than cost more than this.
_MOST_SCANS, _MOST_LISTED_JOBS = 100, 20_000
_WITHDRAW_SECONDS = 0.2
# More would hold the event loop for several milliseconds.
_PACKED_INLINE_BYTES = 2 * 1024**2


class Idempotency(NamedTuple):
    """A caller's key, and a digest of the request that came with it."""

    key: str
    digest: str


class Receipt(NamedTuple):
    """The id of the job or batch, whether it is new, and a new job's record unless awaited."""

    id: str
    is_new: bool
    job: JobRecord | None
    is_batch: bool
    has_idempotency_key: bool


class JobStore:
    """Submits, reads, cancels and deletes jobs."""

    def __init__(self, url: str, nudge: Nudge, retention_seconds: float) -> None:
        self._connection = AsyncConnection(url, nudge)
        self._retention = milliseconds(retention_seconds)
        self._withdrawals: set[asyncio.Task[None]] = set()
        self.notifications = Notifications(self._connection)

    async def close(self) -> None:
        await self._connection.close()

    async def submit(
        self, owner: str, submission: Submission, idempotency: Idempotency | None, max_queued: int
    ) -> Receipt:
        """Pass the receipt to `confirm` before saying that the work is accepted."""
        reply_to = self.notifications.reply_channel if submission.is_awaited else None
        header = {
            "retention": self._retention,
            "max_queued": max_queued,
            "id": submission.id,
            "kind": "batch" if submission.is_batch else "job",
            "owner": owner,
            "wants_record": not (submission.is_batch or submission.is_awaited),
            "jobs": [_describe(job, submission, reply_to) for job in submission.jobs],
        }
        if submission.is_batch:
            header["fields"] = flatten({"name": submission.name, "labels": submission.labels})
        if idempotency:
            hashed_key = hashlib.sha256(idempotency.key.encode()).hexdigest()
            header |= {"idempotency": hashed_key, "digest": idempotency.digest}
        staging = Staging()
        problems = [staging.argument(await _as_stored(job)) for job in submission.jobs]
        if submission.shared_problem is not None:
            problems.append(staging.argument(submission.shared_problem))
        seconds = QUICK_SECONDS + submission.size / _LEAST_BYTES_A_SECOND
        verdict, subject, *record = await self._connection.run(
            "submit", orjson.dumps(header), *problems, staging=staging, seconds=seconds
        )
        if verdict not in (b"accepted", b"repeated"):
            raise SubmissionRefusedError(verdict.decode(), subject.decode())
        job = JobRecord(as_dict(record[0])) if record and record[0] else None
        return Receipt(
            subject.decode(), verdict == b"accepted", job, submission.is_batch, bool(idempotency)
        )

    async def confirm(self, owner: str, receipt: Receipt) -> None:
        """Raises `DiskFullError` unless the submission has reached Redis's file."""
        try:
            await self._connection.confirm()
        except DiskFullError:
            # With a key, the caller's next try takes the work up instead.
            if not receipt.has_idempotency_key:
                self._withdrawals.add(task := asyncio.create_task(self._withdraw(owner, receipt)))
                task.add_done_callback(self._withdrawals.discard)
            raise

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
        if problem.file_name is None:
            return problem
        return await asyncio.to_thread(problem.opened)

    async def certificate(self, owner: str, job_id: str) -> tuple[JobRecord, bytes | None]:
        """The job, and the part of its result that is the certificate."""
        job, result_key = await self._locate(owner, job_id, "result")
        if "certificate_start" not in job.fields:
            return job, None
        start = job.fields["certificate_start"]
        command = ("GETRANGE", result_key, start, -2)
        return job, await self._connection.execute(command, seconds=SLOW_SECONDS) or None

    async def history(self, owner: str, job_id: str, after: int, limit: int) -> HistoryPage:
        """Up to `limit` rows whose iteration is above `after`."""
        job, history_key = await self._locate(owner, job_id, "history")
        scores = (f"({after}", "+inf", "BYSCORE", "LIMIT", 0, limit + 1, "WITHSCORES")
        reply = await self._connection.execute(
            ("ZRANGE", history_key, *scores), seconds=SLOW_SECONDS
        )
        found = list(zip(map(int, reply[1::2]), reply[::2], strict=True))
        rows = dict(found[:limit])
        return HistoryPage(rows, max(rows) if len(found) > limit else None, job)

    async def jobs(
        self, owner: str, wanted: JobFilter, limit: int, cursor: str | None
    ) -> tuple[list[JobRecord], str | None]:
        """Jobs without their results, newest first, and the next page's cursor."""
        jobs: list[JobRecord] = []
        for _ in range(_MOST_SCANS):
            arguments = (owner, wanted.json(), cursor or "", limit - len(jobs))
            records, following = await self._connection.run("list", *arguments)
            jobs += [JobRecord(as_dict(record)) for record in records]
            cursor = following and str(following)
            if not cursor or len(jobs) == limit:
                break
        return jobs, cursor

    async def batch(self, owner: str, batch_id: str) -> BatchRecord:
        reply = await self._connection.run("batch", owner, batch_id)
        if reply is None:
            raise NotFoundError("batch")
        return BatchRecord(as_dict(reply[0]), reply[1], batch_id)

    async def batches(
        self, owner: str, limit: int, cursor: str | None
    ) -> tuple[list[BatchRecord], str | None]:
        """Batches, newest first, and the next page's cursor."""
        highest = f"({cursor}" if cursor else "+inf"
        found = await self._connection.run("list_batches", owner, highest, limit + 1)
        batches: list[BatchRecord] = []
        for position, (batch_id, score) in enumerate(zip(found[::2], found[1::2], strict=True)):
            if position == limit or sum(len(b.job_ids) for b in batches) >= _MOST_LISTED_JOBS:
                return batches, f"{float(score) + 1:.0f}"
            with suppress(NotFoundError):
                batches.append(await self.batch(owner, batch_id.decode()))
        return batches, None

    async def follow(self, owner: str, job_id: str) -> None:
        """Have every change of the job announced from now on, and not only its end."""
        try:
            await self._on_job("follow", owner, job_id)
        except DiskFullError:  # Nothing changes meanwhile, and what there is can be read.
            await self._locate(owner, job_id, "history")

    async def cancel(self, owner: str, job_id: str) -> None:
        await self._on_job("cancel", owner, job_id)
        await self._connection.confirm()

    async def delete(self, owner: str, job_id: str) -> None:
        await self._on_job("delete", owner, job_id)
        await self._connection.confirm()

    async def cancel_batch(self, owner: str, batch_id: str) -> None:
        await self._on_each_job("cancel", owner, batch_id)
        await self._connection.confirm()

    async def delete_batch(self, owner: str, batch_id: str) -> None:
        await self._on_each_job("delete", owner, batch_id)
        await self._connection.run("delete_batch", owner, batch_id)
        await self._connection.confirm()

    async def settle_owners(self, quotas: dict[str, int], heirs: dict[str, str]) -> None:
        """Set how many jobs each owner may run, and give each former owner's jobs to its heir."""
        while await self._connection.run(
            "owners", orjson.dumps({"quotas": quotas, "heirs": heirs})
        ):
            pass

    async def workers(self) -> Workers:
        return Workers(await self._connection.run("workers"))

    async def status(self) -> StoreStatus:
        queued, running, age, webhooks, pairs, owners, info = await self._connection.run("status")
        counters = {name: float(value) for name, value in as_dict(pairs).items()}
        loads = {owner.decode(): (waiting, busy) for owner, waiting, busy in owners}
        processes = (await self.workers()).processes()
        return StoreStatus(
            queued, running, age / 1000, webhooks, processes, counters, loads, ServerInfo(info)
        )

    async def inspect(self, upload_bytes: int) -> Findings:
        """How the server is set up. Raises what keeps it from taking a change now."""
        denied, info = await self._connection.run("inspect", *needed_commands())
        bulk_limit = None
        with suppress(redis.ResponseError, IncompatibleStoreError):  # Hosted servers hide CONFIG.
            bulk_limit = await self._connection.execute(BULK_LIMIT)
        findings = examine(denied, ServerInfo(info), bulk_limit, upload_bytes)
        if not findings.faults:
            await self._connection.confirm()
        return findings

    async def due_webhooks(
        self, limit: int, hold_seconds: float
    ) -> tuple[list[JobRecord], float | None]:
        """Jobs whose callback is due, held for this gateway; and the seconds to the next one."""
        due, pause = await self._connection.run("due_webhooks", limit, milliseconds(hold_seconds))
        jobs = [JobRecord(as_dict(record), result) for record, result in due]
        return jobs, None if pause is None else pause / 1000

    async def settle_webhook(self, job_id: str, state: str, pause_seconds: float) -> None:
        await self._connection.run("settle_webhook", job_id, state, milliseconds(pause_seconds))

    async def _withdraw(self, owner: str, receipt: Receipt) -> None:
        """Remove what was refused but is in Redis's memory, once Redis takes changes again."""
        delete = self.delete_batch if receipt.is_batch else self.delete
        with suppress(NotFoundError):
            while True:
                with suppress(StoreUnavailableError):
                    return await delete(owner, receipt.id)
                await asyncio.sleep(_WITHDRAW_SECONDS)

    async def _on_each_job(self, script: str, owner: str, batch_id: str) -> None:
        # From the last, so that a worker which is freed finds none of them left to start.
        job_ids = (await self.batch(owner, batch_id)).job_ids[::-1]
        for start in range(0, len(job_ids), _JOBS_AT_ONCE):
            part = job_ids[start : start + _JOBS_AT_ONCE]
            await self._connection.run(script, owner, *part)

    async def _on_job(self, script: str, owner: str, *arguments: str) -> Any:
        reply = await self._connection.run(script, owner, *arguments)
        if reply is None:
            raise NotFoundError("job")
        return reply

    async def _locate(self, owner: str, job_id: str, part: str) -> tuple[JobRecord, bytes]:
        record, key = await self._on_job("locate", owner, job_id, part)
        return JobRecord(as_dict(record)), key


async def _as_stored(job: NewJob) -> bytes:
    if job.file_name is None:
        return job.problem
    if len(job.problem) > _PACKED_INLINE_BYTES:
        return await asyncio.to_thread(packed, job.problem)
    return packed(job.problem)


def _describe(job: NewJob, submission: Submission, reply_to: str | None) -> dict[str, Any]:
    fields = {
        "options": job.options,
        "file_name": job.file_name,
        "warm_start": job.warm_start,
        "callback_url": job.callback_url,
        "name": job.name,
        "labels": job.labels,
        "priority": job.priority or None,
        "unread": 1 if job.unread else None,
        "problem_bytes": len(job.problem) + len(submission.shared_problem or b""),
        "reading_seconds": submission.reading_seconds / len(submission.jobs),
        "batch_id": submission.id if submission.is_batch else None,
        "reply_to": reply_to,
        "shares_problem": None if submission.shared_problem is None else 1,
    }
    entry: dict[str, Any] = {"id": new_id() if submission.is_batch else submission.id}
    entry["fields"] = flatten(fields)
    if job.warm_start is not None:
        entry["warm_start"] = job.warm_start
    if job.priority:
        entry["priority"] = job.priority
    return entry
