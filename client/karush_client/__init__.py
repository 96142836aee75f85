"""The client of the Karush optimisation service."""

from karush_client._async import AsyncClient
from karush_client._errors import (
    ApiError,
    JobFailedError,
    KarushError,
    UnreachableError,
    WaitTimeoutError,
)
from karush_client._models import Batch, Certificate, Iteration, Job, Result
from karush_client._sync import Client

__all__ = [
    "ApiError",
    "AsyncClient",
    "Batch",
    "Certificate",
    "Client",
    "Iteration",
    "Job",
    "JobFailedError",
    "KarushError",
    "Result",
    "UnreachableError",
    "WaitTimeoutError",
]
