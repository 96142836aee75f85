"""Runs the scripts: blocking for workers, and on the event loop for the gateway.

Both use redis-py's connections directly. Its client and pool would double the cost of a call.
"""

import asyncio
from collections.abc import Sequence
from typing import Any

import redis
import redis.asyncio
from redis.exceptions import NoScriptError

from karush_store.address import pool_for
from karush_store.errors import raise_translated
from karush_store.link import Link, packed
from karush_store.scripts import Argument, Command, Nudge, Staging, load_scripts

_MOST_CONNECTIONS = 32
# A frozen server is noticed this soon. Moving a large value may take longer.
QUICK_SECONDS, SLOW_SECONDS = 4.0, 30.0


def _outcome(replies: list[Any]) -> Any:
    """The reply to a lone command, or the last but one: the script's in `Staging.commands`."""
    reply = replies[max(0, len(replies) - 2)]
    if isinstance(reply, Exception):
        raise next(earlier for earlier in replies if isinstance(earlier, Exception))
    return reply


class Connection:
    """One blocking connection."""

    def __init__(self, url: str, nudge: Nudge, timeout: float) -> None:
        self._scripts = load_scripts(nudge)
        self._link: Any = pool_for(url, timeout).make_connection()

    def close(self) -> None:
        self._link.disconnect()

    def load_scripts(self) -> None:
        """Spare each script's first caller the wait."""
        self.execute(*(("SCRIPT", "LOAD", script.source) for script in self._scripts.values()))

    def run(self, name: str, *arguments: Argument, staging: Staging | None = None) -> Any:
        script = self._scripts[name]
        if staging and staging.values:
            return self.execute(*staging.commands(script, arguments))
        try:
            return self.execute(("EVALSHA", script.sha, 0, *arguments))
        except NoScriptError:
            return self.execute(("EVAL", script.source, 0, *arguments))

    def resolve(self, fetched: Any) -> Any:
        """The value that a script's `fetch` gave, or pointed to."""
        return self.execute(("GET", fetched[0])) if isinstance(fetched, list) else fetched

    def execute(self, *commands: Command) -> Any:
        try:
            try:
                return self._exchange(commands)
            except redis.ConnectionError:  # A restart of Redis may have left the link broken.
                self._link.disconnect()
                return self._exchange(commands)
        except (redis.RedisError, OSError) as error:
            raise_translated(error)

    def _exchange(self, commands: Sequence[Command]) -> Any:
        self._link.send_packed_command(packed(self._link, commands), False)
        return _outcome([self._read() for _ in commands])

    def _read(self) -> Any:
        try:
            return self._link.read_response()
        except redis.ResponseError as error:
            return error


class AsyncConnection:
    """A pool of connections on the event loop."""

    def __init__(self, url: str, nudge: Nudge) -> None:
        self._scripts = load_scripts(nudge)
        self._pool = pool_for(url, None, redis.asyncio.ConnectionPool)
        self._idle: list[Link] = []
        self._room = asyncio.Semaphore(_MOST_CONNECTIONS)

    def new_link(self) -> Link:
        """A connection that connects when it is first used, and has no timeout of its own."""
        return Link(self._pool.connection_class(**self._pool.connection_kwargs))

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().close()

    async def run(
        self,
        name: str,
        *arguments: Argument,
        staging: Staging | None = None,
        seconds: float = QUICK_SECONDS,
    ) -> Any:
        source, sha = script = self._scripts[name]
        if staging and staging.values:
            return await self.execute(*staging.commands(script, arguments), seconds=seconds)
        try:
            return await self.execute(("EVALSHA", sha, 0, *arguments), seconds=seconds)
        except NoScriptError:
            return await self.execute(("EVAL", source, 0, *arguments), seconds=seconds)

    async def resolve(self, fetched: Any) -> Any:
        """The value that a script's `fetch` gave, or pointed to."""
        if isinstance(fetched, list):
            return await self.execute(("GET", fetched[0]), seconds=SLOW_SECONDS)
        return fetched

    async def confirm(self) -> None:
        """Redis answers even if writing its file then fails, but it refuses the next PING."""
        await self.execute(("PING",))

    async def execute(self, *commands: Command, seconds: float = QUICK_SECONDS) -> Any:
        try:
            async with asyncio.timeout(seconds), self._room:
                try:
                    replies = await self._exchange(commands, fresh=not self._idle)
                except redis.ConnectionError:
                    replies = await self._exchange(commands, fresh=True)
            return _outcome(replies)
        except (redis.RedisError, OSError) as error:
            raise_translated(error)

    async def _exchange(self, commands: Sequence[Command], *, fresh: bool) -> list[Any]:
        link = self.new_link() if fresh else self._idle.pop()
        try:
            replies = await link.exchange(commands, len(commands))
        except BaseException:
            await link.close()
            raise
        self._idle.append(link)
        return replies
