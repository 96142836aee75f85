"""Compresses a stored model file. Redis then holds, copies and writes a fifth of the bytes."""

import lz4.frame

# Content that starts so is always packed, so nothing is ever mistaken for it.
_MARK = b"\x00karush:lz4\x00\x8f\xd3\x1b\xe7"
_LEAST_BYTES = 16 * 1024
_SAMPLE_BYTES, _WORTHWHILE = 256 * 1024, 0.6


def packed(content: bytes) -> bytes:
    """The content itself where packing would gain little, as for a file that came zipped."""
    if content.startswith(_MARK):
        return _framed(content)
    if len(content) < _LEAST_BYTES:
        return content
    sample = memoryview(content)[: _SAMPLE_BYTES if len(content) > 8 * _SAMPLE_BYTES else None]
    framed = _framed(sample)
    if len(framed) > _WORTHWHILE * len(sample):
        return content
    return framed if len(sample) == len(content) else _framed(content)


def unpacked(stored: bytes) -> bytes:
    if not stored.startswith(_MARK):
        return stored
    return bytes(lz4.frame.decompress(memoryview(stored)[len(_MARK) :]))


def _framed(content: bytes | memoryview) -> bytes:
    return b"".join((_MARK, lz4.frame.compress(content)))
