"""The files of a GTFS feed, in a folder or a zip."""

import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from offline.errors import InputError
from offline.formats.table import Row, Table
from offline.railway.text import decode_text, read_text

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


def keyed(table: Table, key: int, warnings: list[str]) -> Iterable[Row]:
    """The last row with each id."""
    rows: dict[str, Row] = {}
    for row in table:
        name = row.cells[key]
        if (before := rows.get(name)) and before.cells != row.cells:
            cause = f"{name} comes again at line {row.line}; this row is skipped"
            warnings.append(f"{table.where(before)}: {cause}")
        rows[name] = row
    return rows.values()
