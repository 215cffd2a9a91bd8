"""A YAML or JSON file as plain values, with the line of each, so that errors can point at it.

Every scalar stays the text that the user typed, and the schema decides what it means. So `10:14`
is a time, `0500` a train number and `NO` a station, whatever a YAML version would make of them.

libyaml reads the file, since it is some twenty times as fast as a parser in Python. It knows only
YAML 1.1, so what it refuses goes to ruamel.yaml, which knows 1.2 and has the clearer errors.
"""

import difflib
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import cycle, repeat
from typing import Any, NamedTuple, TypeAlias

import yaml
from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from offline.errors import InputError
from offline.railway.spelling import folded, some_of

Key: TypeAlias = tuple[str | int, ...]
Value: TypeAlias = "str | list[Value] | dict[str, Value] | None"
Node: TypeAlias = Any
"""A node of either parser. Its `id` is "scalar", "sequence" or "mapping"."""

_MAX_VALUES = 2_000_000
"""Aliases can repeat a small file without end. A national network has about a tenth of this."""
_MAX_CHARACTERS = 32_000_000
_MAX_DEPTH = 200
_BEFORE_A_VALUE = "\n,:[{"
_ALL_VALUES: Iterator[bool] = repeat(False)
"""For each item of a list, whether it is a key. In a mapping every other one is."""
_MAX_PROBLEMS_SHOWN, _MAX_NAMES_SHOWN = 20, 15
_FAST_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
"""PyYAML lacks libyaml only where it was built from source without it."""


class Problem(NamedTuple):
    """Something wrong, or doubtful, at one key of a file."""

    key: Key
    text: str


class DocumentError(InputError):
    """Faults at keys of a file. It keeps them, for a caller that knows where a value came from."""

    problems: Sequence[Problem] = ()


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown name: the likely one, or else those that exist."""
    by_folded = {other.casefold(): other for other in known}
    if close := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"; did you mean {by_folded[close[0]]!r}?"
    names = some_of(list(by_folded.values()), _MAX_NAMES_SHOWN)
    return f"; choose from {names}" if by_folded else ""


class Document:
    """The values of one file, and where each stands."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.text = text
        self._lines: dict[Key, int] = {(): 1}
        if len(text) > _MAX_CHARACTERS:
            raise InputError(f"{name}: more than {_MAX_CHARACTERS:,} characters")
        try:
            root = self._compose()
            self.value = None if root is None else self._plain(root, ())
        except RecursionError:
            raise InputError(f"{name}: values are nested too deeply") from None

    def has(self, *keys: str) -> bool:
        """Whether any of these keys is at the top level of the file, however it is spelt."""
        own = self.value if isinstance(self.value, dict) else ()
        return not {*map(folded, own)}.isdisjoint(map(folded, keys))

    def describe(self, problem: Problem) -> str:
        """`file:line: key: cause`. A key that is missing takes the line of its parent."""
        known = problem.key
        if known not in self._lines:  # The file may spell it in its own way.
            known = _folded(known)
            while known not in self._spelt:
                known = known[:-1]
            known = self._spelt[known]
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem.key)
        where = [f"{self.name}:{self._lines[known]}", path.removeprefix("."), problem.text]
        return ": ".join(filter(None, where))

    def error(self, problems: Sequence[Problem]) -> DocumentError:
        lines = list(dict.fromkeys(map(self.describe, problems)))
        if len(lines) > _MAX_PROBLEMS_SHOWN:
            lines[_MAX_PROBLEMS_SHOWN:] = [f"and {len(lines) - _MAX_PROBLEMS_SHOWN} more"]
        error = DocumentError("\n".join(lines))
        error.problems = problems
        return error

    @cached_property
    def _spelt(self) -> dict[Key, Key]:
        """Each key as the file spells it, by its folded form."""
        return {_folded(key): key for key in self._lines}

    def _compose(self) -> Node | None:
        text = self.text.replace("\N{NO-BREAK SPACE}", " ")  # As pasted from a web page.
        if text.lstrip().startswith("{"):  # JSON allows tabs between values, and YAML does not.
            text = text.replace("\t", " ")
        try:
            self._check_size(iter(_FAST_LOADER(text).get_event, None))
            return yaml.compose(text, _FAST_LOADER)
        except (yaml.YAMLError, UnicodeError) as error:
            # The slow parser would need minutes to find that a file has too many values.
            if sum(map(text.count, _BEFORE_A_VALUE)) > _MAX_VALUES:
                raise self._unreadable(error) from None
        try:
            with warnings.catch_warnings(action="ignore"):
                self._check_size(YAML(typ="safe", pure=True).parse(text))
                return YAML(typ="safe", pure=True).compose(text)
        except MarkedYAMLError as error:
            raise self._unreadable(error) from None
        except ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError(
                f"{self.name}:{line}: control character 0x{error.character:02x} is not text; "
                "save the file as UTF-8"
            ) from None

    def _unreadable(self, error: Exception) -> InputError:
        if not isinstance(error, MarkedYAMLError | yaml.MarkedYAMLError) or not error.problem_mark:
            return InputError(f"{self.name}: not valid YAML or JSON: {str(error).splitlines()[0]}")
        cause = str(error.problem).replace("character '\\t'", "a tab (use spaces)")
        if error.context and error.context_mark:
            cause += f", {error.context} from line {error.context_mark.line + 1}"
        line = error.problem_mark.line + 1
        return InputError(f"{self.name}:{line}: not valid YAML or JSON: {cause}")

    def _check_size(self, events: Iterable[Any]) -> None:
        """Count the values as they are parsed, with what aliases stand for, and keep none.

        The keys of a mapping do not count.
        """
        count, opened, sizes = 0, list[tuple[str | None, int]](), dict[str | None, int]()
        turns = [_ALL_VALUES]
        for event in events:
            kind = type(event).__name__
            if kind == "ScalarEvent":
                count += not next(turns[-1])
            elif kind == "AliasEvent":
                next(turns[-1])
                count += sizes.get(event.anchor, 1)
            elif kind in ("SequenceStartEvent", "MappingStartEvent"):
                next(turns[-1])
                opened.append((event.anchor, count))
                turns.append(cycle((True, False)) if kind[0] == "M" else _ALL_VALUES)
                count += 1
            elif kind in ("SequenceEndEvent", "MappingEndEvent"):
                (anchor, before), _ = opened.pop(), turns.pop()
                sizes[anchor] = count - before
            if count > _MAX_VALUES or len(opened) > _MAX_DEPTH:
                many = f"more than {_MAX_VALUES:,} values"
                cause = many if count > _MAX_VALUES else "values are nested too deeply"
                raise InputError(f"{self.name}:{event.start_mark.line + 1}: {cause}")

    def _plain(self, node: Node, key: Key) -> Value:
        self._lines.setdefault(key, node.start_mark.line + 1)
        if node.id == "scalar":
            return None if str(node.tag).endswith(":null") else _text(node)
        if node.id != "mapping":
            return [self._plain(item, (*key, index)) for index, item in enumerate(node.value)]
        mapping = {}
        for name, (line, item) in self._entries(node, key).items():
            self._lines[(*key, name)] = line
            mapping[name] = self._plain(item, (*key, name))
        return mapping

    def _entries(self, node: Node, key: Key) -> dict[str, tuple[int, Node]]:
        """A mapping's line and value by name, with what it inherits through `<<`."""
        if node.id != "mapping":
            raise self.error([Problem(key, "`<<` takes a mapping, or a list of mappings")])
        inherited: dict[str, tuple[int, Node]] = {}
        own: dict[str, tuple[int, Node]] = {}
        for name_node, item in node.value:
            line = name_node.start_mark.line + 1
            if name_node.id != "scalar":
                raise InputError(f"{self.name}:{line}: a key must be a plain name")
            name = _text(name_node)
            if name == "<<":
                for parent in item.value if item.id == "sequence" else [item]:
                    inherited = self._entries(parent, key) | inherited
            elif name in own:
                self._lines[(*key, name)] = line
                cause = f"given twice, first on line {own[name][0]}; remove or rename one"
                raise self.error([Problem((*key, name), cause)])
            else:
                own[name] = line, item
        return inherited | own


def _folded(key: Key) -> Key:
    return tuple(part if isinstance(part, int) else folded(part) for part in key)


def _text(node: Node) -> str:
    text = str(node.value).strip()
    if re.search("[\ud800-\udfff]", text):  # JSON escapes a rare character as two halves.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text
