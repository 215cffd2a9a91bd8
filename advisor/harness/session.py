"""Simulated trains on a broker, with the service there."""

import asyncio
import contextlib
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable
from typing import Self

from advisor.harness.onboard import Onboard
from advisor.service import Address, Link, LinkError, Recorder, connect
from advisor.wire import (
    Ack,
    Advice,
    Alert,
    BlockState,
    Codec,
    Command,
    Decision,
    Detection,
    Forecast,
    Instructions,
    Message,
    Packet,
    Paths,
    Position,
    Rejected,
    Status,
    TrackSpeed,
    fields_of,
)

ANSWER_S = 10.0
_STATUS_S = 3.0
_LONGEST_LULL = 5
"""Periods with no train, after which the simulation skips ahead."""
_ONLY_RECORDED = Detection, Command, BlockState, TrackSpeed, Status, Forecast, Paths
"""No simulated train needs these, but a replay or a console on the recording does."""


def fence(area: str) -> tuple[Packet, str]:
    """A command that changes nothing, and the topic of its refusal.

    The service takes messages in order, so once the refusal has come, so have its answers to all
    earlier messages.
    """
    sender, codec = f"fence-{secrets.token_hex(4)}", Codec(area, ())
    packet = codec.encode(Message(sender, Command(id="0", t=0.0, kind="fence")))
    return packet, f"{codec.prefix}ack/{sender}"


async def is_served(broker: Address, area: str) -> bool:
    codec = Codec(area, [Status])
    async with connect(broker, codec.subscriptions) as link:
        with contextlib.suppress(TimeoutError, Rejected):
            async with asyncio.timeout(_STATUS_S):
                async for packet in link:
                    if isinstance(status := codec.decode(packet).body, Status) and status.online:
                        return True
    return False


class Session:
    """Carries the messages of simulated trains to and from a broker.

    It keeps the latest advice, orders and instructions, the alerts, and counts of what it has seen.
    """

    def __init__(
        self, onboard: Onboard, link: Link, area: str, codec: Codec, recorder: Recorder | None
    ) -> None:
        self._recorder = recorder
        self.onboard, self._link, self._codec, self._fence = onboard, link, codec, fence(area)
        self.seen = Counter[type]()
        self.latencies: list[float] = []
        """Seconds from sending a position until its advice had come."""
        self.advice: dict[str, Advice] = {}
        self.decisions: dict[str, Decision] = {}
        self.alerts: list[Alert] = []
        self.instructions: Instructions | None = None

    @classmethod
    @contextlib.asynccontextmanager
    async def open(
        cls, onboard: Onboard, broker: Address, area: str = "main", recorder: Recorder | None = None
    ) -> AsyncIterator[Self]:
        recorded = _ONLY_RECORDED if recorder else ()
        codec = Codec(area, (Position, *Onboard.HEARS, Alert, Ack, *recorded))
        async with connect(broker, codec.subscriptions) as link:
            session = cls(onboard, link, area, codec, recorder)
            if recorder:
                recorder.event(0.0, "connect")
            await session.catch_up()
            yield session
            await session.catch_up()

    async def run(
        self,
        speed: float,
        lock_step: bool,
        end: float = float("inf"),
        each: Callable[[], object] = lambda: None,
        skips_lulls: bool = False,
    ) -> None:
        """Run until the trains are gone, or the event loop's time is `end`.

        `speed` is a multiple of real time, and may be infinite. `each` is called every period.
        """
        loop = asyncio.get_running_loop()
        due, lull = loop.time(), 0
        async with contextlib.nullcontext() if lock_step else self._listening():
            while loop.time() < end and not self.onboard.is_over:
                await self.step(lock_step)
                each()
                lull = 0 if self.onboard.traffic.sightings() or not skips_lulls else lull + 1
                if lull < _LONGEST_LULL:
                    due += self.onboard.reports.period / speed
                    due = max(due, loop.time() - 1) if lock_step else due
                await asyncio.sleep(min(due, end) - loop.time())

    @contextlib.asynccontextmanager
    async def _listening(self) -> AsyncIterator[None]:
        """Hear messages in the background. At the end, a `fence` waits for the last answers."""
        async with asyncio.TaskGroup() as tasks:
            listening = tasks.create_task(self._until("answer", self._is_fence, None))
            yield
            await self._link.publish([self._fence[0]])
            await asyncio.wait([listening], timeout=ANSWER_S)
            listening.cancel()

    async def step(self, lock_step: bool = True) -> None:
        """Run one period. In lock-step a position waits for its advice, all else for a `fence`.

        That comes before the next position. A broker may let a position overtake a command for one
        subscriber and not for another, and a recording would then have another order than the
        service.
        """
        is_fenced = True
        for subject, body in self.onboard.step():
            if lock_step and not is_fenced and isinstance(body, Position):
                await self.catch_up()
            is_fenced, sent = isinstance(body, Position), time.perf_counter()
            await self._link.publish([self._codec.encode(Message(subject, body))])
            if lock_step and isinstance(body, Position):
                await self._until(f"advice for {subject}", _answering(subject, body.t))
                self.latencies.append(time.perf_counter() - sent)
        if lock_step and not is_fenced:
            await self.catch_up()

    async def catch_up(self) -> None:
        await self._link.publish([self._fence[0]])
        await self._until("answer", self._is_fence)

    def _is_fence(self, heard: Message) -> bool:
        return isinstance(heard.body, Ack) and self._fence[1].endswith(f"/{heard.subject}")

    async def _until(
        self, what: str, has_come: Callable[[Message], bool], patience: float | None = ANSWER_S
    ) -> None:
        try:
            async with asyncio.timeout(patience):
                async for packet in self._link:
                    if (message := self._hear(packet)) and has_come(message):
                        return
        except TimeoutError:
            said = f"; its last alert: {self.alerts[-1].text}" if self.alerts else ""
            raise LinkError(f"no {what} from the service in {ANSWER_S:g} s{said}") from None

    def _hear(self, packet: Packet) -> Message | None:
        if self._recorder:
            _record(self._recorder, self.onboard.traffic.now, packet)
        try:
            subject, body = message = self._codec.decode(packet)
        except Rejected:  # Others use the broker too, and the service reports what they get wrong.
            return None
        self.onboard.hear(message)
        if isinstance(body, Decision):
            self.decisions[subject] = body
        elif isinstance(body, Advice):
            self.advice[subject] = body
        elif isinstance(body, Alert):
            self.alerts.append(body)
        elif isinstance(body, Instructions):
            self.instructions = body
        self.seen[type(body)] += not isinstance(body, Decision) or bool(body.order)
        return message


def _record(recorder: Recorder, now: float, packet: Packet) -> None:
    """Write a packet as the service would. A replay takes a worker's messages from `result`."""
    kind = packet.topic.split("/")[3]
    if kind in (Forecast.topic, Paths.topic):
        recorder.event(now, "result", messages=[[packet.topic, fields_of(packet.payload)]])
    is_input = kind in (Position.topic, Detection.topic, Command.topic)
    recorder.packet(now, "in" if is_input else "out", packet)


def _answering(train: str, t: float) -> Callable[[Message], bool]:
    return lambda heard: (
        heard.subject == train and isinstance(heard.body, Advice) and heard.body.t == t
    )
