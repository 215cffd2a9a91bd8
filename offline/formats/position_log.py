"""A CSV log of a satellite receiver: a row for each fix."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from offline.errors import InputError
from offline.formats.table import Row, Table
from offline.railway.text import read_text
from offline.units import HOUR, KMH

_LAT, _LON = ("lat", "latitude"), ("lon", "longitude", "long", "lng")
_TIME = "timestamp", "time", "datetime", "t"
_SPEEDS = {"speed_mps": 1.0, "speed_m/s": 1.0, "speed_kmh": KMH, "speed_kph": KMH}
_UNIT = "vehicle_id", "vehicle", "unit"
"""In order of preference: beside a vehicle's column, `unit` may be a unit of measure."""
_MISSING = "", "nan", "null", "n/a", "na"
_NO_NAME = *_MISSING, "-", "?", "#n/a", "none", "unknown"
"""Taken for a name, such a cell would make one unit of all the trains that have it."""


class LoggedFix(NamedTuple):
    train: str | None
    t: float
    lat: float | None
    lon: float | None
    speed: float | None
    accuracy: float | None
    unit: str | None
    """The vehicle or set that made the fix."""


class PositionLog:
    def __init__(self, path: Path) -> None:
        self._table = table = Table(str(path), read_text(path), *_LAT)
        self._time, self._day = table.column(*_TIME), table.find("date")
        self._lat, self._lon = table.column(*_LAT), table.column(*_LON)
        self._train = table.find("train", "train_number", "train_id")
        self._unit = table.find(*_UNIT)
        self._accuracy = table.find("accuracy_m", "accuracy")
        speeds = ((table.find(name), scale) for name, scale in _SPEEDS.items())
        self._speed, self._scale = next((s for s in speeds if s[0] is not None), (None, 1.0))
        if self._speed is None and table.find("speed") is not None:
            raise InputError(f"{path}: column speed has no unit; call it speed_kmh or speed_mps")

    def fixes(self, zone: tzinfo) -> Iterator[LoggedFix]:
        """In the order of the file. `zone` is for times that name none."""
        table, last = self._table, dict[str | None, float]()
        for row in table:
            train = None if self._train is None else row.cells[self._train] or None
            moment = self._moment(row, zone)
            # An hour comes twice as the clocks go back. Time runs on into the second.
            t, again = moment.timestamp(), moment.replace(fold=1).timestamp()
            last[train] = t = again if t < last.get(train, t) - HOUR / 2 < again else t
            speed = self._number(row, self._speed)
            yield LoggedFix(
                train,
                t,
                self._number(row, self._lat),
                self._number(row, self._lon),
                None if speed is None else speed * self._scale,
                self._number(row, self._accuracy, small=False),
                self._name(row, self._unit),
            )

    def _moment(self, row: Row, zone: tzinfo) -> datetime:
        table = self._table
        if self._day is None or len(row.cells[self._time]) > len("12:00:00.000 AM"):
            return table.moment(row, self._time, zone)
        day = table.moment(row, self._day, zone)
        return day + timedelta(seconds=table.clock(row, self._time))

    def _name(self, row: Row, column: int | None) -> str | None:
        if column is None or row.cells[column].casefold() in _NO_NAME:
            return None
        # A column of numbers with empty cells is often saved as 101.0.
        return re.sub(r"^(\d+)[.,]0$", r"\1", row.cells[column])

    def _number(self, row: Row, column: int | None, small: bool = True) -> float | None:
        if column is None or row.cells[column].casefold() in _MISSING:
            return None
        return self._table.number(row, column, small)
