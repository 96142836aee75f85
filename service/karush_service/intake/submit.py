"""Receives and checks each kind of submission, and hands it to the store."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import orjson
from fastapi import Request

from karush.core.errors import InvalidProblemError
from karush.readers import Upload, is_zipped
from karush.readers.upload import may_be_json
from karush_schemas.settings import ServiceSettings
from karush_service import examples
from karush_service.context import caller_of, store_of
from karush_service.errors import ApiError, from_problem, invalid
from karush_service.intake.aside import check_aside
from karush_service.intake.body import read_body, read_form
from karush_service.intake.checks import Checker
from karush_store.jobs import Idempotency, Receipt
from karush_store.records import Submission

log = logging.getLogger(__name__)

# Up to here, parsing on the event loop costs less than a fork.
_INLINE_BYTES = 32 * 1024
_INLINE_HASH_BYTES = 1024 * 1024
_MOST_KEY_CHARACTERS = 255


class Intake:
    """The checks, and a bound on how many forks run them at once."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._checker = Checker(settings)
        self._forks = asyncio.Semaphore(4)
        # Whatever the checks load on first use is then loaded before the first job.
        with suppress(ApiError):
            self._checker.job(orjson.dumps(examples.JOBS["formulas"]["value"]))

    async def job(self, request: Request) -> Submission:
        body = await read_body(request)
        return await self._check(partial(self._checker.job, body), len(body) > _INLINE_BYTES)

    async def batch(self, request: Request) -> Submission:
        body = await read_body(request)
        return await self._check(partial(self._checker.batch, body), len(body) > _INLINE_BYTES)

    async def file(self, request: Request) -> Submission:
        form = await read_form(request)
        may_be_large = len(form.file) > _INLINE_BYTES or is_zipped(form.file)
        try:
            heavy = may_be_large and may_be_json(Upload(form.file_name, form.file))
        except InvalidProblemError as error:
            raise from_problem(error, "invalid_problem", "file") from None
        heavy = heavy or len(form.options) > _INLINE_BYTES
        return await self._check(partial(self._checker.form, form), heavy)

    async def _check(self, check: Callable[[], Submission], heavy: bool) -> Submission:
        if not heavy:
            began = time.perf_counter()
            submission = check()
        else:
            async with self._forks:
                began = time.perf_counter()
                submission = await check_aside(check)
        submission.reading_seconds = time.perf_counter() - began
        return submission


def intake_of(request: Request) -> Intake:
    intake: Intake = request.app.state.intake
    return intake


async def submit(request: Request, submission: Submission) -> Receipt:
    idempotency = await _idempotency(request, submission)
    receipt = await store_of(request).submit(caller_of(request), submission, idempotency)
    if receipt.is_new and submission.is_batch:
        log.info("batch accepted", extra={"batch_id": receipt.id, "jobs": len(submission.jobs)})
    elif receipt.is_new:
        log.info("job accepted", extra={"job_id": receipt.id})
    return receipt


async def _idempotency(request: Request, submission: Submission) -> Idempotency | None:
    key = request.headers.get("idempotency-key")
    if not key:
        return None
    if len(key) > _MOST_KEY_CHARACTERS:
        raise invalid("Idempotency-Key", f"The key is over {_MOST_KEY_CHARACTERS} characters long.")
    size = sum(len(job.problem) for job in submission.jobs) + len(submission.shared_problem or b"")
    if size > _INLINE_HASH_BYTES:
        return Idempotency(key, await asyncio.to_thread(_digest, submission))
    return Idempotency(key, _digest(submission))


def _digest(submission: Submission) -> str:
    """Of what was asked for, so that white space and a multipart boundary do not count."""
    digest = hashlib.sha256(b"batch" if submission.is_batch else b"job")
    digest.update(submission.shared_problem or b"")
    for job in submission.jobs:
        digest.update(ascii((job.options, job.callback_url, len(job.problem))).encode())
        digest.update(job.problem)
    return digest.hexdigest()
