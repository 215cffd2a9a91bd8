"""The moments of a recording that are worth going to: commands carried out, and grave alerts."""

import contextlib
import math
from typing import Literal, NamedTuple

from advisor.console.alerts import severity_of
from advisor.wire import Ack, Alert, Codec, Command, Packet, Rejected

_MOST = 1000
"""Beyond so many, marks of one kind that are close together become the first of them."""
_NAMED = "train", "track", "junction"
"""The fields of a command that say what it is about."""


class Mark(NamedTuple):
    t: int
    """The first whole second at which it has happened."""
    kind: Literal["command", "warning", "unsafe"]
    text: str


class Marks:
    TOPICS = Command.topic, Ack.topic, Alert.topic

    def __init__(self, codec: Codec) -> None:
        self._codec, self._apart_s = codec, 1
        self._marks: dict[tuple[int, str], Mark] = {}
        self._sent: dict[tuple[str, str], str] = {}
        """The latest commands by sender and id, in words. Empty once they have a mark."""

    def in_order(self) -> list[Mark]:
        return list(self._marks.values())

    def hear(self, t: float, packet: Packet) -> None:
        with contextlib.suppress(Rejected):
            sender, body = self._codec.decode(packet)
            if isinstance(body, Alert) and (severity := severity_of(body.code)) != "notice":
                self._add(Mark(math.ceil(t), severity, body.text))
            elif isinstance(body, Command) and not body.what_if:
                named = (str(getattr(body, field)) for field in _NAMED if hasattr(body, field))
                words = " ".join([f"{sender}:", body.kind.replace("_", " "), *named])
                self._sent.setdefault((sender, body.id), words)
                if len(self._sent) > _MOST:
                    del self._sent[next(iter(self._sent))]
            elif isinstance(body, Ack) and body.accepted and self._sent.get((sender, body.id)):
                self._add(Mark(math.ceil(t), "command", self._sent[sender, body.id]))
                self._sent[sender, body.id] = ""  # A command may be sent again.

    def _add(self, mark: Mark) -> None:
        self._marks.setdefault((mark.t // self._apart_s, mark.kind), mark)
        if len(self._marks) > _MOST:
            marks, self._marks, self._apart_s = self.in_order(), {}, 2 * self._apart_s
            for each in marks:
                self._add(each)
