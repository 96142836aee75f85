"""Every conversation with the service, written once for the sync and the async client.

A conversation is a generator that does no I/O. It yields a request and is sent the response, or
the fault that kept one from coming; or it yields a number of seconds to sleep.
"""

import os
import time
import uuid
from collections.abc import Generator, Iterable, Mapping
from math import inf
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

import httpx

from karush_client._encoding import encode
from karush_client._errors import ApiError, JobFailedError, KarushError, WaitTimeoutError
from karush_client._models import Batch, Iteration, Job, Json, Result, build, parse_batch, parse_job
from karush_client._retries import Outage

T = TypeVar("T")
Conversation = Generator[httpx.Request | float, Any, T]
Problem = Mapping[str, Any] | str | os.PathLike[str]
JobRef = Job | Result | str
Options = Mapping[str, Any] | None
Labels = Mapping[str, str] | None

DEFAULT_URL = "http://127.0.0.1:8000"
# Under the minute after which proxies commonly drop a silent connection.
LONGEST_WAIT = 30.0
# An address that has never answered is more likely wrong than restarting.
FIRST_PATIENCE, PATIENCE = 2.0, 120.0
PAGE = 100


def result_of(job: Job) -> Result:
    if job.result is None:
        raise JobFailedError(job)
    return job.result


def job_path(job: JobRef) -> str:
    job_id = job.id if isinstance(job, Job) else job.job_id if isinstance(job, Result) else job
    if not job_id.strip("."):
        raise ValueError(f"{job_id!r} is not a job id.")
    return f"/v1/jobs/{quote(job_id, safe='')}"


def batch_path(batch: Batch | str) -> str:
    batch_id = batch if isinstance(batch, str) else batch.id
    if not batch_id.strip("."):
        raise ValueError(f"{batch_id!r} is not a batch id.")
    return f"/v1/batches/{quote(batch_id, safe='')}"


def _given(terms: Json) -> Json:
    """What is not sent cannot trouble an earlier service."""
    return {name: value for name, value in terms.items() if value}


class Protocol:
    def __init__(
        self, url: str | None, api_key: str | None, timeout: float, retry_for: float | None
    ) -> None:
        url = (url or os.environ.get("KARUSH_URL") or DEFAULT_URL).strip().rstrip("/")
        self.url = url if "://" in url else f"http://{url}"
        try:
            httpx.URL(self.url)
        except httpx.InvalidURL as error:
            raise ValueError(f"{url!r} is not a valid address for the service: {error}") from error
        api_key = (os.environ.get("KARUSH_API_KEY", "") if api_key is None else api_key).strip()
        self._headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}
        self._timeout = timeout
        self._retry_for = retry_for
        self.has_answered = False

    @property
    def patience(self) -> float:
        if self._retry_for is not None:
            return self._retry_for
        return PATIENCE if self.has_answered else FIRST_PATIENCE

    def request(
        self, method: str, path: str, headers: dict[str, str] | None = None, **parts: Any
    ) -> httpx.Request:
        query = {name: value for name, value in parts.pop("query", {}).items() if value is not None}
        timeout = httpx.Timeout(self._timeout, read=self._timeout + query.get("wait", 0.0))
        return httpx.Request(
            method,
            self.url + path,
            params=query,
            headers=self._headers | (headers or {}),
            extensions={"timeout": timeout.as_dict()},
            **parts,
        )

    def exchange(self, request: httpx.Request, patient: bool = True) -> Conversation[Any]:
        """Send a request until it is answered. Every request of this client is safe to repeat."""
        outage, repeated = Outage(self.url), False
        while True:
            reply = yield request
            if isinstance(reply, httpx.Response):
                self.has_answered = True
                if reply.is_success:
                    return self._body(reply)
                if repeated and request.method == "DELETE" and reply.status_code == 404:
                    return None  # The try whose answer was lost did the work.
            yield outage.pause_after(reply, self.patience if patient else 0.0)
            repeated = True

    def _body(self, response: httpx.Response) -> Any:
        if "content-disposition" in response.headers:
            return response.content
        try:
            return response.json() if response.content else None
        except ValueError as error:
            detail = f"The answer of {self.url} is not JSON. Is that a Karush service?"
            raise ApiError(response.status_code, {"detail": detail}) from error

    def submit(
        self,
        problem: Problem,
        options: Json,
        key: str | None,
        wait: float,
        **terms: Any,
    ) -> Conversation[Job]:
        headers = {"Idempotency-Key": key or uuid.uuid4().hex}
        extras = _given(terms)
        parts: Json = {"query": {"wait": min(wait, LONGEST_WAIT) or None}}
        if isinstance(problem, Mapping):
            path = "/v1/jobs"
            headers["Content-Type"] = "application/json"
            parts["content"] = encode({"problem": problem, "options": options, **extras})
        else:
            path, file = "/v1/jobs/file", Path(problem).expanduser()
            parts["files"] = {"file": (file.name, file.read_bytes())}
            parts["data"] = {
                name: value if isinstance(value, str) else encode(value).decode()
                for name, value in _given(extras | {"options": options}).items()
            }
        return parse_job((yield from self.exchange(self.request("POST", path, headers, **parts))))

    def job(self, job: JobRef, wait: float | None = None) -> Conversation[Job]:
        request = self.request("GET", job_path(job), query={"wait": wait})
        return parse_job((yield from self.exchange(request)))

    def wait(self, job: JobRef, timeout: float | None) -> Conversation[Job]:
        deadline = time.monotonic() + (inf if timeout is None else timeout)
        while True:
            left = max(0.0, deadline - time.monotonic())
            job = yield from self.job(job, round(min(left, LONGEST_WAIT), 3))
            if job.ended:
                return job
            if time.monotonic() >= deadline:
                raise WaitTimeoutError(job)

    def cancel(self, job: JobRef, patient: bool = True) -> Conversation[Job]:
        request = self.request("POST", f"{job_path(job)}/cancel")
        return parse_job((yield from self.exchange(request, patient)))

    def abandon(self, job: Job) -> Conversation[None]:
        """One try at freeing the worker of a job that nobody waits for any more."""
        try:
            yield from self.cancel(job, patient=False)
        except KarushError:
            return

    def delete(self, job: JobRef) -> Conversation[None]:
        yield from self.exchange(self.request("DELETE", job_path(job)))

    def history(self, job: JobRef) -> Conversation[list[Iteration]]:
        iterations: list[Iteration] = []
        after = None
        while True:
            request = self.request("GET", f"{job_path(job)}/history", query={"after": after})
            page = yield from self.exchange(request)
            iterations += [build(Iteration, row) for row in page["iterations"]]
            after = page["next"]
            if after is None or not page["iterations"]:
                return iterations

    def problem(self, job: JobRef) -> Conversation[Json | bytes]:
        problem: Json | bytes = yield from self.exchange(
            self.request("GET", f"{job_path(job)}/problem")
        )
        return problem

    def jobs(self, limit: int | None, labels: Labels, **filters: Any) -> Conversation[list[Job]]:
        query = filters | {"label": [f"{name}:{value}" for name, value in (labels or {}).items()]}
        return [*map(parse_job, (yield from self._listed("jobs", limit, query)))]

    def batches(self, limit: int | None) -> Conversation[list[Batch]]:
        return [*map(parse_batch, (yield from self._listed("batches", limit, {})))]

    def _listed(self, kind: str, limit: int | None, query: Json) -> Conversation[list[Json]]:
        entries: list[Json] = []
        while limit is None or len(entries) < limit:
            query["limit"] = PAGE if limit is None else min(PAGE, limit - len(entries))
            page = yield from self.exchange(self.request("GET", f"/v1/{kind}", query=query))
            entries += page[kind]
            query["cursor"] = page["next"]
            if page["next"] is None:
                break
        return entries

    def submit_batch(
        self,
        entries: Iterable[Mapping[str, Any]],
        problem: Options,
        options: Json,
        key: str | None,
        **terms: Any,
    ) -> Conversation[Batch]:
        body: Json
        if problem is None:
            requests = [
                {**entry, "options": options | dict(entry.get("options") or {})}
                for entry in entries
            ]
            body = {"requests": requests}
        else:
            body = {"problem": problem, "data": list(entries), "options": options}
        headers = {"Idempotency-Key": key or uuid.uuid4().hex, "Content-Type": "application/json"}
        request = self.request("POST", "/v1/batches", headers, content=encode(body | _given(terms)))
        return parse_batch((yield from self.exchange(request)))

    def batch(self, batch: Batch | str) -> Conversation[Batch]:
        return parse_batch((yield from self.exchange(self.request("GET", batch_path(batch)))))

    def cancel_batch(self, batch: Batch | str) -> Conversation[Batch]:
        request = self.request("POST", f"{batch_path(batch)}/cancel")
        return parse_batch((yield from self.exchange(request)))

    def delete_batch(self, batch: Batch | str) -> Conversation[None]:
        yield from self.exchange(self.request("DELETE", batch_path(batch)))

    def wait_batch(self, batch: Batch | str, timeout: float | None) -> Conversation[list[Job]]:
        deadline = time.monotonic() + (inf if timeout is None else timeout)
        if isinstance(batch, str):
            batch = yield from self.batch(batch)
        jobs = []
        for job_id in batch.job_ids:
            jobs.append((yield from self.wait(job_id, deadline - time.monotonic())))
        return jobs

    def methods(self) -> Conversation[list[Json]]:
        body = yield from self.exchange(self.request("GET", "/v1/methods"))
        methods: list[Json] = body["methods"] if isinstance(body, dict) else body
        return methods
