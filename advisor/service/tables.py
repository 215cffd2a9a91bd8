"""Notices that the file which is served has changed, and reads it again."""

import asyncio
import contextlib
import stat
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TypeVar

from offline.bundle import Bundle, open_source
from offline.errors import InputError

_T = TypeVar("_T")
_LOOK_EVERY_S = 0.5


class Source:
    """A railway or a bundle, by its file or its name as an example."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._read = self._stamp()

    def forget(self) -> None:
        """Have the file read again, even if it seems unchanged."""
        self._read = ()

    async def changes(self) -> AsyncIterator[Bundle | InputError]:
        """Yield each new bundle, or its error. A file is read only once it has stopped changing."""
        seen = self._read
        while True:
            await asyncio.sleep(_LOOK_EVERY_S)
            before, seen = seen, self._stamp()
            if before == seen != self._read:
                self._read = seen
                try:
                    yield await aside(lambda: open_source(self.name))
                except InputError as error:
                    yield error
                except Exception as error:  # No new file may end a service that runs.
                    yield InputError(f"{self.name}: {error!r}")

    def _stamp(self) -> tuple[int, ...] | None:
        with contextlib.suppress(OSError):
            found = Path(self.name).stat()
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
