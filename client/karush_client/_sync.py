"""The blocking client."""

import time
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

import httpx

from karush_client._events import EventReader
from karush_client._models import Batch, Iteration, Job, Json, Result, State, Status
from karush_client._protocol import (
    Conversation,
    JobRef,
    Labels,
    Options,
    Problem,
    Protocol,
    T,
    job_path,
    result_of,
)
from karush_client._retries import Outage


class Client:
    """A connection to a Karush service. Threads may share one.

    `url` and `api_key` default to `KARUSH_URL` and `KARUSH_API_KEY`. `timeout` bounds each network
    operation, not the solve. `retry_for` is how many seconds an outage may last: by default 120,
    or 2 while the service has never answered. `http` brings your own proxies or certificates.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 30.0,
        retry_for: float | None = None,
        http: httpx.Client | None = None,
    ) -> None:
        self._protocol = Protocol(url, api_key, timeout, retry_for)
        self._http = http or httpx.Client()
        self.url = self._protocol.url

    def solve(self, problem: Problem, options: Options = None, **fields: Any) -> Result:
        """Submit a problem, or the path of a file, and wait for its result.

        Options come as a mapping or as keywords. Ctrl-C cancels the job. Raises `JobFailedError`
        where there is no result; an infeasible problem has one.
        """
        job = self.submit(problem, options, **fields)
        try:
            return result_of(self.wait(job))
        except KeyboardInterrupt:
            self._run(self._protocol.abandon(job))
            raise

    def submit(
        self,
        problem: Problem,
        options: Options = None,
        *,
        wait: float = 0.0,
        name: str | None = None,
        labels: Labels = None,
        callback_url: str | None = None,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Job:
        """Queue a job, and give it up to `wait` seconds (at most 30) to end."""
        chosen = {**(options or {}), **fields}
        return self._run(
            self._protocol.submit(
                problem,
                chosen,
                idempotency_key,
                wait,
                name=name,
                labels=labels,
                callback_url=callback_url,
            )
        )

    def job(self, job: JobRef) -> Job:
        """The job as it is now."""
        return self._run(self._protocol.job(job))

    def wait(self, job: JobRef, timeout: float | None = None) -> Job:
        """The job once it has ended. Raises `WaitTimeoutError` after `timeout` seconds."""
        return self._run(self._protocol.wait(job, timeout))

    def stream(self, job: JobRef) -> Iterator[Iteration | Job]:
        """Each iteration from the start, and the job at each change of state, until it ends."""
        protocol, reader, outage = self._protocol, EventReader(), Outage(self.url)
        while True:
            request = protocol.request("GET", f"{job_path(job)}/events", reader.resume())
            fault: httpx.Response | httpx.RequestError = httpx.ReadError("the events broke off")
            try:
                response = self._http.send(request, stream=True)
                try:
                    protocol.has_answered = True
                    if response.is_success:
                        for chunk in response.iter_bytes():
                            outage = Outage(self.url)
                            yield from reader.feed(chunk)
                    else:
                        response.read()
                        fault = response
                finally:
                    response.close()
            except httpx.RequestError as error:
                fault = error
            if reader.ended:
                return
            time.sleep(outage.pause_after(fault, protocol.patience))

    def history(self, job: JobRef) -> list[Iteration]:
        """Every iteration so far."""
        return self._run(self._protocol.history(job))

    def cancel(self, job: JobRef) -> Job:
        """Ask a job to stop. `wait` then gives its last point."""
        return self._run(self._protocol.cancel(job))

    def delete(self, job: JobRef) -> None:
        """Remove a job and all its data."""
        self._run(self._protocol.delete(job))

    def problem(self, job: JobRef) -> Json | bytes:
        """What was submitted: the problem, or the content of a model file."""
        return self._run(self._protocol.problem(job))

    def jobs(
        self,
        state: State | None = None,
        limit: int | None = 100,
        *,
        name: str | None = None,
        labels: Labels = None,
        status: Status | None = None,
        batch_id: str | None = None,
    ) -> list[Job]:
        """Your jobs that pass every filter, newest first; all of them with `limit=None`."""
        filters = {"state": state, "name": name, "status": status, "batch_id": batch_id}
        return self._run(self._protocol.jobs(limit, labels, **filters))

    def submit_batch(
        self,
        entries: Iterable[Mapping[str, Any]],
        options: Options = None,
        *,
        problem: Mapping[str, Any] | None = None,
        name: str | None = None,
        labels: Labels = None,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Batch:
        """Queue a job for each entry: a whole request, or with `problem`, keys of its `data`."""
        chosen = {**(options or {}), **fields}
        return self._run(
            self._protocol.submit_batch(
                entries, problem, chosen, idempotency_key, name=name, labels=labels
            )
        )

    def batch(self, batch: Batch | str) -> Batch:
        """The batch as it is now."""
        return self._run(self._protocol.batch(batch))

    def wait_batch(self, batch: Batch | str, timeout: float | None = None) -> list[Job]:
        """The batch's jobs, in the order of its entries, once all have ended."""
        return self._run(self._protocol.wait_batch(batch, timeout))

    def batches(self, limit: int | None = 100) -> list[Batch]:
        """Your batches, newest first; all of them with `limit=None`."""
        return self._run(self._protocol.batches(limit))

    def cancel_batch(self, batch: Batch | str) -> Batch:
        """Ask all the batch's jobs to stop."""
        return self._run(self._protocol.cancel_batch(batch))

    def delete_batch(self, batch: Batch | str) -> None:
        """Remove a batch and all its jobs."""
        self._run(self._protocol.delete_batch(batch))

    def methods(self) -> list[Json]:
        """Each method, the problems that it takes, and its settings."""
        return self._run(self._protocol.methods())

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, conversation: Conversation[T]) -> T:
        reply: httpx.Response | httpx.RequestError | None = None
        while True:
            try:
                step = conversation.send(reply)
            except StopIteration as end:
                outcome: T = end.value
                return outcome
            if isinstance(step, httpx.Request):
                try:
                    reply = self._http.send(step)
                except httpx.RequestError as error:
                    reply = error
            else:
                time.sleep(step)
