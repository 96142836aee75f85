"""Undoes the ways in which text gets saved: byte-order marks and other encodings."""

import codecs

from karush.core.errors import InvalidProblemError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def as_utf8(content: bytes, *, partial: bool = False) -> bytes:
    """Text as UTF-8 without a byte-order mark. `partial` text may end inside a character."""
    if wide := _wide_encoding(content):
        try:
            text = content.decode(wide, "ignore" if partial else "strict")
        except UnicodeDecodeError:
            raise InvalidProblemError(
                f"The file starts as {wide.upper()} text but is damaged or cut short. "
                "Save it again as UTF-8."
            ) from None
        return text.lstrip("\ufeff").encode()
    if content.isascii():
        return content
    content = content.removeprefix(codecs.BOM_UTF8)
    try:
        content.decode()
    except UnicodeDecodeError:
        # Only the stray bytes are taken for Latin-1, since files get pasted together from both.
        text = content.decode(errors="surrogateescape")
        for byte in range(0x80, 0x100):
            # Windows-1252 is Latin-1 with signs in place of most of the unused control codes.
            letter = bytes([byte]).decode("cp1252", "ignore") or chr(byte)
            text = text.replace(chr(0xDC00 + byte), letter)
        return text.encode()
    return content


def _wide_encoding(content: bytes) -> str | None:
    if content.startswith((b"\xff", b"\xfe", b"\0")):
        for mark, encoding in _MARKS:
            if content.startswith(mark):
                return encoding
    # Every format starts with ASCII, which shows the width and byte order without a mark.
    first = content[:4]
    if b"\0" not in first:
        return None
    zeros = "".join("0" if byte == 0 else "x" for byte in first)
    wide = {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}
    return wide.get(zeros)
