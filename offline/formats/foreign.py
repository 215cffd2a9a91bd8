"""What the readers of outside formats share."""

from collections.abc import Mapping
from typing import TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict

from offline.errors import InputError
from offline.railway.document import suggestion

Fields: TypeAlias = dict[str, object]
"""A track or a train, with the keys and in the units of the railway file."""
_Item = TypeVar("_Item")


class ImportedRecord(BaseModel):
    """The base of the models of imported files. Keys that mean nothing here are ignored."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


def pick(file: str, noun: str, items: Mapping[str, _Item], name: str | None) -> _Item:
    """The item of that name; with no name, the first."""
    if name is not None and name not in items:
        raise InputError(f"{file}: no {noun} {name!r}{suggestion(name, items)}")
    return next(iter(items.values())) if name is None else items[name]
