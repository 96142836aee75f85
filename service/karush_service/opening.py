"""The first look at an outside Redis."""

import logging

import redis

from karush_schemas.settings import ServiceSettings
from karush_service.listener import StartupError
from karush_store.errors import IncompatibleStoreError, StoreUnavailableError
from karush_store.work import WorkStore
from karush_workers.queue import NUDGE

log = logging.getLogger(__name__)


def open_store(settings: ServiceSettings, url: str) -> WorkStore:
    """The server need not answer yet, but one that does must be fit for use."""
    try:
        store = WorkStore(url, NUDGE, settings.lease_seconds, timeout=2)
    except (TypeError, ValueError, redis.RedisError) as error:
        raise StartupError(f"KARUSH_REDIS_URL: {error}".removesuffix(".") + ".") from None
    try:
        faults, warnings = store.inspect(settings.max_upload_bytes)
        if faults:
            raise StartupError(" ".join(faults + warnings))
        for warning in warnings:
            log.warning(warning)
        store.open()
    except IncompatibleStoreError as error:
        raise StartupError(str(error)) from None
    except StoreUnavailableError as error:
        log.warning("waiting for the store", extra={"cause": str(error.__cause__)})
    store.close()
    return store
