"""Whether a Redis server is fit to keep our jobs, how full it is, and which workers it knows."""

import re
from collections.abc import Iterable
from functools import cache
from math import inf
from typing import Literal, NamedTuple

from karush_store.scripts import read_sources

BULK_LIMIT = ("CONFIG", "GET", "proto-max-bulk-len")
ACL_RULE = "~karush:* &karush:* +@all -@dangerous +info +config|get"
_OUTSIDE_SCRIPTS = {"BRPOP", "GETRANGE", "PING", "PUBLISH", "SUBSCRIBE"}

WorkerState = Literal["consuming", "starting", "draining"]


class ServerInfo:
    """The answer to INFO. It is empty where the server does not let us ask."""

    def __init__(self, text: bytes) -> None:
        self.fields: dict[str, str] = dict(re.findall(r"^(\w+):(\S*)", text.decode(), re.M))

    def number(self, name: str) -> int:
        return int(self.fields.get(name, 0))

    @property
    def room(self) -> float:
        """The bytes left below `maxmemory`, by Redis's own count."""
        used = self.number("used_memory") - self.number("mem_not_counted_for_evict")
        return (self.number("maxmemory") or inf) - used


class Findings(NamedTuple):
    """Faults would lose or strand jobs on an ordinary day. Warnings would on a bad one."""

    faults: list[str]
    warnings: list[str]


@cache
def needed_commands() -> list[str]:
    called = re.findall(r"\bcall\('([A-Z]+)'", "".join(read_sources().values()))
    return sorted(_OUTSIDE_SCRIPTS.union(called))


def examine(
    denied: list[bytes], info: ServerInfo, bulk_limit: list[bytes] | None, upload_bytes: int
) -> Findings:
    """From the replies to inspect.lua and to `BULK_LIMIT`."""
    said, (faults, warnings) = info.fields.get, Findings([], [])
    if denied:
        faults.append(
            f"Redis's ACL denies Karush's user {b', '.join(denied).decode()} on the keys or the "
            f"channels karush:*. These rights suffice: {ACL_RULE}"
        )
    if (policy := said("maxmemory_policy", "noeviction")) != "noeviction":
        faults.append(
            f"Redis has maxmemory-policy {policy}, so it would drop jobs. Set it to noeviction."
        )
    if said("cluster_enabled") == "1":
        faults.append("Redis is in cluster mode. Karush needs a single server.")
    if said("aof_enabled") == "0":
        warnings.append(
            "Redis has no persistence by append-only file, so its restart would lose jobs. "
            "Set appendonly yes."
        )
    if bulk_limit and int(bulk_limit[1]) < upload_bytes:
        warnings.append(
            f"Redis has proto-max-bulk-len {int(bulk_limit[1])}, so it would refuse a larger "
            f"problem or result. Raise it to KARUSH_MAX_UPLOAD_BYTES, {upload_bytes}, or more."
        )
    if not info.fields:
        warnings.append(
            "Redis does not let Karush run INFO, so its maxmemory-policy and persistence are "
            "unchecked, and results may take it far beyond maxmemory."
        )
    if info.room <= 0:
        warnings.append("The store is full, so new jobs are refused and queued ones held back.")
    return Findings(faults, warnings)


def worker_entry(state: WorkerState, processes: int, host: str, pid: int) -> str:
    return f"{processes if state == 'consuming' else f'0:{state}'}:{host}:{pid}"


class Workers:
    """The workers whose heartbeats have not lapsed."""

    def __init__(self, entries: Iterable[bytes]) -> None:
        self._entries = [entry.decode().split(":")[:2] for entry in entries]

    def processes(self, host: str | None = None) -> int:
        """Those that are consuming."""
        return sum(int(size) for size, place in self._entries if host in (None, place))

    def any_is(self, state: WorkerState) -> bool:
        return ["0", state] in self._entries
