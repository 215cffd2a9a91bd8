"""What has arrived and waits for the engine.

Packets are taken in order of arrival for as long as the service keeps up. Once it does not, they
are sorted until none waits any more: commands, then detections and signals, then each train's
newest position.
"""

from collections import OrderedDict, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from advisor.engine import MOST_TRAINS
from advisor.wire import Command, Detection, Message, Packet, Rejected, SignalAspect

MOST_COMMANDS, MOST_DETECTIONS = 1000, 10_000
_LONGEST_WAIT_S, _FEW = 1.0, 100
"""It is an overload if more than a few wait, and the first of them has for this long."""
_MOST_IN_ORDER, _MOST_BYTES = 20_000, 32 << 20
_POSITION_EVERY = 10
"""One turn in so many is a position's, so that no flood of the others ends all advice."""


class Due(NamedTuple):
    packet: Packet
    arrived_at: float
    refusal: Rejected | None = None
    """Why it is not to be carried out."""


class Inbox:
    def __init__(self, decode: Callable[[Packet], Message]) -> None:
        self._decode = decode
        self._in_order, self._commands, self._detections = (deque[Due]() for _ in range(3))
        self._newest = OrderedDict[str, tuple[float, Due]]()
        self._bytes = self._turn = 0
        self.is_overloaded = False
        self.superseded = 0
        """How many positions have given way to a newer one."""

    def __len__(self) -> int:
        return len(self._in_order) + len(self._commands) + len(self._detections) + len(self._newest)

    def put(self, packets: Iterable[Packet], now: float) -> list[Due]:
        """Returns those that cannot wait here, and must be dealt with at once."""
        waiting = self._in_order
        for packet in packets:
            waiting.append(Due(packet, now))
            self._bytes += len(packet.payload)
        self.is_overloaded = (
            self.is_overloaded
            or (len(waiting) > _FEW and now > waiting[0].arrived_at + _LONGEST_WAIT_S)
            or len(waiting) > _MOST_IN_ORDER
            or self._bytes > _MOST_BYTES
        )
        if not self.is_overloaded:
            return []
        self._in_order = deque()
        self._bytes -= sum(len(due.packet.payload) for due in waiting)
        return [surplus for due in waiting if (surplus := self._sort(due))]

    def pop(self) -> Due:
        self._turn += 1
        lane = self._in_order or self._commands or self._detections
        if self._newest and not (lane and self._turn % _POSITION_EVERY):
            _, (_, due) = self._newest.popitem(last=False)
        else:
            due = lane.popleft()
        self._bytes -= len(due.packet.payload)
        self.is_overloaded = self.is_overloaded and bool(self)
        return due

    def _sort(self, due: Due) -> Due | None:
        """What is malformed takes no place, so it cannot crowd out what is not."""
        packet = due.packet
        try:
            body = self._decode(packet).body
        except Rejected:
            return due
        has_room = self._bytes < _MOST_BYTES
        if isinstance(body, Command):
            if not has_room or len(self._commands) >= MOST_COMMANDS:
                return _refused(due, "too many commands are waiting; send it again")
            self._commands.append(due)
        elif isinstance(body, Detection | SignalAspect):
            if not has_room or len(self._detections) >= MOST_DETECTIONS:
                return _refused(due, "too many detections are waiting; the worst is assumed")
            self._detections.append(due)
        else:
            t, held = getattr(body, "t", 0.0), self._newest.get(packet.topic)
            if held:
                self.superseded += 1
                if t < held[0]:
                    return None
                self._bytes -= len(held[1].packet.payload)
            elif not has_room or len(self._newest) >= MOST_TRAINS:
                return due
            self._newest[packet.topic] = t, due
        self._bytes += len(packet.payload)
        return None


def _refused(due: Due, cause: str) -> Due:
    return due._replace(refusal=Rejected("overload", f"the service is overloaded: {cause}"))
