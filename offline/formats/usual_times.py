"""Writes `usual_times` into the text of a railway file, and leaves the rest as it was typed."""

import contextlib
import re
from collections.abc import Sequence

from offline.errors import InputError
from offline.formats.railway_yaml import yaml_lines
from offline.railway import Railway, UsualTimeSpec, link_of, parse_railway
from offline.railway.spelling import folded

_KEY = "usual_times"
_BLOCK = re.compile(rf"^{_KEY}:.*\n(?:(?:[ #-].*)?\n(?=(?:#.*\n|\n)*[ -])|[ -].*\n)*", re.MULTILINE)
"""The key with its entries. A comment after the last entry belongs to what follows."""


def with_usual_times(railway: Railway, entries: Sequence[UsualTimeSpec]) -> str:
    """An old entry stays unless a new one is for the same trains.

    A file that a key cannot be added to, such as one in JSON, is written anew as YAML.
    """
    merged = [*{link_of(each): each for each in (*railway.spec.usual_times, *entries)}.values()]
    rows = [
        each.model_dump(by_alias=True, exclude_unset=True, exclude_none=True) for each in merged
    ]

    def text_of(fields: dict[str, object]) -> str:
        return "".join(f"{line}\n" for line in yaml_lines(fields, lambda _: False))

    typed = railway.document.text.replace("\r\n", "\n").rstrip("\n") + "\n"
    text = _BLOCK.sub("", typed) + text_of({_KEY: rows})
    with contextlib.suppress(InputError):
        if parse_railway("", text).spec == railway.spec.model_copy(update={_KEY: merged}):
            return text
    values = railway.document.value
    assert isinstance(values, dict)
    return text_of({k: v for k, v in values.items() if folded(k) != folded(_KEY)} | {_KEY: rows})
