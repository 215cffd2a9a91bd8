"""Reads a file, in whichever encoding it was saved, and replaces one without risk."""

import codecs
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from offline.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOT_WESTERN = re.compile(
    "\ufffd|([^\0-\x7f])(?!\\1)[^\0-\x7f]{3}"
    "|(?<=[A-Za-z])[\xa1-\xac\xaf\xb1-\xb3\xb6\xb8-\xba\xbc-\xbf\u0192\u2020\u2021\u2030]+[a-z]"
)
"""What other code pages look like when read as Windows-1252: a byte that it lacks, a whole word
of accents, or a sign inside a word."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write. It takes the file's place only once it is whole."""
    if path.exists() and not path.is_file():  # A pipe or a device, which must stay what it is.
        yield path
        return
    path = path.resolve()
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = bytearray()  # One read would reserve all that it is allowed.
            while part := file.read(min(most - len(data), 1 << 24)):
                data += part
            return bytes(data)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_whole(path: Path, most: int) -> bytes:
    """Read a file of at most `most` bytes. A pipe is refused once it has given more."""
    is_large = os.path.isfile(path) and path.stat().st_size > most  # noqa: PTH113
    if is_large or len(data := read_bytes(path, most + 1)) > most:
        raise InputError(f"{path}: more than {most >> 20:,} MB, which is the most for such a file")
    return data


def read_text(path: Path, most: int = 256 << 20) -> str:
    return decode_text(str(path), read_whole(path, most))


def decode_text(file: str, data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 with a byte-order mark, or else Windows-1252."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data[:200]) or "utf-8"
    try:
        return data.decode(encoding).removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        at, cause = error.start, f"is not {encoding.upper()} text"
    if encoding == "utf-8" and not marked:
        text, valid = data.decode("cp1252", "replace"), data.decode("utf-8", "ignore")
        strays = len(data) - len(valid.encode())
        if len(valid.encode()) - len(valid) >= strays:
            cause += ", though other parts of the file are"
        elif odd := _NOT_WESTERN.search(text):
            at, cause = odd.start(), "seems to be of a code page other than Windows-1252"
        else:
            word = re.findall(r"\w*[^\0-\x7f]\w*", text)[0]
            logging.getLogger(__name__).warning(
                f"{file}: not UTF-8, so read as Windows-1252, as in {word!r}"
            )
            return text
    line = data.count(b"\n", 0, at) + 1
    raise InputError(f"{file}:{line}: byte 0x{data[at]:02x} {cause}; save the file as UTF-8")


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognise UTF-16 without a mark: most characters have a zero byte, always on one side."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if min(even, odd) * 10 > max(even, odd) or max(even, odd) * 4 < max(len(start), 8):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
