"""Unpacks gzip, bzip2, xz and one-file zip archives, within the limit on their content."""

import bz2
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from karush.core.errors import InvalidProblemError, LimitExceededError
from karush.core.interrupts import checkpoint
from karush.core.limits import Limits

_GZIP_MAGIC, _ZIP_MAGIC = b"\x1f\x8b", b"PK\x03\x04"
_STREAMS: dict[bytes, tuple[str, Callable[[], Any]]] = {
    _GZIP_MAGIC: ("gzip", lambda: zlib.decompressobj(zlib.MAX_WBITS + 16)),
    b"BZh": ("bzip2", bz2.BZ2Decompressor),
    # `xz -9` needs 65 MiB.
    b"\xfd7zXZ": ("xz", lambda: lzma.LZMADecompressor(memlimit=128 << 20)),
}
_PADDING = re.compile(rb"\0*")
_PIECE, _STEP = 1 << 20, 1 << 15
# Past this size the pieces are only counted, so that a refusal costs little memory.
_KEPT_WHILE_COUNTING = 32 << 20
# Models shrink by a factor of 5 to 50, and gzip can shrink nothing by more than 1,032.
_ABSURD_RATIO, _GREATEST_GZIP_RATIO = 200, 1032
_MOST_ZIP_ENTRIES = 100


def is_zipped(content: bytes) -> bool:
    return content.startswith((*_STREAMS, _ZIP_MAGIC))


def unzip(content: bytes, limits: Limits) -> bytes:
    """The content itself, or what it holds if it is compressed."""
    if not is_zipped(content):
        return content
    kept, size = [], 0
    for piece in unzipped_pieces(content, limits):
        size += len(piece)
        if size <= _KEPT_WHILE_COUNTING:
            kept.append(piece)
    if size <= _KEPT_WHILE_COUNTING:
        return b"".join(kept)
    kept.clear()
    whole = io.BytesIO()
    whole.writelines(unzipped_pieces(content, limits))
    return whole.getvalue()


def unzipped_pieces(content: bytes, limits: Limits) -> Iterator[bytes]:
    """What compressed content holds, at most a megabyte at a time.

    Unpacking gigabytes takes seconds, so a file is refused as soon as it gives its size away.
    """
    limit, size = limits.unzipped_bytes, 0
    if content.startswith(_ZIP_MAGIC):
        with _only_member(content) as (file, stated):
            if stated > limit:
                raise _too_large(limit)
            yield from iter(lambda: _checked(file.read(_PIECE)), b"")
        return
    stated = int.from_bytes(content[-4:], "little") if content.startswith(_GZIP_MAGIC) else 0
    for piece, used in _pieces(content, _PIECE):
        size += len(piece)
        if size > limit:
            raise _too_large(limit)
        if size > _KEPT_WHILE_COUNTING:
            if limit < stated <= _GREATEST_GZIP_RATIO * len(content):
                raise _too_large(limit, ", by the size stated at its end, unless it was cut short")
            if size > _ABSURD_RATIO * used and size * len(content) > limit * used:
                raise _too_large(
                    limit, f", if it goes on growing {size // used:,}-fold as it starts"
                )
        yield piece


def beginning(content: bytes, size: int) -> bytes:
    """The first bytes of the content, unpacked if it is compressed."""
    if not is_zipped(content):
        return content[:size]
    if content.startswith(_ZIP_MAGIC):
        with _only_member(content) as (file, _):
            return file.read(size)
    start = b""
    for piece, _ in _pieces(content, size):
        start += piece
        if len(start) >= size:
            break
    return start[:size]


def _too_large(limit: int, proviso: str = "") -> LimitExceededError:
    return LimitExceededError(
        f"The file unzips to more than the limit of {limit:,} bytes{proviso}."
    )


def _checked(piece: bytes) -> bytes:
    checkpoint()
    return piece


def _pieces(content: bytes, most: int) -> Iterator[tuple[bytes, int]]:
    """Pieces of at most `most` bytes, and how much of the content has been used so far."""
    kind, new_decoder = next(form for magic, form in _STREAMS.items() if content.startswith(magic))
    # A few bytes of bzip2 or xz can hold megabytes, so only small steps tell how fast they grow.
    used, step = 0, _STEP if kind == "gzip" else min(max(len(content) >> 12, 16), _STEP)
    try:
        while used < len(content):  # Streams may be joined end to end.
            decoder = new_decoder()
            while not decoder.eof:
                # zlib hands back the input that it has not used, and the others keep it.
                given = getattr(decoder, "unconsumed_tail", b"")
                if not given and getattr(decoder, "needs_input", True):
                    given = content[used : used + step]
                    used += len(given)
                piece = _checked(decoder.decompress(given, most))
                if not (piece or given or decoder.eof) and used == len(content):
                    raise EOFError("it ends too early")
                yield piece, used
            used -= len(decoder.unused_data)
            used += len(_PADDING.match(content, used)[0])  # type: ignore[index]
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise _damaged(kind, error) from None


@contextmanager
def _only_member(content: bytes) -> Iterator[tuple[io.BufferedIOBase, int]]:
    """The one file in a zip archive and its size, past which nothing is unpacked."""
    if content.count(b"PK\x01\x02") > _MOST_ZIP_ENTRIES:
        raise InvalidProblemError("The zip archive holds many files. Zip the problem alone.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            member = _choose(archive.infolist())
            with archive.open(member) as file:
                yield file, member.file_size  # type: ignore[misc]
    except InvalidProblemError:
        raise
    except (zipfile.BadZipFile, EOFError, zlib.error, ValueError, NotImplementedError) as error:
        raise _damaged("zip", error) from None
    except OverflowError:
        raise _damaged("zip", "it points beyond its end") from None


def _choose(entries: list[zipfile.ZipInfo]) -> zipfile.ZipInfo:
    # macOS adds files of its own.
    litter = re.compile(r"^__MACOSX/|(^|/)\.DS_Store$|/$")
    files = [entry for entry in entries if not litter.search(entry.filename)]
    if len(files) != 1:
        raise InvalidProblemError(
            f"The zip archive holds {len(files)} files. Zip the problem alone."
        )
    # Python unpacks the other methods without a bound on memory.
    ordinary = files[0].compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if files[0].flag_bits & 1 or not ordinary:
        raise InvalidProblemError(
            "The zip archive has a password or an unusual method. Zip it plainly, with Deflate."
        )
    return files[0]


def _damaged(kind: str, cause: object) -> InvalidProblemError:
    return InvalidProblemError(
        f"The {kind} file is damaged or cut short ({str(cause)[:120]}). Compress it again."
    )
