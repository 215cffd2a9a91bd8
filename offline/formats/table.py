"""A CSV file as people and spreadsheets save it, with the line of each row."""

import csv
import difflib
import io
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import NamedTuple

from offline.errors import InputError
from offline.railway import spelling
from offline.railway.spelling import folded

_DELIMITERS = ";,\t|"
_NOT_TEXT = re.compile(r"\x1b\[[0-9;]*m|[\0\x1a\x1b]")
"""Colour codes, padding and the end mark that some exports leave."""
_SHORT_DATE = re.compile(r"\d\d?([-/])\d\d?\1\d\d")
_DECIMAL = re.compile(r"-?(?:\d+[.,](?:\d|\d{4,})|\d+,\d\d|0[.,]\d+)")
"""A number whose mark cannot be one of thousands, or that of a time such as 18.15."""
_HEADER_WITHIN = 20
"""The header is looked for in this many lines. Those above it are taken for a title."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def get(self, column: int | None) -> str:
        """The cell of a column that the file may lack; empty if it does."""
        return "" if column is None else self.cells[column]


class Table:
    """A CSV file. The names of columns match whatever their case, spaces and punctuation."""

    def __init__(self, name: str, text: str, *known: str) -> None:
        """The header is the first line with one of the `known` columns."""
        self.name = name
        text = _NOT_TEXT.sub("", text).replace("\N{NO-BREAK SPACE}", " ")
        self._lines = io.StringIO(text, newline=None).readlines()
        for number, line in enumerate(self._lines[:_HEADER_WITHIN]):
            self._delimiter = max(_DELIMITERS, key=line.count)
            cells = [folded(cell) for cell in line.split(self._delimiter)]
            if any(folded(column) in cells for column in known):
                self._header, self._columns = number + 1, cells
                return
        hint = _misspelt(known, self._lines[:_HEADER_WITHIN])
        raise InputError(f"{name}:1: no header with a column {' or '.join(known)}{hint}")

    @property
    def first_line(self) -> int:
        """The line below the header."""
        return self._header + 1

    @property
    def width(self) -> int:
        return len(self._columns)

    def find(self, *names: str) -> int | None:
        """The index of the first of these columns that the file has; None if it has none."""
        for name in names:
            if self._columns.count(folded(name)) > 1:
                raise InputError(f"{self.name}:{self._header}: column {name} comes twice")
            if folded(name) in self._columns:
                return self._columns.index(folded(name))
        return None

    def column(self, *names: str) -> int:
        if (index := self.find(*names)) is None:
            hint = _misspelt(names, [self._lines[self._header - 1]])
            raise InputError(f"{self.name}:{self._header}: no column {names[0]}{hint}")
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

    def number(self, row: Row, column: int, small: bool = False) -> float:
        """Parse a cell as a number.

        In one that is known to be `small`, no mark sets off thousands.
        """
        text = row.cells[column]
        try:
            return spelling.number(text, "" if small or text.isdecimal() else self._grouping)
        except ValueError as error:
            raise self._unreadable(row, column, error) from None

    def degrees(self, row: Row, lon: int, lat: int) -> tuple[float, float]:
        place = self.number(row, lon, small=True), self.number(row, lat, small=True)
        if abs(place[0]) > 180 or abs(place[1]) > 90:
            raise self.error(row, f"{place[0]:g} and {place[1]:g} are no longitude and latitude")
        return place

    def clock(self, row: Row, column: int) -> float:
        try:
            return spelling.clock(row.cells[column])
        except ValueError as error:
            raise self._unreadable(row, column, error) from None

    def moment(self, row: Row, column: int, zone: tzinfo | None = UTC) -> datetime:
        """Parse a cell as a date and time. `zone` applies if the cell names no time zone."""
        text = row.cells[column]
        try:
            is_iso = text[:4].isdecimal()
            moment = spelling.moment(text, None if is_iso else self._day_comes_first)
        except ValueError as error:
            raise self._unreadable(row, column, error) from None
        return moment if moment.tzinfo else moment.replace(tzinfo=zone)

    def _unreadable(self, row: Row, column: int, error: ValueError) -> InputError:
        name = self._lines[self._header - 1].split(self._delimiter)[column].strip('" \n')
        return self.error(row, f"{error} (column {name or column + 1})")

    @cached_property
    def _grouping(self) -> str:
        """The marks that might set off thousands. One number such as 12,5 rules its mark out."""
        marks = ".," if self._delimiter == ";" and len(self._columns) > 1 else ","
        shown = "".join(cell for row in self for cell in row.cells if _DECIMAL.fullmatch(cell))
        return "".join(mark for mark in marks if mark not in shown)

    @cached_property
    def _day_comes_first(self) -> bool | None:
        """Whether dates have the day first.

        One such as 25/03/2026 settles that for the whole file.
        """
        cells = {cell for row in self for cell in row.cells if _SHORT_DATE.match(cell)}
        orders = {spelling.day_comes_first(cell) for cell in cells} - {None}
        return orders.pop() if len(orders) == 1 else None


def _misspelt(wanted: Sequence[str], lines: list[str]) -> str:
    cells = {folded(c): c.strip() for line in lines for c in re.split(f"[{_DELIMITERS}]", line)}
    for name in wanted:
        if close := difflib.get_close_matches(folded(name), cells, n=1, cutoff=0.8):
            return f"; did you mean {name!r} by {cells[close[0]]!r}?"
    return ""
