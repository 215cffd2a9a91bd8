"""A railML file as a tree of elements, each of which knows its line.

Namespaces are ignored, as each version has its own. So is the letter case of tags, of the names of
attributes, of keywords, and of references where that leaves no doubt.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Generic, TypeVar
from xml.parsers import expat

from offline.errors import InputError
from offline.formats.xml import xml_text
from offline.railway.spelling import number

_Value = TypeVar("_Value")
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


@dataclass
class RailmlFile:
    path: Path
    doubts: dict[tuple[str, str], list["Element"]] = field(default_factory=dict)
    """The elements that were warned of, by their tag and the cause."""

    def warnings(self) -> list[str]:
        """One for each cause, however many elements it concerns."""
        return [
            first.about(cause) + (f" (and {len(rest)} more)" if rest else "")
            for (_, cause), elements in self.doubts.items()
            for first, *rest in [dict.fromkeys(elements)]
        ]


@dataclass(eq=False, repr=False, slots=True)
class Element:
    document: RailmlFile
    line: int
    tag: str
    attributes: dict[str, str]
    """By their names in lower case."""
    inner: list["Element"] = field(default_factory=list)
    text: str = ""

    def is_a(self, tag: str) -> bool:
        return self.tag.lower() == tag.lower()

    def children(self, *tags: str) -> list["Element"]:
        wanted = {tag.lower() for tag in tags}
        return [child for child in self.inner if child.tag.lower() in wanted]

    def child(self, tag: str) -> "Element":
        if len(found := self.children(tag)) != 1:
            raise self.error(f"must have one <{tag}>, and has {len(found)}")
        return found[0]

    def all(self, *tags: str) -> list["Element"]:
        """The elements with these tags at any depth, in the file's order."""
        wanted, found, waiting = {tag.lower() for tag in tags}, [], self.inner[::-1]
        while waiting:
            element = waiting.pop()
            waiting += reversed(element.inner)
            if element.tag.lower() in wanted:
                found.append(element)
        return found

    def get(self, attribute: str) -> str:
        """The attribute's text; empty if there is none."""
        return self.attributes.get(attribute.lower(), "")

    def word(self, attribute: str) -> str:
        return self.get(attribute).lower()

    def required(self, attribute: str) -> str:
        if not (written := self.get(attribute)):
            raise self.error(f"has no {attribute}")
        return written

    def number(self, attribute: str) -> float:
        try:
            return number(self.required(attribute))
        except ValueError as error:
            raise self.error(f"{attribute}: {error}") from None

    def choice(self, attribute: str, meanings: Mapping[str, _Value]) -> _Value:
        """What the attribute's keyword means. The key "" allows the attribute to be missing."""
        if (word := self.word(attribute)) not in meanings:
            written, known = self.required(attribute), ", ".join(filter(None, meanings))
            raise self.error(f"{attribute}: {written!r} is not one of {known}")
        return meanings[word]

    def flag(self, attribute: str, default: bool = False) -> bool:
        return self.choice(attribute, _FLAGS | {"": default})

    @property
    def name(self) -> str:
        """railML 2 has the name in an attribute, and railML 3 in an element for each language."""
        names = (element.get("name") for element in (self, *self.children("name")))
        return next(filter(None, names), "")

    def error(self, cause: str) -> InputError:
        return InputError(self.about(cause))

    def warn(self, cause: str) -> None:
        self.document.doubts.setdefault((self.tag, cause), []).append(self)

    def about(self, cause: str) -> str:
        known_as = f" {self.get('id')!r}" if self.get("id") else ""
        return f"{self.document.path}:{self.line}: <{self.tag}>{known_as} {cause}"


class Index(Generic[_Value]):
    """What each element of one kind stands for, found by the id that another refers to."""

    def __init__(self, kind: str, values: Mapping[Element, _Value]) -> None:
        self._kind = kind
        self._by_id: dict[str, dict[str, _Value]] = defaultdict(dict)
        for element, value in values.items():
            spellings = self._by_id[element.required("id").lower()]
            if element.get("id") in spellings:
                raise element.error(f"has the id of an earlier <{kind}>")
            spellings[element.get("id")] = value

    def find(self, referrer: Element, attribute: str = "ref") -> _Value:
        written = referrer.required(attribute)
        spellings = self._by_id.get(written.lower(), {})
        if written in spellings:
            return spellings[written]
        if len(spellings) != 1:
            raise referrer.error(f"{attribute}: the file has no <{self._kind}> {written!r}")
        return next(iter(spellings.values()))


def by_id(kind: str, elements: list[Element]) -> Index[Element]:
    return Index(kind, {element: element for element in elements})


def parse(path: Path) -> Element:
    """The file's root element."""
    document, parser = RailmlFile(path), expat.ParserCreate()
    opened = [Element(document, 1, "", {})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        values = {name.lower(): value.strip() for name, value in attributes.items()}
        element = Element(document, parser.CurrentLineNumber, tag.rpartition(":")[2], values)
        if len(values) < len(attributes):
            raise element.error("has an attribute twice, in different letter case")
        opened[-1].inner.append(element)
        opened.append(element)

    def characters(text: str) -> None:
        if not opened[-1].inner:
            opened[-1].text += text

    parser.StartElementHandler, parser.CharacterDataHandler = start, characters
    parser.EndElementHandler, parser.buffer_text = lambda _: opened.pop(), True
    try:
        parser.Parse(xml_text(path), False)
        if len(opened) > 1:
            raise opened[-1].error("is never closed; the file seems to be cut off")
        parser.Parse("", True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise InputError(f"{path}:{error.lineno}: not well-formed XML: {cause}") from None
    return opened[0].inner[0]
