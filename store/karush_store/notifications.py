"""One subscription for a whole gateway, which wakes the requests that wait."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import orjson
import redis

from karush_store.connection import QUICK_SECONDS, AsyncConnection
from karush_store.records import JobRecord, new_id
from karush_store.scripts import CHANNEL

WEBHOOKS = "webhooks"
_CHANGES = CHANNEL.encode()
_INTERIM = (b"queued", b"running", b"progress")
# Waiting requests hear of a frozen server after twice this long.
_PING_SECONDS = 1
_RECONNECT_SECONDS = 0.2


class Watch:
    """Tells one waiter that something may have changed since it last waited."""

    def __init__(self, every_change: bool) -> None:
        self.every_change = every_change
        # The job as it ended, if the store has sent it.
        self.reply: JobRecord | None = None
        self._changed = False
        self._event = asyncio.Event()

    def notify(self) -> None:
        self._changed = True
        self._event.set()

    async def changed(self, seconds: float) -> bool:
        """Wait for a change, and say whether one came in time."""
        timer = asyncio.get_running_loop().call_later(seconds, self._event.set)
        try:
            await self._event.wait()
        finally:
            timer.cancel()
        self._event.clear()
        changed, self._changed = self._changed, False
        return changed


class Notifications:
    """Hands the store's announcements to the watches on a job, a batch or `WEBHOOKS`."""

    def __init__(self, connection: AsyncConnection) -> None:
        self._connection = connection
        self._watches: dict[bytes, set[Watch]] = {}
        self.closing = False
        # Where the store sends the small results that this gateway's callers wait for.
        self.reply_channel = f"karush:replies:{new_id()}"

    @contextmanager
    def watch(self, subject: str, *, every_change: bool = False) -> Iterator[Watch]:
        """Begin this before reading the store. By default only the subject's end counts."""
        watch, name = Watch(every_change), subject.encode()
        self._watches.setdefault(name, set()).add(watch)
        try:
            yield watch
        finally:
            self._watches[name].discard(watch)
            if not self._watches[name]:
                del self._watches[name]

    def close(self) -> None:
        """Make every waiter answer with what it has, as the gateway stops."""
        self.closing = True
        self._notify_all()

    async def listen(self) -> None:
        """Run until cancelled, through any restart of Redis."""
        while True:
            with suppress(redis.RedisError, OSError):
                await self._follow()
            self._notify_all()
            await asyncio.sleep(_RECONNECT_SECONDS)

    async def _follow(self) -> None:
        link = self._connection.new_link()
        link.on_message = self._receive
        try:
            async with asyncio.timeout(QUICK_SECONDS):
                channels = CHANNEL, self.reply_channel
                for reply in await link.exchange([("SUBSCRIBE", *channels)], len(channels)):
                    if isinstance(reply, Exception):
                        raise reply
            # Announcements made while we were not subscribed are gone.
            self._notify_all()
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_PING_SECONDS):
                        await link.lost.wait()
                async with asyncio.timeout(_PING_SECONDS):
                    await link.exchange([("PING",)], 1)
        finally:
            await link.close()

    def _receive(self, channel: bytes, content: bytes) -> None:
        (self._deliver if channel == _CHANGES else self._hand_over)(content)

    def _deliver(self, announcement: bytes) -> None:
        change, _, subject = announcement.partition(b" ")
        for watch in self._watches.get(subject, ()):
            if watch.every_change or change not in _INTERIM:
                watch.notify()

    def _hand_over(self, reply: bytes) -> None:
        record, _, result = reply.partition(b"\n")
        pairs = orjson.loads(record)
        job = JobRecord(dict(zip(pairs[::2], map(str.encode, pairs[1::2]), strict=True)), result)
        for watch in self._watches.get(job.fields["id"], ()):
            watch.reply = job
            watch.notify()

    def _notify_all(self) -> None:
        for watches in self._watches.values():
            for watch in watches:
                watch.notify()
