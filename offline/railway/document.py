"""A YAML or JSON file as plain values, with the line of each, so that errors can point at it.

Every scalar stays the text that the user typed, and the schema decides what it means. So `10:14`
is a time, `0500` a train number and `NO` a station, whatever a YAML version would make of them.
"""

import difflib
import re
import warnings
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.reader import ReaderError

from offline.errors import InputError
from offline.railway.spelling import folded

Key: TypeAlias = tuple[str | int, ...]
Value: TypeAlias = "str | list[Value] | dict[str, Value] | None"

_MAX_VALUES = 2_000_000
"""Aliases can repeat a small file without end. A national network has about a tenth of this."""
_MAX_CHARACTERS = 32_000_000
_MAX_PROBLEMS_SHOWN = 20


class Problem(NamedTuple):
    """Something wrong, or doubtful, at one key of a file."""

    key: Key
    text: str


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown name: the likely one, or else those that exist."""
    by_folded = {other.casefold(): other for other in known}
    if close := difflib.get_close_matches(name.casefold(), by_folded, n=1):
        return f"; did you mean {by_folded[close[0]]!r}?"
    return f"; choose from {', '.join(list(by_folded.values())[:15])}" if by_folded else ""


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
            if root and _count(root, {}) > _MAX_VALUES:
                raise InputError(f"{name}: more than {_MAX_VALUES:,} values")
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
            spelt = {_folded(key): key for key in self._lines if len(key) <= len(known)}
            known = _folded(known)
            while known not in spelt:
                known = known[:-1]
            known = spelt[known]
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem.key)
        where = [f"{self.name}:{self._lines[known]}", path.removeprefix("."), problem.text]
        return ": ".join(filter(None, where))

    def error(self, problems: Sequence[Problem]) -> InputError:
        lines = list(dict.fromkeys(map(self.describe, problems)))
        if len(lines) > _MAX_PROBLEMS_SHOWN:
            lines[_MAX_PROBLEMS_SHOWN:] = [f"and {len(lines) - _MAX_PROBLEMS_SHOWN} more"]
        return InputError("\n".join(lines))

    def _compose(self) -> Node | None:
        text = self.text.replace("\N{NO-BREAK SPACE}", " ")  # As pasted from a web page.
        if text.lstrip().startswith("{"):  # JSON allows tabs between values, and YAML does not.
            text = text.replace("\t", " ")
        try:
            with warnings.catch_warnings(action="ignore"):
                root: Node | None = YAML(typ="safe", pure=True).compose(text)
        except MarkedYAMLError as error:
            cause = str(error.problem).replace("character '\\t'", "a tab (use spaces)")
            if error.context and error.context_mark:
                cause += f", {error.context} from line {error.context_mark.line + 1}"
            line = error.problem_mark.line + 1
            raise InputError(f"{self.name}:{line}: not valid YAML or JSON: {cause}") from None
        except ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise InputError(
                f"{self.name}:{line}: control character 0x{error.character:02x} is not text; "
                "save the file as UTF-8"
            ) from None
        return root

    def _plain(self, node: Node, key: Key) -> Value:
        self._lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, ScalarNode):
            return None if str(node.tag).endswith(":null") else _text(node)
        if not isinstance(node, MappingNode):
            return [self._plain(item, (*key, index)) for index, item in enumerate(node.value)]
        mapping = {}
        for name, (line, item) in self._entries(node, key).items():
            self._lines[(*key, name)] = line
            mapping[name] = self._plain(item, (*key, name))
        return mapping

    def _entries(self, node: Node, key: Key) -> dict[str, tuple[int, Node]]:
        """A mapping's line and value by name, with what it inherits through `<<`."""
        if not isinstance(node, MappingNode):
            raise self.error([Problem(key, "`<<` takes a mapping, or a list of mappings")])
        inherited: dict[str, tuple[int, Node]] = {}
        own: dict[str, tuple[int, Node]] = {}
        for name_node, item in node.value:
            line = name_node.start_mark.line + 1
            if not isinstance(name_node, ScalarNode):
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


def _count(node: Node, known: dict[int, int]) -> int:
    """The values that a node stands for, without spelling its aliases out."""
    if isinstance(node, ScalarNode):
        return 1
    if id(node) not in known:
        items = (item for _, item in node.value) if isinstance(node, MappingNode) else node.value
        known[id(node)] = 1 + sum(_count(item, known) for item in items)
    return known[id(node)]


def _folded(key: Key) -> Key:
    return tuple(part if isinstance(part, int) else folded(part) for part in key)


def _text(node: ScalarNode) -> str:
    text = str(node.value).strip()
    if re.search("[\ud800-\udfff]", text):  # JSON escapes a rare character as two halves.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text
