"""One connection on the event loop, which redis-py opens and hiredis then reads directly.

redis-py's own reading passes each reply through two buffers and five coroutines.
"""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

import hiredis
import redis
from redis.asyncio.connection import DefaultParser

_INCOMPLETE = object()


def packed(connection: Any, commands: Sequence[Any]) -> Any:
    """hiredis is far quicker, but would copy the large values that come before a script."""
    if len(commands) == 1:
        return [hiredis.pack_command(commands[0])]
    return connection.pack_commands(commands)


class Link(asyncio.Protocol):
    """Takes one exchange at a time. Close it if one fails, as a reply may still be due."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._transport: Any = None
        self._reader = hiredis.Reader(
            replyError=DefaultParser.parse_error, notEnoughData=_INCOMPLETE
        )
        self._replies: list[Any] = []
        self._expected = 0
        self._answered: asyncio.Future[None] | None = None
        self.lost = asyncio.Event()
        # On a subscription, this gets each published message's channel and content.
        self.on_message: Callable[[bytes, bytes], None] | None = None

    async def exchange(self, commands: Sequence[Any], replies: int) -> list[Any]:
        """A command that Redis refuses has a `ResponseError` for its reply."""
        if self._transport is None:
            await self._connection.connect()
            self._transport = self._connection._writer.transport
            self._transport.set_protocol(self)
        if not (self.lost.is_set() or self._transport.is_closing()):
            self._expected, self._answered = replies, asyncio.Future()
            self._transport.writelines(packed(self._connection, commands))
            await self._answered
        received, self._replies = self._replies, []
        for reply in received:
            if isinstance(reply, redis.ConnectionError):  # such as that of a server still loading
                raise reply
        if len(received) != replies:
            raise redis.ConnectionError("Connection closed by server.")
        return received

    async def close(self) -> None:
        if self._transport:
            self._transport.abort()
        await self._connection.disconnect(nowait=True)

    def data_received(self, data: bytes) -> None:
        self._reader.feed(data)
        while (reply := self._reader.gets()) is not _INCOMPLETE:
            if self.on_message and isinstance(reply, list) and reply[0] == b"message":
                self.on_message(reply[1], reply[2])
            else:
                self._replies.append(reply)
        if len(self._replies) >= self._expected:
            self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost.set()
        self._wake()

    def _wake(self) -> None:
        if self._answered and not self._answered.done():
            self._answered.set_result(None)
