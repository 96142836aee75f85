"""When a request is worth repeating, and after how long."""

import random
import time

import httpx

from karush_client._errors import ApiError, KarushError, UnreachableError

PASSING_STATUSES = frozenset({429, 502, 503, 504})
PASSING_FAULTS = (httpx.TimeoutException, httpx.NetworkError, httpx.RemoteProtocolError)
FIRST_PAUSE, LONGEST_PAUSE = 0.05, 2.0


def refusal(response: httpx.Response) -> ApiError:
    try:
        body = response.json()
    except ValueError:
        body = None
    if not isinstance(body, dict):
        body = {"detail": f"{response.url.copy_with(userinfo=b'')} said: {response.reason_phrase}."}
    return ApiError(response.status_code, body)


class Outage:
    """A run of failures, which may last `patience` seconds from the first."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._began: float | None = None
        self._pause = FIRST_PAUSE

    def pause_after(self, fault: httpx.Response | httpx.RequestError, patience: float) -> float:
        """Seconds until the next try. Raises the fault if it is lasting or patience has run out."""
        error: KarushError
        asked = 0.0
        if isinstance(fault, httpx.Response):
            error, passing = refusal(fault), fault.status_code in PASSING_STATUSES
            header = fault.headers.get("retry-after", "")
            asked = float(header) if header.isdecimal() else 0.0
        else:
            passing = isinstance(fault, PASSING_FAULTS)
            error = UnreachableError(
                f"No answer from {self._url} ({str(fault) or type(fault).__name__}). "
                "Is `karush serve` running, and does KARUSH_URL name it?"
            )
            error.__cause__ = fault
        now = time.monotonic()
        if self._began is None:
            self._began = now
        # Jitter keeps many clients from returning to a restarted gateway all at once.
        pause = max(asked, self._pause * random.uniform(0.5, 1.0))
        self._pause = min(2 * self._pause, LONGEST_PAUSE)
        if not passing or now + pause > self._began + patience:
            raise error
        return pause
