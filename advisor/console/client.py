"""The console's side of the broker: it listens to every topic, and passes commands on."""

import asyncio
import json
import secrets
import time
from functools import partial
from urllib.parse import quote

from advisor.console.state import SECTIONS, ConsoleState
from advisor.service import Address, Clock, Link, LinkError, connect, stay_connected
from advisor.service.presence import SILENCE_S
from advisor.wire import (
    Ack,
    Advice,
    Body,
    Codec,
    Command,
    Heartbeat,
    Message,
    Packet,
    Position,
    Status,
)

_HEARD: list[type[Body]] = [Position, Ack, Heartbeat, *SECTIONS]
_PING_S, _SILENCE_S = 0.5, 2.0
_ANSWER_S = 10.0
_LIFE_S = {Clock.WALL: _ANSWER_S, Clock.MESSAGES: 900.0}
"""How long a command is valid.

It must not be carried out after its sender was told of no answer. The messages' clock may run at
any speed, so there it needs a margin.
"""


class Client:
    def __init__(
        self, state: ConsoleState, area: str, clock: Clock, started: asyncio.Event
    ) -> None:
        """The client sets `started` once the broker has answered it."""
        self._state, self._clock = state, clock
        self._codec = Codec(area, _HEARD)
        self._link: Link | None = None
        self._asked: dict[tuple[str, str], asyncio.Future[Ack]] = {}
        self._pinged_at = 0.0
        self._started = started
        self._status: Status | None = None
        self._heartbeat_at, self._is_silent = 0.0, False

    @property
    def is_connected(self) -> bool:
        return self._link is not None and time.monotonic() < self._pinged_at + _SILENCE_S

    @property
    def now(self) -> float:
        """The service's time. Zero while it is unknown."""
        return time.time() if self._clock is Clock.WALL else self._state.heard_at

    async def listen(self, broker: Address) -> None:
        """Runs until it is cancelled."""
        opening = partial(connect, subscriptions=self._codec.subscriptions)
        await stay_connected(
            broker, opening, self._follow, "console_broker", self._started.is_set()
        )

    def check_heartbeat(self) -> None:
        """Show the service as offline while it is silent.

        A frozen service keeps its connection, and so its status, for many seconds.
        """
        is_silent = time.monotonic() > self._heartbeat_at + SILENCE_S
        if self._status and is_silent != self._is_silent:
            online = self._status.online and not is_silent
            self._state.hear(Message("", self._status.model_copy(update={"online": online})))
        self._is_silent = is_silent

    def command(self, sender: str, fields: dict[str, object]) -> Message:
        """Build a command with its id and times, checked as the service would. Raises Rejected."""
        t = self.now or time.time()
        stamp = {"id": secrets.token_hex(4), "t": t, "valid_until": t + _LIFE_S[self._clock]}
        topic = f"{self._codec.prefix}{Command.topic}/{quote(sender, '')}"
        return self._codec.decode(Packet(topic, json.dumps(stamp | fields).encode()))

    async def ask(self, message: Message) -> Ack:
        """Publish a command and wait for its acknowledgement. Raises LinkError and TimeoutError."""
        assert isinstance(message.body, Command)
        if self._link is None or not self.is_connected:
            raise LinkError("the console has no connection to the broker")
        key = message.subject, message.body.id
        answer = self._asked.setdefault(key, asyncio.get_running_loop().create_future())
        try:
            async with asyncio.timeout(_ANSWER_S):
                await self._link.publish([self._codec.encode(message)])
                return await asyncio.shield(answer)
        finally:
            self._asked.pop(key, None)

    async def _follow(self, link: Link) -> None:
        self._link = link
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._ping(link), name="ping")
                async for packet in link:
                    self._hear(packet)
        finally:
            self._link = None

    async def _ping(self, link: Link) -> None:
        """Ping the broker often. MQTT's keep-alive takes many seconds to notice a silent one."""
        while True:
            await link.ping()
            self._pinged_at = time.monotonic()
            self._started.set()
            await asyncio.sleep(_PING_S)

    def _hear(self, packet: Packet) -> None:
        subject, body = self._state.receive(packet, self._codec) or ("", None)
        if isinstance(body, Heartbeat | Status | Advice):
            self._heartbeat_at = time.monotonic()
        if isinstance(body, Status):
            self._status = body
        elif not packet.payload and packet.topic == self._codec.topic(Status, ""):
            self._status = None
        elif isinstance(body, Ack) and (answer := self._asked.pop((subject, body.id), None)):
            answer.set_result(body)
