"""The engine behind its codec: packets in, packets out."""

import time
from collections.abc import Callable
from enum import StrEnum
from typing import TextIO

import structlog

from advisor.engine import TAKES, Engine, Job, warm_up
from advisor.service.recording import Recorder, header_of
from advisor.wire import Alert, Codec, Encoding, Message, Packet, Rejected, fields_of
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
        wall: Callable[[], float] = time.time,
    ) -> None:
        warm_up()
        self.bundle, self._area, self._clock = bundle, area, clock
        self._engine = Engine(bundle)
        self._codec = Codec(area, TAKES, encoding)
        self._wall: Callable[[], float | None] = wall if clock is Clock.WALL else lambda: None
        self._recorder: Recorder | None = None
        self.faults = 0
        """Messages on which the engine itself has failed."""
        self.subscriptions = self._codec.subscriptions

    def record(self, file: TextIO, source: str) -> None:
        """Write all events from the first on."""
        self._recorder = Recorder(
            file, header_of(self.bundle, source, self._area, self._clock.value)
        )

    def receive(self, packet: Packet) -> list[Packet]:
        wall = self._wall()
        try:
            messages = self._engine.handle(self._codec.decode(packet), wall)
        except Rejected as rejected:
            messages = self._engine.reject(rejected, wall)
        except Exception as error:  # One train's fault must not end the advice of all others.
            self.faults += 1
            log.exception("internal_error", topic=packet.topic)
            fault = Rejected("internal_error", f"{packet.topic[:300]}: {error!r}")
            messages = self._engine.reject(fault, wall)
        if self._recorder:
            self._recorder.packet(wall or self._engine.now, "in", packet)
        return self._out(messages, wall)

    def tick(self) -> list[Packet]:
        return self._event("tick", self._engine.tick)

    def state(self) -> list[Packet]:
        return self._event("connect", self._engine.state)

    def jobs(self) -> list[Job]:
        """Those that have come up since the last call."""
        return self._engine.take_jobs()

    def result(self, messages: list[Message]) -> list[Packet]:
        """What a job has come back with."""
        if self._recorder:
            packets = [[p.topic, fields_of(p.payload)] for p in map(self._codec.encode, messages)]
            self._recorder.event(self._wall() or self._engine.now, "result", messages=packets)
        return self._out(messages, self._wall())

    def offline(self) -> Packet:
        return self._codec.encode(self._engine.status(online=False))

    def _event(self, name: str, happen: Callable[[float | None], list[Message]]) -> list[Packet]:
        wall = self._wall()
        messages = happen(wall)
        if self._recorder:
            self._recorder.event(wall or self._engine.now, name)
        return self._out(messages, wall)

    def _out(self, messages: list[Message], wall: float | None) -> list[Packet]:
        for _, body in messages:
            if type(body) is Alert:
                log.warning(body.code, text=body.text)
        packets = [self._codec.encode(message) for message in messages]
        if self._recorder:
            for packet in packets:
                self._recorder.packet(wall or self._engine.now, "out", packet)
        return packets
