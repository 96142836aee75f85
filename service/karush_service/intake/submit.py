"""Receives and checks each kind of submission, and hands it to the store."""

import asyncio
import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import orjson
from fastapi import Request

from karush.core.errors import InvalidProblemError
from karush.readers import Upload, is_zipped, may_be_json
from karush_schemas.settings import ServiceSettings
from karush_service import examples
from karush_service.context import caller_of, max_queued_of, store_of
from karush_service.errors import ApiError, from_problem, invalid
from karush_service.intake.aside import check_aside
from karush_service.intake.body import read_body, read_form
from karush_service.intake.checks import Checker
from karush_service.intake.outline import INLINE_BYTES, PARSED_BYTES, is_light, sketch_request
from karush_store.jobs import Idempotency, Receipt
from karush_store.owners import shown
from karush_store.records import Submission

log = logging.getLogger(__name__)

_GZIP = b"\x1f\x8b"
_INLINE_HASH_BYTES = 1024 * 1024
_MOST_KEY_CHARACTERS = 255
_MOST_FORKS, _MOST_FORKS_OF_AN_OWNER = 8, 2


class Intake:
    """The checks, and a bound on how many forks run them at once, of which no owner gets all."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._checker = Checker(settings)
        self._limits = settings.limits
        self._forks = asyncio.Semaphore(_MOST_FORKS)
        self._shares = defaultdict[str, asyncio.Semaphore](
            partial(asyncio.Semaphore, _MOST_FORKS_OF_AN_OWNER)
        )
        # Whatever the checks load on first use is then loaded before the first job.
        with suppress(ApiError):
            self._checker.job(orjson.dumps(examples.JOBS["formulas"]["value"]))

    async def job(self, request: Request) -> Submission:
        body = await read_body(request, most_unzipped=PARSED_BYTES)
        if len(body) > PARSED_BYTES and (sketch := sketch_request(body, self._limits)):
            return await self._check(request, partial(self._checker.request, sketch), body, False)
        check = partial(self._checker.job, body)
        return await self._check(request, check, body, not is_light(body))

    async def batch(self, request: Request) -> Submission:
        body = await read_body(request)
        return await self._check(request, partial(self._checker.batch, body), body, _is_heavy(body))

    async def file(self, request: Request) -> Submission:
        form = await read_form(request)
        sniff = partial(may_be_json, Upload(form.file_name, form.file))
        try:
            is_json = sniff() if _is_quick_to_sniff(form.file) else await asyncio.to_thread(sniff)
        except InvalidProblemError as error:
            raise from_problem(error, "invalid_problem", "file") from None
        has_long_fields = len(form.options) + len(form.labels) > INLINE_BYTES
        heavy = has_long_fields or (is_json and not is_light(form.file))
        check = partial(self._checker.form, form, is_json)
        return await self._check(request, check, form.file, heavy)

    async def _check(
        self, request: Request, check: Callable[[], Submission], body: bytes, heavy: bool
    ) -> Submission:
        if not heavy:
            began = time.perf_counter()
            submission = check()
        else:
            async with self._shares[caller_of(request)], self._forks:
                began = time.perf_counter()
                submission = await check_aside(check, body)
        submission.reading_seconds = time.perf_counter() - began
        return submission


def _is_quick_to_sniff(content: bytes) -> bool:
    """Other kinds of compression than gzip may undo a whole block to show its first byte."""
    return not is_zipped(content) or (content.startswith(_GZIP) and len(content) <= INLINE_BYTES)


def _is_heavy(content: bytes) -> bool:
    return len(content) > INLINE_BYTES or is_zipped(content)


def intake_of(request: Request) -> Intake:
    intake: Intake = request.app.state.intake
    return intake


async def submit(request: Request, submission: Submission) -> Receipt:
    idempotency = await _idempotency(request, submission)
    owner = caller_of(request)
    receipt = await store_of(request).submit(owner, submission, idempotency, max_queued_of(request))
    if receipt.is_new and submission.is_batch:
        facts = {"batch_id": receipt.id, "owner": shown(owner), "jobs": len(submission.jobs)}
        log.info("batch accepted", extra=facts)
    elif receipt.is_new:
        log.info("job accepted", extra={"job_id": receipt.id, "owner": shown(owner)})
    return receipt


async def _idempotency(request: Request, submission: Submission) -> Idempotency | None:
    key = request.headers.get("idempotency-key")
    if not key:
        return None
    if len(key) > _MOST_KEY_CHARACTERS:
        raise invalid("Idempotency-Key", f"The key is over {_MOST_KEY_CHARACTERS} characters long.")
    if submission.size > _INLINE_HASH_BYTES:
        return Idempotency(key, await asyncio.to_thread(_digest, submission))
    return Idempotency(key, _digest(submission))


def _digest(submission: Submission) -> str:
    """Of what was asked for, so that white space and a multipart boundary do not count."""
    digest = hashlib.sha256(b"batch" if submission.is_batch else b"job")
    digest.update(submission.shared_problem or b"")
    for job in submission.jobs:
        digest.update(ascii((job.options, job.callback_url, len(job.problem))).encode())
        digest.update(job.problem)
        if job.name or job.labels:  # Without them the digest is as earlier versions stored it.
            digest.update(ascii((job.name, job.labels)).encode())
    return digest.hexdigest()
