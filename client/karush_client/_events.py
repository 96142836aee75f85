"""A job's server-sent events, read across any number of connections."""

import json
from collections.abc import Iterator

from karush_client._models import Iteration, Job, build, parse_job


class EventReader:
    def __init__(self) -> None:
        self.ended = False
        self._last_id: str | None = None
        self._fields: dict[bytes, bytes] = {}
        self._pending = bytearray()

    def resume(self) -> dict[str, str]:
        """Forget any half-read event, and give the headers that ask for the rest."""
        self._fields.clear()
        self._pending.clear()
        return {} if self._last_id is None else {"Last-Event-ID": self._last_id}

    def feed(self, chunk: bytes) -> Iterator[Iteration | Job]:
        # Lines are split as bytes, since a name may hold what Unicode counts as a line break.
        self._pending += chunk
        if b"\n" not in chunk:
            return
        *lines, self._pending = self._pending.split(b"\n")
        for line in lines:
            if text := bytes(line.removesuffix(b"\r")):
                name, _, value = text.partition(b":")
                if name == b"data" and name in self._fields:
                    value = self._fields[name] + b"\n" + value
                self._fields[name] = value.removeprefix(b" ")
            elif event := self._dispatch():
                yield event

    def _dispatch(self) -> Iteration | Job | None:
        fields, self._fields = self._fields, {}
        if b"id" in fields:
            self._last_id = fields[b"id"].decode()
        if fields.get(b"event") == b"iteration":
            return build(Iteration, json.loads(fields[b"data"]))
        if fields.get(b"event") == b"state":
            job = parse_job(json.loads(fields[b"data"]))
            self.ended = job.ended
            return job
        return None
