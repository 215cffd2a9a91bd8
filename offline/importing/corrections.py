"""The user's own figures, kept in a small file that is laid over each new import.

The file has the railway file's keys, and `stock_by_route`. Whatever is wrong with a corrected value
is reported at its line there, and not in the railway file, which the next import replaces.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from unicodedata import normalize

from offline.errors import InputError
from offline.formats import Imported
from offline.importing.fleet import RealStock, read_real_stock
from offline.importing.overlay import REMOVE, Overlay, Values, as_typed
from offline.railway import Document, Problem, StockSpec
from offline.railway.document import DocumentError, Key
from offline.railway.network_problems import beyond_the_end
from offline.railway.schema import FORMAT, RailwaySpec
from offline.railway.spelling import some_of
from offline.railway.text import read_text
from offline.railway.validation import validate

_OTHER_ROUTES = "default"
"""Under `stock_by_route`, this stands for every route that is not named."""
_NAMES_SHOWN = 8


class _CorrectionsSpec(RailwaySpec):
    """The keys that the file may have. It is never validated alone, since any may be left out."""

    stock_by_route: dict[str, str] = {}  # noqa: RUF012


class Corrections:
    def __init__(self, document: Document, folder: Path = Path()) -> None:
        """Stock files are looked for in `folder`."""
        self._document, self._folder = document, folder
        self._listed_at: dict[str, int] = {}
        """Each service's index, if the file lists them as a railway file does."""
        problems: list[Problem] = []
        values = as_typed(document.value or {}, _CorrectionsSpec, (), problems)
        if not isinstance(values, dict):
            raise document.error([Problem((), "expected keys of a railway file, such as `tracks`")])
        if isinstance(values.get("services"), list):
            values["services"] = self._by_id(values["services"], problems)
        elif isinstance(values.get("services"), dict):
            problems += (
                Problem(("services", name), f"expected keys with values, or `{REMOVE}`")
                for name, service in values["services"].items()
                if not isinstance(service, dict) and service != REMOVE
            )
        if values.pop("format", str(FORMAT)) != str(FORMAT):
            problems.append(Problem(("format",), f"this release reads format {FORMAT}"))
        self._stock_by_route = values.pop("stock_by_route", {})
        if not isinstance(self._stock_by_route, dict):
            problems.append(Problem(("stock_by_route",), "expected a stock file for each route"))
        if problems:
            raise document.error(problems)
        self._values: Values = values

    @classmethod
    def read(cls, path: Path) -> Self:
        document = Document(str(path), normalize("NFC", read_text(path)))
        if not document.value:  # As a failed save leaves it. The figures would be lost unsaid.
            raise InputError(f"{path}: holds no corrections")
        return cls(document, path.parent)

    @classmethod
    def none(cls) -> Self:
        return cls(Document("", ""))

    @cached_property
    def stock(self) -> list[RealStock]:
        """The trains under `stock_by_route`: files, or names of the file's own `rolling_stock`."""
        found, own = [], self._values.get("rolling_stock")
        for given, source in self._stock_by_route.items():
            key = ("stock_by_route", given)
            route = None if given.casefold() == _OTHER_ROUTES else given
            if not isinstance(source, str):
                raise self._document.error([Problem(key, "expected the name of a stock file")])
            try:
                if isinstance(own, dict) and source in own:
                    stock = RealStock(source, self._own_stock(source), route)
                else:
                    stock = read_real_stock(source, route, self._folder)
            except InputError as error:
                raise self._document.error([Problem(key, str(error))]) from None
            found.append(stock._replace(given_at=self._document.describe(Problem(key, ""))))
        return found

    def applied(self, imported: Imported) -> Imported:
        """The corrected import. Applying the same corrections again changes nothing."""
        if not (self._values or self._stock_by_route):
            return imported
        overlay = Overlay(imported.corrected_keys)
        railway = overlay.merged(imported.railway, self._values, RailwaySpec, ())
        if overlay.errors:
            raise self._document.error(list(map(self._at_its_line, overlay.errors)))
        for index, service in enumerate(railway.get("services", ())):
            if self._is_removed(("services", service.get("next", ""))):  # Its unit works no more.
                kept = (key for key in service if key not in ("next", "turnaround_s"))
                railway["services"][index] = {key: service[key] for key in kept}
        unfit = [self._document.describe(self._at_its_line(each)) for each in overlay.warnings]
        others = [text for text in imported.warnings if not self._is_about_a_service(text)]
        corrected = imported._replace(
            railway=railway,
            warnings=unfit + others,
            corrected=imported.corrected or list(self._summary(overlay.done)),
            corrected_keys=frozenset(overlay.done),
        )
        if error := self.blamed(_wrong_values(railway), corrected):
            raise error
        return corrected

    def blamed(self, problems: Sequence[Problem], corrected: Imported) -> DocumentError | None:
        """An error at this file's lines, if it has caused any of a corrected railway's problems."""
        railway: Values = corrected.railway
        touched = {key[:2] for key in corrected.corrected_keys}
        removed = [key for key in sorted(touched) if self._is_removed(key)]
        own = []
        for key, text in problems:
            if key[:1] == ("services",) and len(key) > 1:
                key = ("services", railway["services"][key[1]].get("id", ""), *key[2:])
            if cause := next((each for each in removed if f" {each[-1]!r}" in text), None):
                where = ".".join(map(str, key[:2]))
                own.append(Problem(cause, f"this is removed, but {where} still needs it"))
            elif key[:1] in touched or key[:2] in touched:
                own.append(Problem(key, text))
        return self._document.error(list(map(self._at_its_line, own))) if own else None

    def _by_id(self, services: list[Any], problems: list[Problem]) -> Values:
        for index, service in enumerate(services):
            name = service.get("id") if isinstance(service, dict) else None
            if not isinstance(name, str):
                problems.append(Problem(("services", index), "say which service it is, with `id`"))
            elif self._listed_at.setdefault(name, index) != index:
                problems.append(Problem(("services", index, "id"), "given twice; join the two"))
        return {name: services[index] for name, index in self._listed_at.items()}

    def _own_stock(self, name: str) -> StockSpec:
        try:
            return validate(self._document, StockSpec, self._values["rolling_stock"][name])
        except DocumentError as error:
            moved = [Problem(("rolling_stock", name, *key), text) for key, text in error.problems]
            raise self._document.error(moved) from None

    def _is_removed(self, key: Key) -> bool:
        section = self._values.get(str(key[0]))
        return isinstance(section, dict) and section.get(key[-1]) == REMOVE

    def _is_about_a_service(self, warning: str) -> bool:
        return warning.startswith(f"{self._document.name}:") and ": services" in warning

    def _at_its_line(self, problem: Problem) -> Problem:
        key = problem.key
        if key[:1] == ("services",) and len(key) > 1 and key[1] in self._listed_at:
            key = ("services", self._listed_at[str(key[1])], *key[2:])
        return problem._replace(key=key)

    def _summary(self, done: dict[Key, str]) -> Iterator[str]:
        """A sentence for each top-level key, as "tracks: changed north, south; added spur"."""
        file, sections = Path(self._document.name).name, dict[object, dict[str, list[str]]]()
        for key in dict.fromkeys(key[:2] for key in done):
            actions = sections.setdefault(key[0], {})
            actions.setdefault(done.get(key, "changed"), []).extend(map(str, key[1:]))
        if self._stock_by_route:
            sections["stock_by_route"] = {"given for": list(self._stock_by_route)}
        for section, actions in sections.items():
            told = (
                f"{action} {some_of(names, _NAMES_SHOWN)}".strip()
                for action, names in actions.items()
            )
            yield f"{section}, by {file}: {'; '.join(told)}"


def _wrong_values(railway: Values) -> Sequence[Problem]:
    """What is wrong with values on their own. Routes and services may not be complete yet."""
    try:
        spec = validate(Document("", ""), RailwaySpec, {"format": FORMAT, **railway})
    except DocumentError as error:
        return error.problems
    return [each for name, track in spec.tracks.items() for each in beyond_the_end(name, track)]
