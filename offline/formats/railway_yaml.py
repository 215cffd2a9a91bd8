"""Writes a railway's fields as YAML that a person can read, with what is assumed marked.

The libraries that can place a comment are too slow for a national network, and the little YAML that
a railway file needs is easily written: a key to a line, with short values in brackets.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from offline.formats.assumed import Assumed
from offline.railway.document import Key

_WIDTH = 120
"""A list in brackets goes on in the next line after so many characters, unless it is marked."""
_PLAIN = re.compile(r"[^\W\d](?: ?[\w.()/+'-])*")
_RESERVED = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}
"""Words that are not text to some readers of YAML."""
_NESTED = dict, list, tuple


def yaml_lines(
    fields: Mapping[str, Any], is_assumed: Callable[[Key], bool], path: Key = ()
) -> Iterator[str]:
    """The lines of a mapping. `is_assumed` says whether a key's value is made up as a whole."""
    indent = "  " * len(path)
    for name, value in fields.items():
        key, start = (*path, name), f"{indent}{_quoted(name)}:"
        mark = "  # assumed" if is_assumed(key) or _is_all_assumed(value) else ""
        if isinstance(value, dict) and value and not (path and _is_flat(value)):
            yield start + mark
            yield from yaml_lines(value, is_assumed, key)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield start + mark
            for index, item in enumerate(value):
                if _is_flat(item):
                    yield f"{indent}- {_inline(item)}{_mark_of_some(item)}"
                else:
                    first, *others = yaml_lines(item, is_assumed, (*path, index))
                    yield f"{indent}- {first.lstrip()}"
                    yield from others
        elif (mark := mark or _mark_of_some(value)) or not (value and isinstance(value, list)):
            yield f"{start} {_inline(value)}{mark}"
        else:
            yield from _wrapped(start, map(_inline, value), indent)


def comment_lines(texts: Iterable[str]) -> Iterator[str]:
    for line in (line for text in texts for line in text.splitlines()):
        yield "# " + "".join(each if each.isprintable() else " " for each in line)


def _is_flat(fields: Mapping[str, Any]) -> bool:
    return not any(isinstance(value, _NESTED) for value in fields.values())


def _is_all_assumed(value: Any) -> bool:
    """Of a pair, as [offset, km/h], only the second counts."""
    if isinstance(value, dict):
        return bool(value) and all(map(_is_all_assumed, value.values()))
    if isinstance(value, list | tuple):
        values = (each[-1] if isinstance(each, list | tuple) else each for each in value)
        return bool(value) and all(isinstance(each, Assumed) for each in values)
    return isinstance(value, Assumed)


def _mark_of_some(value: Any) -> str:
    """Names the assumed numbers among others: by their key, by their offset, or as they are."""
    some: list[str] = []
    if isinstance(value, dict):
        some = [_quoted(name) for name, each in value.items() if isinstance(each, Assumed)]
    elif isinstance(value, list | tuple):
        for each in value:
            if isinstance(each, Assumed):
                some.append(_inline(each))
            elif isinstance(each, list | tuple) and isinstance(each[-1], Assumed):
                some.append(f"{_inline(each[-1])} from {_inline(each[0])} m")
    return f"  # assumed: {', '.join(some)}" if some else ""


def _wrapped(start: str, items: Iterable[str], indent: str) -> Iterator[str]:
    line = ""
    for item in items:
        if not line:
            line = f"{start} [{item}"
        elif len(line) + len(item) + 3 > _WIDTH:
            yield line + ","
            line = f"{indent}  {item}"
        else:
            line += f", {item}"
    yield line + "]"


def _inline(value: Any) -> str:
    if isinstance(value, str):
        return _quoted(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_quoted(k)}: {_inline(v)}" for k, v in value.items()) + "}"
    if value is None or isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.15g}" if isinstance(value, float) else str(value)


@lru_cache(maxsize=2**16)
def _quoted(text: str) -> str:
    """Text as it is if it can only be read as itself, and otherwise in quotes."""
    if _PLAIN.fullmatch(text) and text.lower() not in _RESERVED:
        return text
    escaped = json.dumps(text, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in escaped)
