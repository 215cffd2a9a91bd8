"""Notices that the file which is served has changed, and reads it again."""

import asyncio
import contextlib
import stat
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

import structlog

from offline.bundle import Bundle, open_source
from offline.errors import InputError

log = structlog.get_logger()
_T = TypeVar("_T")
_LOOK_EVERY_S = 0.5


class Source:
    """A railway or a bundle, by its file or its name as an example."""

    def __init__(self, name: str, *companions: Path | None) -> None:
        """A change of one of the `companions`, files that are read with it, counts as its own."""
        self.name, self._files = name, [Path(name), *filter(None, companions)]
        self._read = self._stamp()

    def forget(self) -> None:
        """Have the file read again, even if it seems unchanged."""
        self._read = ()

    def changes(self) -> AsyncIterator[Bundle | InputError]:
        """Yield each new bundle, or its error."""
        return self._readings(open_source)

    async def follow(self, read: Callable[[str], _T], take: Callable[[_T], object]) -> None:
        """For a client that needs no tables: `take` what `read` makes of each new file.

        `read` is given the name and runs in a thread. If it raises, that is only logged.
        """
        async for found in self._readings(read):
            if isinstance(found, InputError):
                log.warning("railway_refused", text=f"the old railway stays: {found}")
            else:
                take(found)
                log.info("new_railway", source=self.name)

    async def _readings(self, read: Callable[[str], _T]) -> AsyncIterator[_T | InputError]:
        """A file is read only once it has stopped changing."""
        seen = self._read
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            before, seen = seen, self._stamp()
            if before == seen != self._read:
                self._read = seen
                try:
                    yield await aside(lambda: read(self.name))
                except InputError as error:
                    yield error
                except Exception as error:  # No new file may end a service that runs.
                    yield InputError(f"{self.name}: {error!r}")

    def _stamp(self) -> tuple[object, ...]:
        return tuple(map(_file_stamp, self._files))


def _file_stamp(file: Path) -> tuple[int, ...] | None:
    with contextlib.suppress(OSError):
        found = file.stat()
        if stat.S_ISREG(found.st_mode):  # A pipe cannot be read again.
            return found.st_ino, found.st_size, found.st_mtime_ns
    return None


async def aside(work: Callable[[], _T]) -> _T:
    """As `asyncio.to_thread`, but the end of the program does not wait for it."""
    result = Future[_T]()

    def run() -> None:
        if result.set_running_or_notify_cancel():
            try:
                result.set_result(work())
            except Exception as error:
                result.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(result)
