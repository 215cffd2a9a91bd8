"""The files of a GTFS feed, in a folder or a zip, and the days on which its services run."""

import zipfile
import zlib
from collections.abc import Iterable
from datetime import date, datetime, time
from pathlib import Path, PurePosixPath
from zoneinfo import ZoneInfo

from offline.errors import InputError
from offline.formats.table import Row, Table
from offline.railway.text import decode_text, read_text
from offline.units import HOUR

_WEEKDAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_MOST_BYTES = 2**31


def is_feed(source: str) -> bool:
    path = Path(source)
    return path.is_dir() or path.suffix.lower() == ".zip" or zipfile.is_zipfile(path)


class Files:
    def __init__(self, path: Path) -> None:
        self.path = path
        if path.is_dir():
            found = [*path.glob("*"), *path.glob("*/*")]
            names = [file.relative_to(path).as_posix() for file in found]
        else:
            with self._archive() as archive:
                names = archive.namelist()
        members = [PurePosixPath(name) for name in sorted(names, key=len)]
        home = next((m.parent for m in members if m.name.lower() == "stop_times.txt"), None)
        home = home or PurePosixPath()
        self._members = {m.name.lower(): str(m) for m in members if m.parent == home}

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def table(self, name: str, key: str) -> Table:
        if name not in self:
            raise InputError(f"{self.path}: the GTFS file {name} is missing")
        member = self._members[name]
        if self.path.is_dir():
            return Table(str(self.path / member), read_text(self.path / member, _MOST_BYTES), key)
        label = f"{self.path}/{member}"
        try:
            with self._archive() as archive:
                if archive.getinfo(member).file_size > _MOST_BYTES:
                    raise InputError(f"{label}: larger than 2 GB; keep only the rail routes")
                return Table(label, decode_text(label, archive.read(member)), key)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
            raise InputError(f"{label}: cannot be unpacked: {error}") from None

    def _archive(self) -> zipfile.ZipFile:
        try:
            return zipfile.ZipFile(self.path)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(f"{self.path}: not a zip file, or cut short") from None


class Calendar:
    def __init__(self, files: Files) -> None:
        self.zone = _zone(files.table("agency.txt", "agency_timezone"))
        self._weeks: list[tuple[str, date, date, list[bool]]] = []
        self._changes: dict[date, dict[str, bool]] = {}
        if "calendar.txt" in files or "calendar_dates.txt" not in files:
            table = files.table("calendar.txt", "service_id")
            service, start, end = map(table.column, ("service_id", "start_date", "end_date"))
            days = [table.column(day) for day in _WEEKDAYS]
            for row in table:
                runs = [_either(table, row, day, 1, 0) for day in days]
                period = table.moment(row, start).date(), table.moment(row, end).date()
                self._weeks.append((row.cells[service], *period, runs))
        if "calendar_dates.txt" in files:
            table = files.table("calendar_dates.txt", "service_id")
            service, day, kind = map(table.column, ("service_id", "date", "exception_type"))
            for row in table:
                changes = self._changes.setdefault(table.moment(row, day).date(), {})
                changes[row.cells[service]] = _either(table, row, kind, 1, 2)
        self.known = {week[0] for week in self._weeks}.union(*self._changes.values())

    def services(self, day: date) -> set[str]:
        weekly = {s: True for s, a, b, runs in self._weeks if a <= day <= b and runs[day.weekday()]}
        return {service for service, runs in (weekly | self._changes.get(day, {})).items() if runs}

    def period(self) -> tuple[date, date] | None:
        days = [day for _, start, end, _ in self._weeks for day in (start, end)]
        days += [day for day, changes in self._changes.items() if any(changes.values())]
        return (min(days), max(days)) if days else None

    def first_day(self, services: Iterable[str]) -> date | None:
        """The first day on which any of these services runs."""
        wanted, period = set(services), self.period()
        ordinals = range(period[0].toordinal(), period[1].toordinal() + 1) if period else ()
        days = map(date.fromordinal, ordinals[:3660])
        return next((day for day in days if wanted & self.services(day)), None)

    def start(self, day: date) -> float:
        """The Unix time that a day's times count from.

        That is noon less 12 hours, which is not midnight when the clocks change.
        """
        return datetime.combine(day, time(12), self.zone).timestamp() - 12 * HOUR


def _zone(table: Table) -> ZoneInfo:
    for row in table:
        name = row.cells[table.column("agency_timezone")]
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise table.error(row, f"{name!r} is not a time zone such as Europe/Paris") from None
    raise InputError(f"{table.name}: there is no agency")


def _either(table: Table, row: Row, column: int, yes: int, no: int) -> bool:
    if (value := table.number(row, column)) not in (yes, no):
        raise table.error(row, f"{row.cells[column]!r} is neither {yes} nor {no}")
    return value == yes
