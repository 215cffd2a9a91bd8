"""A recording, laid out so that the console's state at any time is quickly had.

The recording is read once, into a temporary file of sections. Each section has a checkpoint of the
state, and the messages that follow it. A `Playhead` restores the last checkpoint before its time
and hears the messages from there. Memory holds the sections' places, and one section a playhead.
"""

import io
import math
import pickle
import zlib
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from typing import IO, NamedTuple, TypeAlias

from advisor.console.marks import Marks
from advisor.console.state import SECTIONS, Changes, ConsoleState
from advisor.service import RecordingReader
from advisor.wire import Codec, Packet, Position
from offline.bundle import Bundle, ProgressCallback, build, compile_railway
from offline.errors import InputError
from offline.railway import parse_railway

_HEARD = {Position.topic, *(kind.topic for kind in SECTIONS)}
_SECTION_BYTES = 400_000
"""The payloads between two checkpoints, unless a checkpoint is larger. A seek hears no more."""
_LATEST = 2**33
_Content: TypeAlias = tuple[int, float, Packet | Bundle]
"""A message, or new tables, after its line number and its time."""
_Heard: TypeAlias = tuple[float, str, bytes]
"""The time, the topic and the payload of a message."""


class _Section(NamedTuple):
    start: float
    """All messages before its checkpoint are of this time or earlier."""
    offset: int
    size: int
    bundle: Bundle


class _Picture:
    """A console's state, with the entries that it has made and that nobody has taken yet."""

    def __init__(self, bundle: Bundle) -> None:
        self.state, self.now = ConsoleState(bundle.compiled), 0.0
        self.changes: Changes = {}

    def hear(self, t: float, packet: Packet, codec: Codec) -> bool:
        """Returns whether the packet could be read."""
        if int(t) > int(self.now):  # Time alone takes trains off, and begins a new day.
            self.reach(t)
        return bool(self.state.receive(packet, codec) or not packet.payload)

    def reach(self, t: float) -> None:
        self.now = t
        self.changes |= self.state.changes(t)


class _Checkpoints:
    """Pickles pictures. What belongs to the railway is referred to, and not copied."""

    def __init__(self) -> None:
        self._shared: dict[int, object] = {}

    def dump(self, picture: _Picture) -> bytes:
        picture.changes = {key: entry for key, entry in picture.changes.items() if entry}
        pickler = pickle.Pickler(file := io.BytesIO())
        pickler.persistent_id = self._reference  # type: ignore[method-assign]
        pickler.dump(picture)
        return file.getvalue()

    def load(self, data: bytes) -> _Picture:
        unpickler = pickle.Unpickler(io.BytesIO(data))
        unpickler.persistent_load = self._shared.__getitem__  # type: ignore[method-assign]
        picture: _Picture = unpickler.load()
        return picture

    def _reference(self, value: object) -> int | None:
        if not type(value).__module__.startswith("offline."):
            return None
        self._shared[id(value)] = value
        return id(value)


class Timeline:
    def __init__(
        self,
        reader: RecordingReader,
        bundle: Bundle,
        scratch: IO[bytes],
        progress: ProgressCallback = lambda *_: None,
    ) -> None:
        """Read all of a recording that begins with `bundle`. Raises InputError.

        `scratch` is an empty file, which the timeline needs for as long as it is used. `progress`
        is told of megabytes.
        """
        self.name, self._scratch, self._checkpoints = reader.path.name, scratch, _Checkpoints()
        self.codec = Codec(reader.header.area, ())
        self.marks = Marks(self.codec)
        self.start = self.end = 0
        """The first and the last time of the recording, rounded up to whole seconds."""
        self.unreadable = self.first_unreadable = 0
        """How many of the service's own messages are left out, and the line of the first."""
        self.sections: list[_Section] = []
        size = reader.path.stat().st_size
        for start, tables, *content in self._divided(self._contents(reader, bundle), bundle):
            data = zlib.compress(pickle.dumps(content), 1)
            self.sections.append(_Section(start, scratch.tell(), len(data), tables))
            scratch.write(data)
            progress(min(reader.bytes_read, size) >> 20, size >> 20)
        if not self.start:
            cause = "it ends before the service has heard of any train"
            raise InputError(f"{reader.path}: nothing to look back on: {cause}")

    def bundle_at(self, t: float) -> Bundle:
        return self.sections[self.section_at(t)].bundle

    def section_at(self, t: float) -> int:
        return max(bisect_right(self.sections, t, key=lambda section: section.start) - 1, 0)

    def checkpoint(self, index: int) -> _Picture:
        return self._checkpoints.load(self._content(index)[0])

    def messages(self, index: int) -> list[_Heard]:
        return self._content(index)[1]

    def _content(self, index: int) -> tuple[bytes, list[_Heard]]:
        section = self.sections[index]
        self._scratch.seek(section.offset)
        checkpoint, messages = pickle.loads(zlib.decompress(self._scratch.read(section.size)))
        return checkpoint, messages

    def _contents(self, reader: RecordingReader, bundle: Bundle) -> Iterator[_Content]:
        """What a live console would have been given. A clock that was set back stands still."""
        now, prefix = 0.0, self.codec.prefix
        for number, line in reader:
            if line.t > _LATEST:
                raise InputError(f"{reader.path}:{number}: t: not a time in Unix seconds")
            now, fields = max(now, line.t), line.payload or {}
            self.start, self.end = self.start or math.ceil(now), math.ceil(now)
            if line.topic is None and fields.get("event") == "tables":
                name, text = f"{reader.path}:{number}: railway", str(fields.get("railway"))
                bundle = build(compile_railway(parse_railway(name, text)), bundle.tables)
                yield number, now, bundle
            elif line.topic and line.topic.startswith(prefix):
                kind = line.topic.removeprefix(prefix).partition("/")[0]
                if kind in Marks.TOPICS:
                    self.marks.hear(now, line.packet())
                if kind in _HEARD:
                    yield number, now, line.packet()

    def _divided(
        self, contents: Iterable[_Content], bundle: Bundle
    ) -> Iterator[tuple[float, Bundle, bytes, list[_Heard]]]:
        """The start, the tables, the checkpoint and the messages of each section."""
        picture, start, size = _Picture(bundle), 0.0, 0
        checkpoint, messages = self._checkpoints.dump(picture), list[_Heard]()
        for number, t, content in contents:
            if isinstance(content, Bundle) or size > max(_SECTION_BYTES, len(checkpoint)):
                yield start, bundle, checkpoint, messages
                if isinstance(content, Bundle):  # A live console starts afresh too.
                    bundle, picture = content, _Picture(content)
                checkpoint, messages, start, size = self._checkpoints.dump(picture), [], t, 0
            if isinstance(content, Packet):
                is_read = picture.hear(t, content, self.codec)
                if not (is_read or content.topic.startswith(self.codec.topic(Position, ""))):
                    self.first_unreadable = self.first_unreadable or number
                    self.unreadable += 1
                messages.append((t, content.topic, content.payload))
                size += len(content.payload)
        yield start, bundle, checkpoint, messages


class Playhead:
    """One reader's place in a timeline. Playheads of one timeline must take turns to move."""

    def __init__(self, timeline: Timeline, t: float) -> None:
        self._timeline = timeline
        self._seek(t)

    @property
    def now(self) -> float:
        return self._picture.now

    @property
    def state(self) -> ConsoleState:
        return self._picture.state

    @property
    def bundle(self) -> Bundle:
        return self._timeline.sections[self._index].bundle

    def take_changes(self) -> Changes:
        """The entries that have changed since the last call. With new tables, all there are."""
        changes, self._picture.changes = self._picture.changes, {}
        return changes

    def play(self, seconds: float) -> None:
        """Move on, but by two sections at most, so that a frame is never late."""
        timeline = self._timeline
        beyond = timeline.sections[self._index + 2 : self._index + 3]
        t = min(self.now + seconds, timeline.end, *(section.start for section in beyond))
        if timeline.bundle_at(t) is not self.bundle:
            self._seek(math.ceil(t))
            return
        while self._index < timeline.section_at(t):
            self._index += 1
            self._ahead += timeline.messages(self._index)
        self._hear_until(t)

    def _seek(self, t: float) -> None:
        self._index = self._timeline.section_at(t)
        self._picture = self._timeline.checkpoint(self._index)
        self._ahead = deque(self._timeline.messages(self._index))
        self._hear_until(t)

    def _hear_until(self, t: float) -> None:
        while self._ahead and self._ahead[0][0] <= t:
            at, topic, payload = self._ahead.popleft()
            self._picture.hear(at, Packet(topic, payload), self._timeline.codec)
        self._picture.reach(t)
