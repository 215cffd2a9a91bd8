"""Validates a document against a pydantic model, and words the faults for the file's author."""

import copy
import re
from functools import reduce
from operator import getitem
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from offline.railway.document import Document, Key, Problem, suggestion
from offline.railway.spelling import folded, number

_Model = TypeVar("_Model", bound=BaseModel)
_MOST_DEPTH = 8
_COMMA_HINT = "; inside brackets a comma separates values, so write decimals with a point"
_EXPECTED = {
    "dict_type": "keys with values",
    "model_type": "keys with values",
    "list_type": "a list",
    "tuple_type": "a pair such as [0, 80]",
    "string_type": "a name",
    "float_type": "a number",
    "bool_parsing": "true or false",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "finite_number": "a finite number",
    "float_parsing": "a number, with no unit",
}


def validate(document: Document, model: type[_Model], derived: object = None) -> _Model:
    """Validate a document's values or, if given, the `derived` values that were made from them."""
    values = document.value if derived is None else derived
    for _ in range(_MOST_DEPTH):
        try:
            return model.model_validate(values)
        except ValidationError as error:
            faults = error.errors()
        values = copy.deepcopy(values)
        if not [fault for fault in faults if _respelt(values, fault, model)]:
            break
    problems = [_problem(fault, model) for fault in faults]
    # A misspelt key is also a missing one. Its line comes first, since it names the fix.
    problems.sort(key=lambda problem: not problem.text.startswith("unknown key"))
    raise document.error(problems)


def _respelt(values: Any, fault: ErrorDetails, model: type[BaseModel]) -> bool:
    """Mends a key in another case or with spaces, or a number with a comma, if that is all."""
    if fault["type"] not in ("extra_forbidden", "float_parsing", "int_parsing"):
        return False
    try:
        *path, last = fault["loc"]
        parent = reduce(getitem, path, values)
        if fault["type"] != "extra_forbidden":
            given, parent[last] = parent[last], number(fault["input"])
            return bool(given != parent[last])
        key = {folded(key): key for key in _keys_at(model, tuple(path))}[folded(str(last))]
    except (LookupError, TypeError, ValueError):
        return False
    if key not in parent:
        parent[key] = parent.pop(last)
    return last not in parent


def _problem(fault: ErrorDetails, model: type[BaseModel]) -> Problem:
    key, kind, given = fault["loc"], fault["type"], fault["input"]
    if kind == "extra_forbidden" and given is None and str(key[-1]).isdecimal():
        return Problem(key, "unknown key" + _COMMA_HINT)
    if kind == "float_parsing" and re.fullmatch(r"-?\d+,\d{3}", str(given)):
        return Problem(key, f"{given!r} may or may not be thousands; write 1234 or 1.234")
    if kind == "float_parsing" and ";" in str(given):
        return Problem(key, f"found {given!r:.60}; separate the values of a list with commas")
    if kind == "extra_forbidden":
        return Problem(key, "unknown key" + suggestion(str(key[-1]), _keys_at(model, key[:-1])))
    if kind == "missing" and isinstance(key[-1], str):
        return Problem(key, "this key is required; add it")
    if kind in ("missing", "too_long") and isinstance(given, list):
        hint = _COMMA_HINT * (kind == "too_long")
        return Problem(key, f"expected {_EXPECTED['tuple_type']}, but found {given}{hint}")
    if kind == "value_error":
        return Problem(key, str(fault["ctx"]["error"]))
    if kind == "too_short":
        return Problem(key, f"needs at least {fault['ctx']['min_length']}, but has {len(given)}")
    found = {type(None): "nothing", list: "a list", dict: "keys"}.get(type(given), repr(given))
    if kind in _EXPECTED:
        return Problem(key, f"expected {_EXPECTED[kind]}, but found {found:.60}")
    return Problem(key, f"{fault['msg'].removeprefix('Input ')}, but is {found:.60}")


def _keys_at(annotation: object, key: Key) -> list[str]:
    """The keys that the mapping at `key` may have."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        return _keys_at(fields[str(key[0])].annotation, key[1:]) if key else list(fields)
    arguments = get_args(annotation)
    if type(None) in arguments:
        return _keys_at(arguments[0], key)
    return _keys_at(arguments[-1], key[1:])
