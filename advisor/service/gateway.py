"""The engine behind its codec: packets in, packets out."""

import time
from collections.abc import Callable
from enum import StrEnum

import structlog

from advisor.engine import TAKES, Engine, warm_up
from advisor.wire import Alert, Codec, Encoding, Message, Packet, Rejected
from offline.bundle import Bundle

log = structlog.get_logger()


class Clock(StrEnum):
    WALL = "wall"
    MESSAGES = "messages"


class Gateway:
    def __init__(
        self,
        bundle: Bundle,
        area: str = "main",
        clock: Clock = Clock.WALL,
        encoding: Encoding = Encoding.MSGPACK,
    ) -> None:
        warm_up()
        self._engine = Engine(bundle)
        self._codec = Codec(area, TAKES, encoding)
        self._wall: Callable[[], float | None] = time.time if clock is Clock.WALL else lambda: None
        self.subscriptions = self._codec.subscriptions

    def receive(self, packet: Packet) -> list[Packet]:
        wall = self._wall()
        try:
            return self._encoded(self._engine.handle(self._codec.decode(packet), wall))
        except Rejected as rejected:
            return self._encoded(self._engine.reject(rejected, wall))
        except Exception as error:  # One train's fault must not end the advice of all others.
            log.exception("internal_error", topic=packet.topic)
            fault = Rejected("internal_error", f"{packet.topic[:300]}: {error!r}")
            return self._encoded(self._engine.reject(fault, wall))

    def tick(self) -> list[Packet]:
        return self._encoded(self._engine.tick(self._wall()))

    def state(self) -> list[Packet]:
        return self._encoded(self._engine.state(self._wall()))

    def offline(self) -> Packet:
        return self._codec.encode(self._engine.status(online=False))

    def _encoded(self, messages: list[Message]) -> list[Packet]:
        for _, body in messages:
            if type(body) is Alert:
                log.warning(body.code, text=body.text)
        return [self._codec.encode(message) for message in messages]
