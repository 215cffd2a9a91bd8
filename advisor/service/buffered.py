"""A socket that is read and written in large parts, for a client that would do so in small ones."""

import asyncio
import socket
import ssl
from collections.abc import Callable

_PART_BYTES = 1 << 16
_NOT_NOW = BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError


class BufferedSocket:
    """`recv` gives what `fill` has read, and what `send` takes goes out with the next `flush`."""

    def __init__(
        self, raw: socket.socket, flushed: Callable[[], None], broken: Callable[[], None]
    ) -> None:
        """`flushed` is called when writing is no longer blocked, and `broken` on a lost socket."""
        self._raw, self._flushed, self._broken = raw, flushed, broken
        self._loop = asyncio.get_running_loop()
        self._out = bytearray()
        self.filled, self.read_to = b"", 0
        """What `fill` has read, and how much of that has been taken."""
        self.is_blocked = False
        """Whether the other end has yet to make room for what was flushed."""
        self.flushes_itself = True
        self.fileno, self.close = raw.fileno, raw.close

    def fill(self) -> None:
        parts: list[bytes] = []
        try:
            parts.append(self._raw.recv(_PART_BYTES))
            # TLS gives one record at a time, and that may be a single message.
            while isinstance(self._raw, ssl.SSLSocket) and parts[-1] and len(parts) < 100:
                parts.append(self._raw.recv(_PART_BYTES))
        except _NOT_NOW:
            pass
        except OSError:
            parts.append(b"")
        self.filled, self.read_to = b"".join(parts), 0
        if parts and not parts[-1]:
            self._loop.call_soon(self._broken)  # After what came before the end has been read.

    def recv(self, size: int) -> bytes:
        if not (data := self.filled[self.read_to : self.read_to + size]):
            raise BlockingIOError
        self.read_to += len(data)
        return data

    def send(self, data: bytes) -> int:
        if self.flushes_itself and not self._out:
            self._loop.call_soon(self.flush)
        self._out += data
        return len(data)

    @property
    def unsent(self) -> int:
        return len(self._out)

    def flush(self) -> None:
        try:
            while self._out:
                del self._out[: self._raw.send(self._out)]
        except _NOT_NOW:
            pass
        except OSError:
            self._broken()
            return
        if self.is_blocked != bool(self._out):
            self.is_blocked = bool(self._out)
            if self.is_blocked:
                self._loop.add_writer(self.fileno(), self.flush)
            else:
                self._loop.remove_writer(self.fileno())
                self._flushed()
