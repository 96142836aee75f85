"""Why the store did not do what was asked."""

from collections.abc import Iterator
from contextlib import contextmanager

import redis


class StoreUnavailableError(Exception):
    """Redis does not answer, or cannot write. Trying again later may succeed."""


class StoreFullError(StoreUnavailableError):
    """Redis is at its memory limit."""


class IncompatibleStoreError(StoreUnavailableError):
    """The store was written by a later version, or the server is too old."""


class NotFoundError(Exception):
    """The caller has no job or batch with this id."""

    def __init__(self, kind: str) -> None:
        super().__init__(f"There is no such {kind}. It may have expired or been deleted.")


class SubmissionRefusedError(Exception):
    """A submission was turned down. `reason` is a verdict of submit.lua, about the id `subject`."""

    def __init__(self, reason: str, subject: str) -> None:
        super().__init__(reason)
        self.reason = reason
        self.subject = subject


@contextmanager
def translated() -> Iterator[None]:
    """Turn Redis's passing faults into ours. A fault in a script is left as it is."""
    try:
        yield
    except redis.exceptions.OutOfMemoryError as error:
        raise StoreFullError("The store is full. Delete old jobs, or try again later.") from error
    except (redis.ConnectionError, redis.TimeoutError, redis.ReadOnlyError, OSError) as error:
        raise StoreUnavailableError("The store does not answer. Try again shortly.") from error
    except redis.ResponseError as error:
        if "NEWERFORMAT" in str(error):
            raise IncompatibleStoreError(
                "The store was written by a later version of Karush."
            ) from error
        if "unexpected symbol near '#'" in str(error):
            raise IncompatibleStoreError("Karush needs Valkey, or Redis 7 or later.") from error
        if any(word in str(error) for word in ("MISCONF", "BUSY", "MASTERDOWN", "NOREPLICAS")):
            raise StoreUnavailableError("The store cannot write. Try again later.") from error
        raise
