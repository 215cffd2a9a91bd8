"""Reads an XML file as text that is safe to hand to any parser."""

import re
from contextlib import suppress
from pathlib import Path

from offline.errors import InputError
from offline.railway.text import decode_text, read_whole

_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.:-]+)", re.IGNORECASE)
_DECLARATION = re.compile(r"\s*<\?xml\s[^<>]*>", re.IGNORECASE)
_UP_TO_DTD = re.compile(r"(?:[^<]+|<!--.*?-->|<\?.*?\?>)*+<!(?!--)", re.DOTALL)
"""A DTD, which is also where entities are defined, can follow only comments and instructions."""
_MISREAD = re.compile("[\x80-\x9f\ud800-\udfff]")
"""No text has these control codes. They show that the bytes were decoded in the wrong way."""


def xml_text(path: Path, most: int = 1 << 30) -> str:
    """The file's XML without its declaration, so that it can be parsed as UTF-8.

    Every line keeps its number. A file with a DTD, or of more than `most` bytes, is refused.
    """
    data = read_whole(path, most)
    text = _as_declared(data) or decode_text(str(path), data)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    if not text or text.isspace():
        at, cause = 0, "the file is empty"
    elif "\0" in text:  # A parser could take the text for UTF-16, and find a DTD in that.
        at, cause = text.index("\0"), "a zero byte, which XML never has"
    elif dtd := _UP_TO_DTD.match(text):
        at, cause = dtd.end(), "XML with a DTD or entities is not read; remove the <!DOCTYPE>"
    else:
        return text
    line = text.count("\n", 0, at) + 1
    raise InputError(f"{path}:{line}: {cause}")


def _as_declared(data: bytes) -> str | None:
    """The text in the code page that the file declares, if the bytes fit that.

    Editors keep the declaration when they save a file in another encoding. So valid UTF-8 is
    taken for UTF-8 whatever is declared: text in a code page is hardly ever that by chance.
    """
    declared = _DECLARED_ENCODING.match(data)
    if declared is None or declared[1].lower().startswith((b"utf", b"ucs")):
        return None
    with suppress(UnicodeError):
        return data.decode()
    with suppress(LookupError, ValueError):
        text = data.decode(declared[1].decode())
        if _DECLARATION.match(text) and not _MISREAD.search(text):
            return text
    return None
