"""Why the store did not do what was asked."""

from typing import NoReturn

import redis


class StoreUnavailableError(Exception):
    """Redis does not answer, or cannot write. Trying again later may succeed."""


class StoreFullError(StoreUnavailableError):
    """Redis is at its memory limit."""


class DiskFullError(StoreFullError):
    """Redis cannot write its file. It still answers what only reads."""


class IncompatibleStoreError(StoreUnavailableError):
    """The store was written by a later version, or the server is too old or wrongly set up."""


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


_DENIED = (IncompatibleStoreError, "Redis denies Karush's user a right that it needs: {}")
# By a part of Redis's own words. `{}` stands for all of them.
_REFUSALS: dict[str, tuple[type[StoreUnavailableError], str]] = {
    "NEWERFORMAT": (IncompatibleStoreError, "The store was written by a later version of Karush."),
    "unexpected symbol near '#'": (
        IncompatibleStoreError,
        "Karush needs Valkey, or Redis 7 or later.",
    ),
    "DB index": (
        IncompatibleStoreError,
        "Redis has no database of the number in KARUSH_REDIS_URL.",
    ),
    "ACL failure": _DENIED,
    "user executing the script": _DENIED,
    "no permissions": _DENIED,
    "No permissions": _DENIED,
    "MISCONF": (
        DiskFullError,
        "The store cannot write to its disk, which is full or failing. Reading goes on.",
    ),
    "invalid bulk length": (
        StoreUnavailableError,
        "The problem is larger than Redis's proto-max-bulk-len.",
    ),
    **dict.fromkeys(
        ("BUSY", "MASTERDOWN", "NOREPLICAS"),
        (StoreUnavailableError, "The store cannot write. Try again later."),
    ),
}


def raise_translated(error: Exception) -> NoReturn:
    """Raise Redis's passing faults as ours. A fault in a script is left as it is."""
    match error:
        case redis.exceptions.OutOfMemoryError():
            raise StoreFullError(
                "The store is full. Delete old jobs, or try again later."
            ) from error
        case redis.AuthenticationError():
            detail = "Redis refuses the user name or the password in KARUSH_REDIS_URL."
            raise IncompatibleStoreError(detail) from error
        case redis.ConnectionError() if "CERTIFICATE_VERIFY_FAILED" in str(error):
            detail = "Redis's certificate is not trusted. Give ssl_ca_certs in KARUSH_REDIS_URL."
            raise IncompatibleStoreError(detail) from error
        case redis.BusyLoadingError():
            raise StoreUnavailableError(
                "The store is loading its data. Try again shortly."
            ) from error
        case redis.ConnectionError() | redis.TimeoutError() | redis.ReadOnlyError() | OSError():
            raise StoreUnavailableError("The store does not answer. Try again shortly.") from error
        case redis.ResponseError():
            for sign, (kind, detail) in _REFUSALS.items():
                if sign in str(error):
                    raise kind(detail.format(error)) from error
    raise error
