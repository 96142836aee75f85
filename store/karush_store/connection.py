"""Runs the scripts: blocking for workers, and on the event loop for the gateway."""

from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.exceptions import NoScriptError

from karush_store.errors import translated
from karush_store.scripts import Argument, Nudge, Staging, load_scripts

_OPTIONS: dict[str, Any] = {"protocol": 2, "socket_connect_timeout": 2}
# One more try replaces a connection that a restart of Redis has broken.
_ONCE_MORE: dict[str, Any] = {
    "backoff": NoBackoff(),
    "retries": 1,
    "supported_errors": (redis.ConnectionError,),
}


class Connection:
    """A blocking connection."""

    def __init__(self, url: str, nudge: Nudge, timeout: float) -> None:
        self._scripts = load_scripts(nudge)
        self.redis: Any = redis.Redis.from_url(
            url, retry=redis.retry.Retry(**_ONCE_MORE), socket_timeout=timeout, **_OPTIONS
        )

    def run(self, name: str, *arguments: Argument, staging: Staging | None = None) -> Any:
        script = self._scripts[name]
        with translated():
            if staging and staging.values:
                pipeline = self.redis.pipeline(transaction=False)
                staging.fill(pipeline, script, arguments)
                return staging.reply(pipeline.execute(raise_on_error=False))
            try:
                return self.redis.evalsha(script.sha, 0, *arguments)
            except NoScriptError:
                return self.redis.eval(script.source, 0, *arguments)

    def resolve(self, fetched: Any) -> Any:
        """The value that a script's `fetch` gave, or pointed to."""
        with translated():
            return self.redis.get(fetched[0]) if isinstance(fetched, list) else fetched


class AsyncConnection:
    """A pool of connections on the event loop."""

    def __init__(self, url: str, nudge: Nudge, timeout: float) -> None:
        self._scripts = load_scripts(nudge)
        pool = redis.asyncio.BlockingConnectionPool.from_url(
            url,
            max_connections=32,
            timeout=timeout,
            retry=redis.asyncio.retry.Retry(**_ONCE_MORE),
            socket_timeout=timeout,
            **_OPTIONS,
        )
        self.redis: Any = redis.asyncio.Redis.from_pool(pool)

    async def run(self, name: str, *arguments: Argument, staging: Staging | None = None) -> Any:
        source, sha = script = self._scripts[name]
        with translated():
            if staging and staging.values:
                staging.fill(pipeline := self.redis.pipeline(transaction=False), script, arguments)
                return staging.reply(await pipeline.execute(raise_on_error=False))
            try:
                return await self.redis.evalsha(sha, 0, *arguments)
            except NoScriptError:
                return await self.redis.eval(source, 0, *arguments)

    async def resolve(self, fetched: Any) -> Any:
        """The value that a script's `fetch` gave, or pointed to."""
        with translated():
            return await self.redis.get(fetched[0]) if isinstance(fetched, list) else fetched
