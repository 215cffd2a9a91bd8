"""What real trains did: running times and start delays, from a CSV file or a recording.

A CSV file has a row for each run, or a row for each time that a train was at a place. The second
kind may have the columns of Digitraffic's trains, flattened.
"""

import json
import math
import re
from collections.abc import Iterator
from datetime import UTC, date, datetime
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unicodedata import normalize
from urllib.parse import unquote

import numpy as np

from offline.errors import InputError
from offline.formats.table import Row, Table
from offline.kernel import Floats
from offline.railway.document import suggestion
from offline.railway.text import read_text
from offline.units import DAY

_RUNNING = "running_time_s", "time_s", "running_time", "seconds"
_ACTUAL = "actual", "timeTableRows_actualTime"
_PLANNED = "planned", "timeTableRows_scheduledTime"
_PLACE = "place", "timeTableRows_stationShortCode"
_DATE = "date", "departureDate"
_TRAIN = "train", "trainNumber"
_CLEAR_OF_ENDS_M = 200.0
"""A recorded run is timed from and to this far inside its ends, to leave out standing there."""
_MOST_NAMED = 10
"""This many rows that are left out get a warning each, and the others one together."""


class Observation(NamedTuple):
    leg: str
    seconds: float
    day: date | None
    length: float | None = None


class _Event(NamedTuple):
    row: Row
    place: str
    actual: datetime | None
    planned: datetime | None


def read_running_times(
    path: Path, ends: tuple[str, str] | None = None
) -> tuple[list[Observation], list[str]]:
    """The running times between two `ends`, or else from each stop to the next, and warnings."""
    text, gaps = read_text(path), set[int]()
    table = None if text.lstrip().startswith("{") else Table(str(path), text, *_RUNNING, *_ACTUAL)
    if table and table.find(*_RUNNING) is None:
        found = list(_legs(table, ends, gaps))
    elif ends:
        raise InputError(f"{path}: it names no places to choose from")
    else:
        found = list(_listed(table, gaps) if table else _recorded(path, text))
    return found, _left_out(path, gaps)


def read_start_delays(path: Path) -> tuple[Floats, list[str]]:
    """A column of delays, or the delay with which each run left its first place, and warnings."""
    table, gaps = Table(str(path), read_text(path), "delay_s", *_ACTUAL), set[int]()
    if (column := table.find("delay_s")) is not None:
        delays = list(_numbers(table, column, gaps))
    else:
        table.column(*_PLANNED)
        firsts = [_stays(events)[0][-1] for _, events in _runs(table)]
        delays = [(r, (a - p).total_seconds()) for r, _, a, p in firsts if a and p]
        gaps.update(row.line for row, _, actual, planned in firsts if not (actual and planned))
    for row, delay in delays:
        if abs(delay) > DAY:
            raise table.error(row, f"a delay of {delay:g} s is more than a day")
    warnings = _left_out(path, gaps)
    if len(delays) < 5:
        cause = f"{path}: too few observations: {len(delays)}, and 5 are needed"
        raise InputError("\n".join([*warnings, cause]))
    return np.array([delay for _, delay in delays]), warnings


def _left_out(path: Path, gaps: set[int]) -> list[str]:
    """The warnings for `gaps`: the lines that lack a time which was needed."""
    named = [f"{path}:{line}: a time is empty; the row is left out" for line in sorted(gaps)]
    if (more := len(named) - _MOST_NAMED) > 1:
        named[_MOST_NAMED:] = [f"{path}: {more} more rows with an empty time are left out"]
    return named


def _numbers(table: Table, column: int, gaps: set[int]) -> Iterator[tuple[Row, float]]:
    """Yield the numbers of a column, and add the lines of its empty cells to `gaps`."""
    expected = table.first_line
    for row in table:
        if table.width == 1:  # Its empty cells are saved as empty lines.
            gaps.update(range(expected, row.line))
        expected = row.line + 1
        if row.cells[0].casefold() in ("total", "sum", "mean", "average"):
            raise table.error(row, f"{row.cells[0]!r} is not an observation; delete the row")
        if row.cells[column]:
            yield row, table.number(row, column)
        else:
            gaps.add(row.line)


def _listed(table: Table, gaps: set[int]) -> Iterator[Observation]:
    column, day, leg = table.column(*_RUNNING), table.find(*_DATE), table.find("leg")
    for row, seconds in _numbers(table, column, gaps):
        if not 0 < seconds < 10 * DAY:
            raise table.error(row, f"{seconds:g} s is not a running time")
        when = None if day is None else table.moment(row, day).date()
        yield Observation("all" if leg is None else row.cells[leg], seconds, when)


def _runs(table: Table) -> Iterator[tuple[date, list[_Event]]]:
    """Each train's events on each day, in the order of the file."""
    day, train, place = table.column(*_DATE), table.find(*_TRAIN), table.column(*_PLACE)
    times = table.column(*_ACTUAL), table.find(*_PLANNED)
    runs: dict[tuple[date, str], list[_Event]] = {}
    for row in table:
        actual, planned = (
            table.moment(row, column) if column is not None and row.cells[column] else None
            for column in times
        )
        key = (
            table.moment(row, day).date(),
            "" if train is None else normalize("NFKC", row.cells[train]),
        )
        runs.setdefault(key, []).append(_Event(row, row.cells[place], actual, planned))
    return ((key[0], events) for key, events in runs.items())


def _stays(events: list[_Event]) -> list[list[_Event]]:
    """The events of a run, place by place."""
    stays: list[list[_Event]] = []
    for event in events:
        if not stays or stays[-1][0].place != event.place:
            stays.append([])
        stays[-1].append(event)
    return stays


def _legs(table: Table, ends: tuple[str, str] | None, gaps: set[int]) -> Iterator[Observation]:
    """Yield the running times between stops, and add the lines of those that lack one to `gaps`.

    A place is a stop unless arrival and departure are planned there for the same moment.
    """
    runs = [(day, _stays(events)) for day, events in _runs(table)]
    places = dict.fromkeys(stay[0].place for _, stays in runs for stay in stays)
    for place in ends or ():
        if place not in places:
            raise InputError(f"{table.name}: no place {place!r}{suggestion(place, places)}")
    for day, stays in runs:
        if ends:
            stops = [stay for stay in stays if stay[0].place in ends]
        else:
            stops = [
                s for s in stays if len(s) == 1 or not s[0].planned or s[0].planned != s[-1].planned
            ]
        for (*_, start), (end, *_) in pairwise(stops):
            if ends not in (None, (start.place, end.place)):
                continue
            gaps.update(event.row.line for event in (start, end) if not event.actual)
            if start.actual and end.actual:
                if end.actual <= start.actual:
                    cause = f"the time runs backward: {end.place} is not after {start.place}"
                    raise table.error(end.row, cause)
                seconds = (end.actual - start.actual).total_seconds()
                yield Observation(f"{start.place} - {end.place}", seconds, day)


def _recorded(path: Path, text: str) -> Iterator[Observation]:
    """Each service's runs, over the stretch that most of them cover."""
    runs: dict[str, list[list[tuple[float, float]]]] = {}
    latest: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for train, track, t, position in _reports(path, text):
        run = latest.get((train, track))
        if run is None or t > run[-1][0] + DAY / 2:
            run = latest[train, track] = []
            runs.setdefault(f"{re.sub(r'-[0-9]{4}$', '', train)} {track}".strip(), []).append(run)
        if not run or t > run[-1][0]:
            run.append((t, max(position, run[-1][1]) if run else position))
    for leg, own in runs.items():
        start = median(run[0][1] for run in own) + _CLEAR_OF_ENDS_M
        end = median(run[-1][1] for run in own) - _CLEAR_OF_ENDS_M
        for run in own:
            if run[0][1] <= start < end <= run[-1][1]:
                times, positions = np.array(run).T
                left, came = np.interp([start, end], positions, times).tolist()
                yield Observation(
                    leg, came - left, datetime.fromtimestamp(left, UTC).date(), end - start
                )


def _reports(path: Path, text: str) -> Iterator[tuple[str, str, float, float]]:
    """Yield each report's train, track (if any), time and position.

    The last line may be cut off.
    """
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        try:
            record = json.loads(line) if line.strip() else {}
            way, topic = record.get("way"), (record.get("topic") or "").split("/")
        except (ValueError, AttributeError, RecursionError):
            if 1 < number == len(lines):
                return
            raise InputError(f"{path}:{number}: not a line of a recording") from None
        report = record.get("payload")
        if way == "in" and topic[-2:-1] == ["position"] and isinstance(report, dict):
            t, along = report.get("t"), report.get("position_m")
            track, position = (
                ("", along) if along is not None else (report.get("track"), report.get("offset_m"))
            )
            # The service refuses a malformed report too, and records it all the same.
            if (
                isinstance(t, int | float)
                and isinstance(position, int | float)
                and 0 < t < 1e11
                and math.isfinite(position)
            ):
                yield unquote(topic[-1]), str(track), t, position
