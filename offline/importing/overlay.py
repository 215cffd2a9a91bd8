"""Lays the values of a corrections file over those of an imported railway.

Keys are merged one by one, at any depth, and any other value takes the old one's place. Services
and their calls are lists of named things, so a mapping by name corrects them too.
"""

import contextlib
from dataclasses import dataclass, field
from types import UnionType
from typing import Annotated, Any, TypeAlias, Union, get_args, get_origin
from unicodedata import normalize

from pydantic import BaseModel, TypeAdapter

from offline.railway.document import Key, Problem, suggestion
from offline.railway.schema import CallSpec, ServiceSpec, StockSpec, TrackSpec
from offline.railway.spelling import folded, number

Values: TypeAlias = dict[str, Any]
REMOVE = "remove"
"""In place of a value, this takes its key away."""
_NOUNS = {TrackSpec: "track", StockSpec: "rolling stock", ServiceSpec: "service", CallSpec: "call"}
_NAMED_BY = {ServiceSpec: "id", CallSpec: "at"}
"""The key that names each item of a list."""
_FLAG = TypeAdapter(bool)


def as_typed(value: Any, annotation: Any, key: Key, problems: list[Problem]) -> Any:
    """A file's text with the schema's spelling of keys, and with its numbers and flags read.

    What cannot be read stays as it is, for the validation of the whole to word.
    """
    kind = _bare(annotation)
    if isinstance(value, list):
        return [as_typed(v, _inner(kind), (*key, i), problems) for i, v in enumerate(value)]
    if isinstance(value, dict):
        typed: Values = {}
        spelt = {folded(name): name for name in _keys(kind)}
        for given, item in value.items():
            name = spelt.get(folded(given)) if spelt else given
            if name is None or name in typed:
                cause = "given twice" if name else f"unknown key{suggestion(given, _keys(kind))}"
                problems.append(Problem((*key, given), cause))
            elif item is not None:
                typed[name] = as_typed(item, _inner(kind, name), (*key, given), problems)
        return typed
    if isinstance(value, str) and value.casefold() == REMOVE:
        return REMOVE
    with contextlib.suppress(TypeError, ValueError):
        return (
            number(value)
            if kind is float
            else _FLAG.validate_python(value)
            if kind is bool
            else value
        )
    return value


@dataclass
class Overlay:
    """One laying over, with what it did."""

    removed_before: frozenset[Key]
    """Keys that may be gone already, since the same corrections have been applied once."""
    done: dict[Key, str] = field(default_factory=dict)
    """Each key that was "changed", "added" or "removed"."""
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    def merged(self, old: Any, new: Any, annotation: Any, key: Key) -> Any:
        """The corrected value. Neither of those given is changed."""
        kind = _bare(annotation)
        if isinstance(new, dict) and isinstance(old, list) and _inner(kind) in _NAMED_BY:
            return self._merged_items(old, new, _inner(kind), key)
        if not (isinstance(new, dict) and isinstance(old, dict)):
            self.done[key] = "changed"
            return new
        made, own = dict(old), {_joined(name): str(name) for name in old}
        for given, value in new.items():
            name, inner = own.get(given, str(given)), _inner(kind, given)
            at = (*key, name)
            if value == REMOVE and (name in old or given in _keys(kind)):
                self.done[at] = "removed"
                made.pop(name, None)
            elif name in old:
                made[name] = self.merged(old[name], value, inner, at)
            elif given in _keys(kind):
                made[name] = self.merged(_empty(inner), value, inner, at)
            elif self._is_new(value, inner, at, list(old)):
                made[name] = self.merged({}, value, inner, at)
                self.done[at] = "added"
        return made

    def _merged_items(self, old: list[Values], new: Values, kind: Any, key: Key) -> list[Values]:
        """Items that share a name, such as a trip's variants, are all corrected."""
        by, made = _NAMED_BY[kind], []
        names = [item[by] for item in old]
        for item, name in zip(old, names, strict=True):
            if (value := new.get(_joined(name))) == REMOVE:
                self.done[(*key, name)] = "removed"
            else:
                made.append(item if value is None else self.merged(item, value, kind, (*key, name)))
        known = set(map(_joined, names))
        for name in (name for name in new if name not in known):
            value = {by: name} | new[name] if isinstance(new[name], dict) else new[name]
            if self._is_new(value, kind, (*key, name), names):
                made.append(self.merged({}, value, kind, (*key, name)))
                self.done[(*key, name)] = "added"
        return made

    def _is_new(self, value: Any, annotation: Any, key: Key, known: list[str]) -> bool:
        """Whether a name that the import lacks is a whole new thing. If not, it no longer fits."""
        kind = _bare(annotation)
        is_partial = kind in _NOUNS and isinstance(value, dict)
        lacking = [name for name in _required(kind) if name not in value] if is_partial else []
        if value == REMOVE and key in self.removed_before:
            self.done[key] = "removed"
        elif value == REMOVE or lacking or kind is CallSpec:
            cause = f"the import has no {_NOUNS.get(kind, 'entry')} {key[-1]!r}"
            cause += suggestion(str(key[-1]), known)
            if kind in _NAMED_BY:  # Trips come and go with each timetable.
                self.warnings.append(Problem(key, cause))
            else:
                hint = f" (a new one needs {', '.join(lacking)})" * bool(lacking)
                self.errors.append(Problem(key, cause + hint))
        else:
            return True
        return False


def _joined(name: str) -> str:
    """A name with its accents joined to their letters, as they are in the corrections."""
    return normalize("NFC", name)


def _bare(annotation: Any) -> Any:
    """A type without its constraints, and without the choice of None."""
    while get_origin(annotation) in (Annotated, Union, UnionType):
        annotation = get_args(annotation)[0]
    return annotation


def _is_model(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _keys(kind: Any) -> Values:
    """A model's fields by their keys in the file; nothing for any other type."""
    fields = kind.model_fields if _is_model(kind) else {}
    return {each.alias or name: each for name, each in fields.items()}


def _required(kind: Any) -> list[str]:
    return [name for name, each in _keys(kind).items() if each.is_required()]


def _inner(kind: Any, name: str = "") -> Any:
    """The type of a model's key, or of the items of a mapping, a list or a pair."""
    if name in _keys(kind):
        return _keys(kind)[name].annotation
    return get_args(kind)[-1] if get_args(kind) else None


def _empty(annotation: Any) -> list[Any] | Values:
    """What a key that was left out stands for."""
    return [] if get_origin(_bare(annotation)) is list else {}
