"""Checks a large body in a fork of the gateway.

A thread would not do: parsers hold the GIL, and with it the event loop. A fork sees the body
without a copy, and gives all its memory back when it ends.
"""

import asyncio
import gc
import logging
import os
import signal
import socket
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NoReturn

import orjson

from karush_schemas.base import printable
from karush_service.errors import ApiError
from karush_store.records import NewJob, Submission

log = logging.getLogger(__name__)

_PIECE = 1 << 20


async def check_aside(check: Callable[[], Submission], body: bytes) -> Submission:
    """Give what `check` gives, or raise its `ApiError`. A job that stores the body shares it."""
    ours, theirs = socket.socketpair()
    with ours:
        with theirs, warnings.catch_warnings():
            # The child only parses, so it needs no lock that another thread could hold.
            warnings.simplefilter("ignore", DeprecationWarning)
            child = os.fork()
            if child == 0:
                _answer(check, body, theirs)
        try:
            reply = await _receive(ours)
        finally:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            asyncio.get_running_loop().run_in_executor(None, os.waitpid, child, 0)
    return _decode(reply, body)


def _answer(check: Callable[[], Submission], body: bytes, channel: socket.socket) -> NoReturn:
    """Write a line of JSON, then the problems that it gives the lengths of."""
    try:
        gc.disable()
        signal.set_wakeup_fd(-1)
        # Otherwise a connection that the gateway closes would stay open while we live.
        os.closerange(3, channel.fileno())
        os.closerange(channel.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
        for part in _encode(check, body):
            channel.sendall(part)
        channel.close()
    except Exception:
        log.exception("checking a request failed")
    finally:
        os._exit(0)


def _encode(check: Callable[[], Submission], body: bytes) -> list[bytes]:
    try:
        submission = check()
    except ApiError as error:
        members = error.members | {"detail": printable(error.members["detail"])}
        return [orjson.dumps({"error": members}), b"\n"]
    problems = [job.problem for job in submission.jobs] + [submission.shared_problem or b""]
    head = {
        "batch": {name: getattr(submission, name) for name in ("is_batch", "name", "labels")},
        "jobs": [vars(job) | {"problem": None} for job in submission.jobs],
        "lengths": [0 if problem is body else len(problem) for problem in problems],
    }
    return [orjson.dumps(head), b"\n", b"".join(each for each in problems if each is not body)]


async def _receive(channel: socket.socket) -> bytearray:
    channel.setblocking(False)
    reply = bytearray()
    while piece := await asyncio.get_running_loop().sock_recv(channel, _PIECE):
        reply += piece
    return reply


def _decode(reply: bytearray, body: bytes) -> Submission:
    start = reply.find(b"\n") + 1
    head: dict[str, Any] = orjson.loads(reply[:start]) if start else {}
    if "error" in head:
        raise ApiError(**head["error"])
    if not head or start + sum(head["lengths"]) != len(reply):
        raise ApiError(500, "internal_error", "The request could not be checked; see the log.")
    problems = []
    for length in head["lengths"]:
        problems.append(bytes(memoryview(reply)[start : start + length]))
        start += length
    jobs = [
        replace(NewJob(**job), problem=problem or body)
        for job, problem in zip(head["jobs"], problems, strict=False)
    ]
    return Submission(jobs, shared_problem=problems[-1] or None, **head["batch"])
