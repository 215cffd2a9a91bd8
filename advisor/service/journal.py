"""The engine's lasting state on disk: a header, the whole state, and then the changes to it.

Each line but the header is a checksum, a space, and JSON. When the changes have outgrown the
state, a new file takes the place of the old one.
"""

import asyncio
import contextlib
import errno
import os
import secrets
import shutil
import sys
import zlib
from pathlib import Path
from urllib.parse import quote

from pydantic import BaseModel, Field, ValidationError

from advisor.engine import Saved
from offline.errors import InputError

FORMAT = 1
_SLACK_BYTES = 4 << 20
_MOST_BYTES = 512 << 20
_FULL = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


class _Version(BaseModel):
    format: int


class _Header(_Version):
    session: str = Field(pattern=r"^[\w-]{1,23}$")


class Journal:
    """One area's journal file. A failed write raises OSError, and leaves the file as it was."""

    def __init__(self, folder: Path, area: str) -> None:
        """Lock the journal for this process, and read it."""
        self.path = folder / f"{quote(area, '')}.journal"
        self.session = f"advisor-{secrets.token_hex(7)}"
        """Under this name the broker keeps messages for the service while it is away."""
        self.found: Saved | None = None
        self.damaged = 0
        """The number of damaged lines that had to be left out."""
        self.needs_sync = False
        """Whether it has a change that must survive a power cut, and would not as yet."""
        self._file: int | None = None
        self.size = self._compact_size = 0
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(self.path.with_suffix(".lock"), os.O_RDWR | os.O_CREAT, 0o600)
        except OSError as error:
            raise InputError(f"{folder}: cannot hold a journal: {error.strerror}") from None
        try:
            if not _has_locked(self._lock):
                raise InputError(f"area {area} is already served: another process has {self.path}")
            self._open()
        except InputError:
            self.close()
            raise

    @property
    def has_outgrown(self) -> bool:
        return self.size > 2 * self._compact_size + _SLACK_BYTES

    def append(self, change: Saved, durably: bool) -> None:
        """Append a change. It survives the process. If `durably`, a `sync` is to follow."""
        file, line = self._usable(), _line(change)
        try:
            os.lseek(file, self.size, os.SEEK_SET)
            _write(file, line)
        except OSError:
            with contextlib.suppress(OSError):
                os.ftruncate(file, self.size)
            raise
        self.size, self.needs_sync = self.size + len(line), self.needs_sync or durably

    async def sync(self) -> None:
        """Wait until the disk has all durable changes. If that fails, only `rewrite` will do."""
        if self.needs_sync:
            try:
                self.needs_sync = False
                await asyncio.to_thread(_sync_and_close, os.dup(self._usable()))
            except OSError:
                self.needs_sync = True
                self._use(None)
                raise

    def rewrite(self, state: Saved) -> None:
        header = _Header(format=FORMAT, session=self.session).model_dump_json().encode()
        data, draft = header + b"\n" + _line(state), self.path.with_suffix(".draft")
        try:
            with draft.open("wb", buffering=0) as file:
                _write(file.fileno(), data)
                os.fsync(file)
            if sys.platform == "win32":  # There a file that is open cannot be replaced.
                self._use(None)
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)
        self._use(None)
        self._use(_opened(self.path))
        self.size = self._compact_size = len(data)
        if sys.platform != "win32":
            _sync_and_close(os.open(self.path.parent, os.O_RDONLY))
        self.needs_sync = False

    def keep_copy(self) -> Path:
        """Copy the journal aside, before a rewrite that leaves something out."""
        return Path(shutil.copyfile(self.path, self.path.with_suffix(".before")))

    def close(self) -> None:
        self._use(None)
        os.close(self._lock)

    def _usable(self) -> int:
        if self._file is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return self._file

    def _use(self, file: int | None) -> None:
        if self._file is not None:
            os.close(self._file)
        self._file = file

    def _open(self) -> None:
        try:
            if self.path.exists() and self.path.stat().st_size:
                self._read()
                self._use(_opened(self.path))
            else:
                self.rewrite(Saved(t=0.0))
        except OSError as error:
            if error.errno not in _FULL:
                raise InputError(f"{self.path}: cannot be used: {error.strerror}") from None

    def _read(self) -> None:
        if self.path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{self.path}: no journal has more than {_MOST_BYTES >> 20} MB")
        data = self.path.read_bytes()
        *lines, torn = data.split(b"\n")
        try:
            first = lines[0] if lines else b""
            if (version := _Version.model_validate_json(first).format) != FORMAT:
                cause = f"this release reads journal format {FORMAT}, not {version}"
                raise InputError(f"{self.path}: {cause}")
            self.session = _Header.model_validate_json(first).session
        except ValidationError:
            raise InputError(f"{self.path}: not a journal; move it away to start afresh") from None
        changes = [change for line in lines[1:] if (change := _change(line))]
        self.found, self.damaged = Saved.after(changes), len(lines) - 1 - len(changes)
        self.size = len(data) - len(torn)  # What a crash has cut short was never acknowledged.


def _line(change: Saved) -> bytes:
    text = change.model_dump_json(exclude_defaults=True).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _change(line: bytes) -> Saved | None:
    checksum, _, text = line.partition(b" ")
    with contextlib.suppress(ValidationError):
        if checksum == b"%08x" % zlib.crc32(text):
            return Saved.model_validate_json(text)
    return None


def _opened(path: Path) -> int:
    return os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0))


def _write(file: int, data: bytes) -> None:
    while data:
        data = data[os.write(file, data) :]


def _sync_and_close(file: int) -> None:
    try:
        os.fsync(file)
    finally:
        os.close(file)


def _has_locked(file: int) -> bool:
    """Try to lock a file. The lock ends with the process, however that ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
