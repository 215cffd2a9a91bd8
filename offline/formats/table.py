"""A CSV file as people and spreadsheets save it, with the line of each row."""

import csv
import io
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple
from unicodedata import normalize

from offline.errors import InputError

_DELIMITERS = ";,\t|"
_NOT_TEXT = re.compile(r"\x1b\[[0-9;]*m|[\0\x1a\x1b]")
"""Colour codes, padding and the end mark that some exports leave."""
_HEADER_WITHIN = 20
"""Lines. Those above the header are taken for a title."""


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table:
    """Names of columns match whatever their case, spaces and punctuation."""

    def __init__(self, name: str, text: str, *known: str) -> None:
        """The header is the first line with one of the `known` columns."""
        self.name = name
        self._lines = io.StringIO(_NOT_TEXT.sub("", text), newline=None).readlines()
        for number, line in enumerate(self._lines[:_HEADER_WITHIN]):
            self._delimiter = max(_DELIMITERS, key=line.count)
            cells = [_key(cell) for cell in line.split(self._delimiter)]
            if any(_key(column) in cells for column in known):
                self._header, self._columns = number + 1, cells
                return
        raise InputError(f"{name}:1: no header with a column {' or '.join(known)}")

    def find(self, *names: str) -> int | None:
        """The first of these columns that is there."""
        for name in names:
            if self._columns.count(_key(name)) > 1:
                raise InputError(f"{self.name}:{self._header}: column {name} comes twice")
            if _key(name) in self._columns:
                return self._columns.index(_key(name))
        return None

    def column(self, *names: str) -> int:
        if (index := self.find(*names)) is None:
            raise InputError(f"{self.name}:{self._header}: no column {names[0]}")
        return index

    def __iter__(self) -> Iterator[Row]:
        """The rows that are not empty, trimmed, each as long as the header."""
        lines = self._lines[self._header :]
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        width, line = len(self._columns), self._header + 1
        try:
            for raw in reader:
                row, following = (
                    Row(line, [*map(str.strip, raw)]),
                    self._header + reader.line_num + 1,
                )
                if len(raw) != width or following > line + 1:
                    self._mend(row)
                if any(row.cells):
                    yield row
                line = following
        except csv.Error as error:
            raise self.error(Row(line, []), f"not CSV: {error}") from None

    def _mend(self, row: Row) -> None:
        cells, width = row.cells, len(self._columns)
        if any(cells[width:]):
            raise self.error(row, f"{len(cells)} cells under {width} columns")
        if any("\n" in cell and cell.count(self._delimiter) >= width - 1 for cell in cells):
            raise self.error(row, "a quotation mark is not closed")
        cells += [""] * (width - len(cells))

    def where(self, row: Row) -> str:
        return f"{self.name}:{row.line}"

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.where(row)}: {cause}")

    def number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        text = re.sub(r"(?<=\d)[\s'](?=\d{3})", "", normalize("NFKC", cell))
        text = text.replace("\N{MINUS SIGN}", "-")
        grouping = "[.,]" if self._delimiter == ";" and len(self._columns) > 1 else ","
        if re.fullmatch(rf"-?[1-9]\d{{0,2}}{grouping}\d{{3}}", text):
            raise self.error(row, f"{cell!r} may or may not be thousands; write 1234 or 1.2340")
        try:
            if math.isfinite(number := float(text.replace(",", "."))):
                return number
        except ValueError:
            pass
        raise self.error(row, f"{cell!r} is not a number")

    def moment(self, row: Row, column: int) -> datetime:
        """One without a time zone is taken as UTC."""
        try:
            moment = datetime.fromisoformat(row.cells[column].replace("/", "-"))
        except ValueError:
            cause = f"{row.cells[column]!r} is not a date or time such as 2026-03-04T08:15:00Z"
            raise self.error(row, cause) from None
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
