"""Redis's append-only files: how far they are whole, and cutting them back to there."""

import logging
import mmap
import os
import re
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

log = logging.getLogger(__name__)

FOLDER = "appendonlydir"
MANIFEST = "appendonly.aof.manifest"
_LONGEST_HEADER = 24
_COMMAND = re.compile(rb"\*[1-9]\d{0,8}\r\n\$\d\d?\r\n[A-Za-z]+\r\n")
_JOB = re.compile(rb"karush:job:([0-9a-f]{24})")
_MOST_LOGGED_JOBS = 100


class Damage(NamedTuple):
    """`file` is whole up to `offset`. The `later` files continue it."""

    file: Path
    offset: int
    later: list[Path]
    # No whole command follows, as when the last write was cut short or never reached the disk.
    at_tail: bool


def listed(manifest: str, kinds: str) -> list[str]:
    """The files of a manifest, in order: `b` for the snapshot, `i` for the commands after it."""
    return re.findall(rf"^file ([\w.-]+) seq \d+ type [{kinds}]", manifest, re.MULTILINE)


def whole_length(file: BinaryIO, size: int) -> int:
    """The end of the last whole command before any damage, outside a transaction."""
    end, in_transaction = 0, False
    while (name := _skip_command(file, size)) is not None:
        in_transaction = name == b"MULTI" or (in_transaction and name != b"EXEC")
        if not in_transaction:
            end = file.tell()
    return end


def resumes(file: BinaryIO, offset: int, size: int) -> bool:
    """Whether a whole command follows the first broken one."""
    broken = file.seek(offset)
    while _skip_command(file, size):
        broken = file.tell()
    with mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content:
        while found := _COMMAND.search(content, broken + 1):
            broken, found = file.seek(found.start()), None  # A match would keep the map open.
            if _skip_command(file, size):
                return True
    return False


def find_damage(data_dir: Path) -> Damage | None:
    """Raises `OSError` if a file is missing."""
    names = listed((data_dir / FOLDER / MANIFEST).read_text(errors="replace"), "i")
    files = [data_dir / FOLDER / name for name in names]
    for position, path in enumerate(files):
        size, later = path.stat().st_size, files[position + 1 :]
        with path.open("rb") as file:
            if (offset := whole_length(file, size)) < size:
                goes_on = any(each.stat().st_size for each in later) or resumes(file, offset, size)
                return Damage(path, offset, later, not goes_on)
    return None


def cut(damage: Damage) -> Path | None:
    """Drop all from the damage on, and log what that was. Returns the folder of the originals."""
    file, offset, later, at_tail = damage
    cuts = {file: offset} | dict.fromkeys(later, 0)
    kept: Path | None = None
    try:
        kept = _keep(list(cuts))
    except OSError:
        if not at_tail:  # A full disk is no reason to stay down for the sake of a broken tail.
            raise
    touched = {job for path, start in cuts.items() for job in _jobs(path, start)}
    lost = sum(path.stat().st_size - start for path, start in cuts.items())
    for path, start in reversed(cuts.items()):
        os.truncate(path, start)
    facts = {
        "file": str(file),
        "offset": offset,
        "lost_bytes": lost,
        "original": kept and str(kept),
        "affected_jobs": len(touched),
        "job_ids": sorted(touched)[:_MOST_LOGGED_JOBS],
    }
    log.warning("repaired the append-only file; the changes after the damage are lost", extra=facts)
    return kept


def _keep(files: list[Path]) -> Path:
    folder = files[0].parents[1] / f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"
    folder.mkdir(mode=0o700)
    try:
        for file in files:
            with Path(shutil.copy(file, folder)).open("rb") as copy:
                os.fsync(copy.fileno())
    except OSError:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return folder


def _skip_command(file: BinaryIO, size: int) -> bytes | None:
    """The command's name, or None if it is not whole."""
    name = None
    for _ in range(_header(file, b"*")):
        length = _header(file, b"$")
        if length < 0 or (name is None and length > _LONGEST_HEADER):
            return None
        if name is None:
            name = file.read(length).upper()
        else:
            file.seek(length, os.SEEK_CUR)
        if file.read(2) != b"\r\n":
            return None
    return name if name and name.isalpha() and file.tell() <= size else None


def _header(file: BinaryIO, sign: bytes) -> int:
    line = file.readline(_LONGEST_HEADER)
    is_whole = line[:1] == sign and line[-2:] == b"\r\n" and line[1:-2].isdigit()
    return int(line[1:-2]) if is_whole and len(line) < 16 else -1


def _jobs(path: Path, start: int) -> set[str]:
    # An empty file cannot be mapped.
    with (
        suppress(ValueError),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as content,
    ):
        return {job.decode() for job in _JOB.findall(content, start)}
    return set()
