"""What can go wrong between a caller and the service."""

from typing import Any

from karush_client._models import Job


class KarushError(Exception):
    """The base of every error that the client raises about the service or a job."""


class UnreachableError(KarushError):
    """The service gave no answer, in spite of retries."""


class ApiError(KarushError):
    """The service refused a request. `code` is stable; `body` is the whole RFC 9457 document."""

    def __init__(self, status: int, body: dict[str, Any]) -> None:
        super().__init__(status, body)
        self.status = status
        self.body = body
        self.code: str = body.get("code", "http_error")

    def __str__(self) -> str:
        reason = self.body.get("detail") or self.body.get("title") or "The request was refused."
        return f"{reason} (HTTP {self.status}, {self.code})"


class JobFailedError(KarushError):
    """A job ended without a result: it failed, or was cancelled before it began."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job
        self.code: str = job.error["code"] if job.error else job.state

    def __str__(self) -> str:
        reason = self.job.error["message"] if self.job.error else "The job has no result."
        return f"{reason} (job {self.job.id}, {self.code})"


class WaitTimeoutError(KarushError, TimeoutError):
    """The job had not ended when the wait ran out. It goes on."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.job = job

    def __str__(self) -> str:
        return f"Job {self.job.id} is still {self.job.state}."
