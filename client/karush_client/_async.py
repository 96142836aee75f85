"""The client for asyncio."""

import asyncio
from collections.abc import AsyncGenerator, Iterable, Mapping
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


class AsyncClient:
    """`Client` for asyncio: the same arguments and methods, awaited."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 30.0,
        retry_for: float | None = None,
        http: httpx.AsyncClient | None = None,
    ) -> None:
        self._protocol = Protocol(url, api_key, timeout, retry_for)
        self._http = http or httpx.AsyncClient()
        self.url = self._protocol.url

    async def solve(self, problem: Problem, options: Options = None, **fields: Any) -> Result:
        """Cancelling the task cancels the job."""
        job = await self.submit(problem, options, **fields)
        try:
            return result_of(await self.wait(job))
        except asyncio.CancelledError:
            await self._run(self._protocol.abandon(job))
            raise

    async def submit(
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
        chosen = {**(options or {}), **fields}
        return await self._run(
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

    async def job(self, job: JobRef) -> Job:
        return await self._run(self._protocol.job(job))

    async def wait(self, job: JobRef, timeout: float | None = None) -> Job:
        return await self._run(self._protocol.wait(job, timeout))

    async def stream(self, job: JobRef) -> AsyncGenerator[Iteration | Job, None]:
        protocol, reader, outage = self._protocol, EventReader(), Outage(self.url)
        while True:
            request = protocol.request("GET", f"{job_path(job)}/events", reader.resume())
            fault: httpx.Response | httpx.RequestError = httpx.ReadError("the events broke off")
            try:
                response = await self._http.send(request, stream=True)
                try:
                    protocol.has_answered = True
                    if response.is_success:
                        async for chunk in response.aiter_bytes():
                            outage = Outage(self.url)
                            for event in reader.feed(chunk):
                                yield event
                    else:
                        await response.aread()
                        fault = response
                finally:
                    await response.aclose()
            except httpx.RequestError as error:
                fault = error
            if reader.ended:
                return
            await asyncio.sleep(outage.pause_after(fault, protocol.patience))

    async def history(self, job: JobRef) -> list[Iteration]:
        return await self._run(self._protocol.history(job))

    async def cancel(self, job: JobRef) -> Job:
        return await self._run(self._protocol.cancel(job))

    async def delete(self, job: JobRef) -> None:
        await self._run(self._protocol.delete(job))

    async def problem(self, job: JobRef) -> Json | bytes:
        return await self._run(self._protocol.problem(job))

    async def jobs(
        self,
        state: State | None = None,
        limit: int | None = 100,
        *,
        name: str | None = None,
        labels: Labels = None,
        status: Status | None = None,
        batch_id: str | None = None,
    ) -> list[Job]:
        filters = {"state": state, "name": name, "status": status, "batch_id": batch_id}
        return await self._run(self._protocol.jobs(limit, labels, **filters))

    async def submit_batch(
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
        chosen = {**(options or {}), **fields}
        return await self._run(
            self._protocol.submit_batch(
                entries, problem, chosen, idempotency_key, name=name, labels=labels
            )
        )

    async def batch(self, batch: Batch | str) -> Batch:
        return await self._run(self._protocol.batch(batch))

    async def wait_batch(self, batch: Batch | str, timeout: float | None = None) -> list[Job]:
        return await self._run(self._protocol.wait_batch(batch, timeout))

    async def batches(self, limit: int | None = 100) -> list[Batch]:
        return await self._run(self._protocol.batches(limit))

    async def cancel_batch(self, batch: Batch | str) -> Batch:
        return await self._run(self._protocol.cancel_batch(batch))

    async def delete_batch(self, batch: Batch | str) -> None:
        await self._run(self._protocol.delete_batch(batch))

    async def methods(self) -> list[Json]:
        return await self._run(self._protocol.methods())

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self, conversation: Conversation[T]) -> T:
        reply: httpx.Response | httpx.RequestError | None = None
        while True:
            try:
                step = conversation.send(reply)
            except StopIteration as end:
                outcome: T = end.value
                return outcome
            if isinstance(step, httpx.Request):
                try:
                    reply = await self._http.send(step)
                except httpx.RequestError as error:
                    reply = error
            else:
                await asyncio.sleep(step)
