"""The console's state as JSON: a snapshot, and a stream of changes for any number of readers.

Nothing is queued for a reader. One that misses a frame gets a new snapshot when it is ready again,
so a slow one costs neither memory nor anyone else's time.
"""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Mapping

from starlette.responses import Response, StreamingResponse

from advisor.console.state import KEYED, Changes, EntryKey

FRAME_S = 0.25
"""The time between two events of a stream."""
_OF_A_TRAIN = "trains", "advice", "forecasts"
_OF_ALL_TRAINS = "status", "instructions", "today"


class EventStream:
    def __init__(self, bundle_id: str) -> None:
        self._head = {"bundle": bundle_id, "connected": False, "now": 0.0, "sent_at": time.time()}
        self._entries: dict[EntryKey, str] = {}
        self._changed: dict[EntryKey, str] = {}
        self._frame = b""
        self._count = 0
        self._next = asyncio.Event()
        self._closed = False

    def publish(self, changes: Changes, now: float, connected: bool) -> None:
        self._head |= {"connected": connected, "now": now, "sent_at": time.time()}
        self._changed = {}
        for key, entry in changes.items():
            if entry is None:
                if self._entries.pop(key, None):
                    self._changed[key] = "null"
            elif (text := entry.model_dump_json(exclude_none=True)) != self._entries.get(key):
                self._changed[key] = self._entries[key] = text
        self._frame, self._count = b"", self._count + 1
        self._next.set()
        self._next = asyncio.Event()

    def close(self) -> None:
        self._closed = True
        self._next.set()

    def snapshot(self, train: str | None = None) -> str:
        return self._json(self._entries, train, KEYED)

    async def events(self, train: str | None = None) -> AsyncIterator[bytes]:
        """Yield server-sent events: a snapshot, then the changes. `train` narrows them to one."""
        expected = -1
        while not self._closed:
            in_step, expected, ready = self._count == expected, self._count + 1, self._next
            yield self._change(train) if in_step else _event("snapshot", self.snapshot(train))
            await ready.wait()

    def _change(self, train: str | None) -> bytes:
        if train is not None:
            return _event("change", self._json(self._changed, train))
        self._frame = self._frame or _event("change", self._json(self._changed, None))
        return self._frame

    def _json(
        self, entries: Mapping[EntryKey, str], train: str | None, always: tuple[str, ...] = ()
    ) -> str:
        if train is not None:
            keys = [EntryKey(section, train) for section in _OF_A_TRAIN]
            keys += map(EntryKey, _OF_ALL_TRAINS)
            entries = {key: entries[key] for key in keys if key in entries}
        members, sections = [json.dumps(self._head)[1:-1]], {name: list[str]() for name in always}
        for (section, name), text in entries.items():
            if section not in KEYED:
                members.append(f'"{section}":{text}')
            else:
                sections.setdefault(section, []).append(f"{json.dumps(name)}:{text}")
        members += [f'"{section}":{{{",".join(texts)}}}' for section, texts in sections.items()]
        return f"{{{','.join(members)}}}"


def response_of(events: AsyncIterator[bytes]) -> Response:
    unbuffered = {"x-accel-buffering": "no"}  # For a reverse proxy.
    return StreamingResponse(events, headers=unbuffered, media_type="text/event-stream")


def _event(name: str, data: str) -> bytes:
    return f"event: {name}\ndata: {data}\n\n".encode()
