"""Submitting, reading, listing, cancelling and deleting jobs."""

from functools import partial

import orjson
from fastapi import APIRouter, Request, Response

from karush_schemas.jobs import Job, JobList
from karush_schemas.results import Certificate
from karush_service import openapi
from karush_service.context import caller_of, store_of
from karush_service.errors import ApiError
from karush_service.intake.submit import intake_of, submit
from karush_service.routes.common import (
    LONGEST_PAGE,
    Cursor,
    Filter,
    JobId,
    Limit,
    Wait,
    json_response,
    read_waiting,
    seconds_to_stop,
    submitted,
    until_ended,
    wait_of,
)
from karush_store.records import JobRecord, Submission

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

# A job that ends this soon needs no confirming: Redis takes no change after one that it has failed
# to write, so the submission was written before the job could start.
_UNCONFIRMED_SECONDS = 1.0


@router.post("", **openapi.submission(Job, openapi.JOB_BODY))
async def submit_job(request: Request) -> Response:
    """Submit a problem written as formulas or matrices."""
    return await _accept(request, wait_of(request), await intake_of(request).job(request))


@router.post("/file", **openapi.submission(Job, openapi.FILE_BODY))
async def submit_file(request: Request) -> Response:
    """Submit a problem file, or a whole request as a `.json` file."""
    return await _accept(request, wait_of(request), await intake_of(request).file(request))


@router.get("", response_model=JobList, responses=openapi.errors(422))
async def list_jobs(
    request: Request, wanted: Filter, limit: Limit = 100, cursor: Cursor = None
) -> Response:
    """List your jobs, newest first, without their results."""
    limit = min(limit, LONGEST_PAGE)
    jobs, following = await store_of(request).jobs(caller_of(request), wanted, limit, cursor)
    summaries = [orjson.Fragment(job.summary_json()) for job in jobs]
    return json_response(orjson.dumps({"jobs": summaries, "next": following}))


@router.get("/{id}", response_model=Job, responses=openapi.errors(404, 422))
async def get_job(request: Request, id: JobId, wait: Wait = 0) -> Response:
    """Read a job: its latest iteration while it runs, and its result once it is finished."""
    return json_response((await _read(request, id, wait)).json())


@router.get("/{id}/certificate", response_model=Certificate, responses=openapi.errors(404, 409))
async def get_certificate(request: Request, id: JobId) -> Response:
    """Read the certificate of a job's result."""
    job, certificate = await store_of(request).certificate(caller_of(request), id)
    if certificate is None:
        raise ApiError(409, "no_result", f"The job is {job.state} and has no certificate.")
    return json_response(certificate)


@router.post("/{id}/cancel", response_model=Job, responses=openapi.errors(404))
async def cancel_job(request: Request, id: JobId) -> Response:
    """Stop a job, keeping its last point. A job that has already ended stays as it is."""
    await store_of(request).cancel(caller_of(request), id)
    job = await _read(request, id, seconds_to_stop(request))
    return json_response(job.json())


@router.delete("/{id}", status_code=204, responses=openapi.errors(404))
async def delete_job(request: Request, id: JobId) -> Response:
    """Remove a job and all its data, stopping it if it runs."""
    await store_of(request).delete(caller_of(request), id)
    return Response(status_code=204)


async def _read(request: Request, job_id: str, wait: float) -> JobRecord:
    read = partial(store_of(request).job, caller_of(request), job_id)
    return await read_waiting(request, job_id, read, wait)


async def _accept(request: Request, wait: float, submission: Submission) -> Response:
    store, caller = store_of(request), caller_of(request)
    submission.is_awaited = wait > 0
    # Watching first means that the new job need not be read until it has ended.
    with store.notifications.watch(submission.id) as watch:
        receipt = await submit(request, submission)
        submission.jobs.clear()  # The problem may be large, and the wait long.
        job = receipt.job

        async def read() -> JobRecord:
            # Only this watch may use a reply, since no owner is checked for it.
            return watch.reply or await store.job(caller, receipt.id)

        if receipt.is_new and wait:
            job = await until_ended(request, watch, read, min(wait, _UNCONFIRMED_SECONDS))
            wait = max(0, wait - _UNCONFIRMED_SECONDS)
    if not (job and job.ended):
        await store.confirm(caller, receipt)
        if wait or not job:
            job = await _read(request, receipt.id, wait)
    return submitted(request, job.json(), 200 if job.ended else 202, f"/v1/jobs/{receipt.id}")
