"""Simulated trains on a broker, in lock-step with the service there."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import AsyncIterator
from typing import Self

from advisor.harness.onboard import Onboard
from advisor.service import Address, Link, LinkError, connect
from advisor.wire import Advice, Alert, Codec, Decision, Message, Packet, Position

_ANSWER_S = 10.0


class Session:
    """It also keeps what it has seen on the broker."""

    def __init__(self, onboard: Onboard, link: Link, codec: Codec) -> None:
        self.onboard, self._link, self._codec = onboard, link, codec
        self.seen = Counter[type]()
        self.latencies: list[float] = []
        """Seconds from sending a position until its advice had come."""
        self.advice: dict[str, Advice] = {}
        self.decisions: dict[str, Decision] = {}
        self.alerts: list[Alert] = []

    @classmethod
    @contextlib.asynccontextmanager
    async def open(
        cls, onboard: Onboard, broker: Address, area: str = "main"
    ) -> AsyncIterator[Self]:
        codec = Codec(area, (Position, Advice, Decision, Alert))
        async with connect(broker, codec.subscriptions) as link:
            yield cls(onboard, link, codec)

    async def step(self) -> None:
        """Each position waits for its advice."""
        for report in self.onboard.step():
            sent = time.perf_counter()
            await self._link.publish([self._codec.encode(report)])
            try:
                async with asyncio.timeout(_ANSWER_S):
                    while not _answers(self._hear(await anext(self._link)), report):
                        pass
            except TimeoutError:
                said = f": {self.alerts[-1].text}" if self.alerts else ""
                raise LinkError(
                    f"no advice for {report.subject} in {_ANSWER_S:g} s{said}"
                ) from None
            self.latencies.append(time.perf_counter() - sent)

    def _hear(self, packet: Packet) -> Message:
        subject, body = message = self._codec.decode(packet)
        self.onboard.hear(message)
        if isinstance(body, Decision):
            self.decisions[subject] = body
        elif isinstance(body, Advice):
            self.advice[subject] = body
        elif isinstance(body, Alert):
            self.alerts.append(body)
        self.seen[type(body)] += not isinstance(body, Decision) or bool(body.order)
        return message


def _answers(heard: Message, report: Message) -> bool:
    assert isinstance(report.body, Position)
    body = heard.body
    return heard.subject == report.subject and isinstance(body, Advice) and body.t == report.body.t
