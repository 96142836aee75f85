"""One reading of a Redis URL for the gateway, the workers and Celery: redis-py's."""

from typing import Any
from urllib.parse import unquote_plus

import redis

# Each connection has the timeout that its work needs, and replies are parsed as raw RESP2.
_OURS = (
    "decode_responses",
    "legacy_responses",
    "max_connections",
    "protocol",
    "socket_timeout",
    "timeout",
)
_DEFAULTS: dict[str, Any] = {
    "protocol": 2,
    "socket_connect_timeout": 2,
    "socket_read_size": 1 << 18,
}


def pool_for(url: str, timeout: float | None, kind: Any = redis.ConnectionPool) -> Any:
    """A pool, used only for its `connection_class` and `connection_kwargs`."""
    address, _, query = url.partition("?")
    kept = [part for part in query.split("&") if unquote_plus(part.partition("=")[0]) not in _OURS]
    return kind.from_url(f"{address}?{'&'.join(kept)}", socket_timeout=timeout, **_DEFAULTS)
