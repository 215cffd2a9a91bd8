"""Saves tables as CSV files that a spreadsheet can open safely."""

import csv
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from advisor.cli.terminal import writing
from offline.errors import InputError

_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0b\uff0d\uff1d\uff20])""")


def write_tables(folder: Path, tables: Mapping[str, Sequence[Mapping[str, object]]]) -> None:
    """Write each table as NAME.csv. One without rows gives an empty file."""
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    for name, rows in tables.items():
        with writing(folder / f"{name}.csv") as file:
            csv.writer(file).writerows([*rows[:1], *(map(_cell, row.values()) for row in rows)])


def _cell(value: object) -> object:
    """Escape text that a spreadsheet would run as a formula, also after a semicolon in a cell."""
    if isinstance(value, str):
        return _FORMULA.sub("'", value)
    return round(value, 4) + 0.0 if isinstance(value, float) else value
