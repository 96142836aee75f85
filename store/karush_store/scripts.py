"""The Lua scripts. Each change to the store is one of them: atomic, and one round trip."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, NamedTuple

import orjson

FORMAT_VERSION = 2
CHANNEL = "karush:changes"
SOLVE_BUCKETS = ("0.001", "0.01", "0.1", "1.0", "10.0", "60.0", "600.0")
# Lua would copy and hash a value, so larger ones go around it.
INLINE_BYTES = 64 * 1024
STAGED_SECONDS = 600
# A full server refuses new jobs, and nothing else: accepted ones still end. One that cannot write
# to its disk runs only the scripts that promise not to write.
_READING = (
    "batch",
    "inspect",
    "job",
    "list",
    "list_batches",
    "locate",
    "problem",
    "status",
    "workers",
)
_FLAGS = {"submit": "", **dict.fromkeys(_READING, " flags=no-writes")}
_COMMENT = re.compile(r"^ *--.*", re.M)
_FUNCTION = re.compile(r"^(local function .*?^end\n)", re.M | re.S)

Argument = bytes | memoryview | str | int | float
Command = tuple[Argument, ...]


@dataclass(frozen=True)
class Nudge:
    """A message that wakes a worker. Each copy gets an id of its own in place of `placeholder`."""

    queue: str
    message: str
    placeholder: str


class Script(NamedTuple):
    source: str
    sha: str


def read_sources() -> dict[str, str]:
    return {
        file.name.removesuffix(".lua"): file.read_text(encoding="utf-8")
        for file in files("karush_store").joinpath("lua").iterdir()
    }


def load_scripts(nudge: Nudge) -> dict[str, Script]:
    """Every script by name, each with the constants and its part of the prelude before it."""
    sources = read_sources()
    constants = {
        "FORMAT_VERSION": FORMAT_VERSION,
        "INLINE_BYTES": INLINE_BYTES,
        "CHANNEL": CHANNEL,
        "NUDGE_QUEUE": nudge.queue,
        "NUDGE": nudge.message,
        "NUDGE_ID": nudge.placeholder,
    }
    lines = [f"local {name} = {orjson.dumps(value).decode()}" for name, value in constants.items()]
    lines.append(f"local SOLVE_BUCKETS = {{{', '.join(map(repr, SOLVE_BUCKETS))}}}")
    prelude = "\n".join([*lines, sources.pop("prelude")])
    scripts = {}
    for name, body in sources.items():
        source = f"#!lua{_FLAGS.get(name, ' flags=allow-oom')}\n{_with_prelude(body, prelude)}"
        sha = hashlib.sha1(source.encode(), usedforsecurity=False).hexdigest()
        scripts[name] = Script(source, sha)
    return scripts


def _with_prelude(body: str, prelude: str) -> str:
    """Without the functions that it does not use, which Lua would create anew on each call."""
    body = _COMMENT.sub("", body)
    for part in reversed(_FUNCTION.split(_COMMENT.sub("", prelude))):
        defined = re.match(r"local function (\w+)", part)
        if not defined or re.search(rf"\b{defined[1]}\(", body):
            body = part + body
    return body


class Staging:
    """The large values of one call. They wait under passing keys, which the script renames."""

    def __init__(self) -> None:
        # redis-py copies bytes into its command, and sends a view as it is.
        self.values: dict[str, memoryview] = {}

    def argument(self, value: bytes) -> bytes:
        """What to pass to a script that calls `put`."""
        if len(value) <= INLINE_BYTES:
            return inline(value)
        name = f"karush:staged:{secrets.token_hex(12)}"
        self.values[name] = memoryview(value)
        return f"@{name}".encode()

    def commands(self, script: Script, arguments: tuple[Argument, ...]) -> list[Command]:
        """The values, the script, and the removal of whatever the script did not take."""
        return [
            *(("SET", name, value, "EX", STAGED_SECONDS) for name, value in self.values.items()),
            ("EVAL", script.source, 0, *arguments),
            ("UNLINK", *self.values),
        ]


def inline(value: bytes) -> bytes:
    """An argument for `put` that carries the value itself."""
    return b"=" + value


def flatten(fields: dict[str, Any]) -> list[str]:
    """Arguments for HSET, without the fields that are None."""
    return [str(part) for pair in fields.items() if pair[1] is not None for part in pair]


def milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
