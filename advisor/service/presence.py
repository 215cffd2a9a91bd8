"""Keeps an area to one instance, and finds what an earlier one left on the broker."""

import asyncio
import contextlib
import secrets
import time

from advisor.service.address import Address
from advisor.service.mqtt import connect
from advisor.wire import (
    BlockState,
    Codec,
    Decision,
    Encoding,
    Forecast,
    Heartbeat,
    Message,
    Packet,
    Rejected,
    Status,
    TrackSpeed,
)
from offline.errors import InputError

BEAT_S = 1.0
SILENCE_S = 2.5
"""An instance whose heartbeat has not been heard for this long is not serving."""


class Presence:
    def __init__(self, area: str, broker: Address, encoding: Encoding) -> None:
        self._area, self._broker = area, broker
        self._codec = Codec(area, (Status, Heartbeat), encoding)
        self.topics = [topic for topic, _ in self._codec.subscriptions]
        self.subscriptions = [(topic, 0) for topic in self.topics]  # No session is to keep them.
        self._own = Heartbeat(instance=secrets.token_hex(6), since=0.0)

    def begin(self) -> None:
        """Note the time of a new connection, which decides who gives way to whom."""
        self._own = Heartbeat(instance=self._own.instance, since=time.time())

    def beat(self) -> Packet:
        return self._codec.encode(Message("", self._own))

    def is_contradicted(self, packet: Packet) -> bool:
        """Whether a rival, or a late last will, may have written over this instance's state.

        Raises InputError if this one has to give way: of two, the one that connected later does.
        """
        body, own = self._read(packet), self._own
        if isinstance(body, Heartbeat) and body.instance != own.instance:
            if (body.since, body.instance) < (own.since, own.instance):
                raise self._taken()
            return True
        return isinstance(body, Status) and not body.online

    async def check_vacant(self) -> None:
        """Raise InputError if the area is served.

        Only a heartbeat proves that; a status may be old.
        """
        async with connect(self._broker, self.subscriptions) as link:
            await link.ping()
            heard = [self._read(packet) for packet in link.take()]
            if any(isinstance(body, Status) and body.online for body in heard):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(1.5 * BEAT_S):
                        while not isinstance(self._read(await anext(link)), Heartbeat):
                            pass
                        raise self._taken()

    async def retained(self) -> set[str]:
        """The topics of the area's blocks, tracks, junctions and trains that the broker holds."""
        kinds = Codec(self._area, (BlockState, TrackSpeed, Decision, Forecast)).subscriptions
        async with connect(self._broker, [(topic, 0) for topic, _ in kinds]) as link:
            await link.ping()
            return {packet.topic for packet in link.take() if packet.retained}

    def _read(self, packet: Packet) -> Status | Heartbeat | None:
        with contextlib.suppress(Rejected):
            body = self._codec.decode(packet).body
            if isinstance(body, Status) or (isinstance(body, Heartbeat) and not packet.retained):
                return body
        return None

    def _taken(self) -> InputError:
        return InputError(
            f"area {self._area} is already served on {self._broker} by another instance; "
            "stop that one, or choose another --area"
        )
