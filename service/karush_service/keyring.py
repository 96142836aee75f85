"""Whose key is whose, as the settings and the keys file say now."""

import asyncio
import hashlib
import logging
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from karush_schemas.settings import ServiceSettings
from karush_service.keys_file import KeysFileError, Owner, read_owners
from karush_store.errors import StoreUnavailableError
from karush_store.jobs import JobStore
from karush_store.owners import LOCAL_OWNER, owner_named, owner_of_key

log = logging.getLogger(__name__)

_SETTLE_SECONDS = 1.0
_owner_of_key = lru_cache(maxsize=None)(owner_of_key)


class Caller(NamedTuple):
    owner: str
    max_queued: int


class Keyring:
    """Keys are looked up by their hashes, so the time that it takes tells nothing of them."""

    def __init__(self, settings: ServiceSettings, store: JobStore) -> None:
        self._store, self._max_queued = store, settings.max_queued_jobs
        self._path = settings.keys_file and settings.keys_file.expanduser()
        self._local = None if settings.has_keys else Caller(LOCAL_OWNER, self._max_queued)
        keys = [key.get_secret_value().encode() for key in settings.api_keys]
        self._plain = {_hash(key): Caller(_owner_of_key(key), self._max_queued) for key in keys}
        self._version = self._path and _version(self._path)
        self._lock = asyncio.Lock()
        self._take(read_owners(self._path) if self._path else {})

    async def identify(self, offered: list[bytes]) -> Caller | None:
        if self._local:
            return self._local
        if self._path:
            self._reread(self._path)
            if not self._settled:
                await self._settle(always=False)
        return next(filter(None, (self._callers.get(_hash(key)) for key in offered)), None)

    async def keep_settled(self) -> None:
        """Redis may come late, and another gateway may still have stored a job under a key."""
        while self._path:
            self._reread(self._path)
            await self._settle(always=True)
            await asyncio.sleep(_SETTLE_SECONDS)

    def _reread(self, path: Path) -> None:
        if (version := _version(path)) != self._version:
            self._version = version
            try:
                self._take(read_owners(path))
                log.info("keys file read", extra={"owners": len(self._owners)})
            except KeysFileError as error:
                log.error("the earlier keys stay in force", extra={"cause": str(error)})

    def _take(self, owners: dict[str, Owner]) -> None:
        self._owners, self._callers, self._settled = owners, dict(self._plain), False
        for name, owner in owners.items():
            most = self._max_queued if owner.max_queued is None else owner.max_queued
            caller = Caller(owner_named(name), most)
            self._callers |= {_hash(key.encode()): caller for key in owner.keys}

    async def _settle(self, *, always: bool) -> None:
        """Tell the store the quotas, and whom the jobs that were stored under a key belong to."""
        async with self._lock:
            if always or not self._settled:
                owners = self._owners
                quotas = {
                    owner_named(name): owner.max_running
                    for name, owner in owners.items()
                    if owner.max_running is not None
                }
                with suppress(StoreUnavailableError):
                    await self._store.settle_owners(quotas, await asyncio.to_thread(_heirs, owners))
                self._settled = owners is self._owners


def _heirs(owners: dict[str, Owner]) -> dict[str, str]:
    return {
        _owner_of_key(key.encode()): owner_named(name)
        for name, owner in owners.items()
        for key in owner.keys
    }


def _hash(key: bytes) -> bytes:
    return hashlib.sha256(key).digest()


def _version(path: Path) -> tuple[int, ...]:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()
