"""Keeps a gateway on a broker, through any number of lost connections."""

import asyncio
import contextlib
from bisect import bisect_left
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from functools import partial
from time import monotonic

import structlog

from advisor.engine import PersistentEngine, Result
from advisor.service.acks import HeldAcks
from advisor.service.address import Address
from advisor.service.gateway import Gateway
from advisor.service.inbox import Due, Inbox
from advisor.service.mqtt import Link, LinkError, connect, first_cause
from advisor.service.presence import BEAT_S, Presence
from advisor.service.reconnect import stay_connected
from advisor.service.tables import Source, aside
from advisor.service.workers import Worker
from advisor.wire import Forecast, Message, Packet
from offline.bundle import Bundle
from offline.errors import InputError

log = structlog.get_logger()
ANSWER_BOUNDS_S = 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.01, 0.05, 0.25, 1.0, 5.0
_SET_RIGHT_EVERY_S = 0.1
_FAREWELL_S = 1.0
_JOURNAL_EVERY_S = 0.02
_TURN_S = 0.005
"""For so long messages are handled at a stretch, before more are read."""
_OVERLOAD_TOLD_EVERY_S = 10.0


class Service:
    def __init__(self, gateway: Gateway, broker: Address) -> None:
        self.gateway, self._broker = gateway, broker
        self.inbox = Inbox(lambda packet: gateway.codec.decode(packet))
        self.worker = Worker(lambda: gateway.bundle.compiled.railway.document.text)
        self.online = asyncio.Event()
        """Is set once the first connection stands."""
        self.connections = self.refused_bundles = 0
        self.answers, self.answering_s = [0] * (len(ANSWER_BOUNDS_S) + 1), 0.0
        """How many messages were answered within each bound, and how long all took."""
        self._presence = Presence(gateway.area, broker, gateway.encoding)
        self._link: Link | None = None
        self._acks = HeldAcks(gateway)
        self._is_contradicted, self._overload_told_at = False, -_OVERLOAD_TOLD_EVERY_S

    @property
    def is_ready(self) -> bool:
        return self._link is not None

    async def run(
        self, source: Source | None = None, tell: Callable[[Bundle], object] = lambda _: None
    ) -> None:
        """Until it is cancelled. Raises InputError if the area is not this instance's to serve.

        It takes on the tables of the `source` whenever they change, and `tell`s of it.
        """
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._work(), name="worker")
                if self.gateway.journal:
                    tasks.create_task(self._write_journal(), name="journal")
                    tasks.create_task(self._acks.run(self._publish), name="acks")
                if source:
                    tasks.create_task(self._follow(source, tell), name="tables")
                await stay_connected(self._broker, self._online, self._serve)
        except ExceptionGroup as error:
            raise first_cause(error) from None
        finally:
            self.gateway.write_changes()

    async def _follow(self, source: Source, tell: Callable[[Bundle], object]) -> None:
        gateway = self.gateway
        async for found in source.changes():
            try:
                if isinstance(found, InputError):
                    raise found
                engine = await aside(partial(PersistentEngine, found, gateway.area))
                if found.id == gateway.bundle.id:
                    continue
                gateway.take_on(found, engine)
            except Exception as error:
                self.refused_bundles += 1
                gateway.notice("bundle_refused", f"the old tables stay: {error}")
                continue
            log.info("new_tables", bundle=found.id)
            self._is_contradicted = True
            tell(found)

    @contextlib.asynccontextmanager
    async def _online(self, broker: Address) -> AsyncIterator[Link]:
        """For as long as one connection lasts."""
        gateway, presence = self.gateway, self._presence
        if not self.connections:
            await presence.check_vacant()
        session = gateway.journal.session if gateway.journal else None
        async with connect(broker, (), gateway.offline(), session) as link:
            try:
                presence.begin()
                await self._announce(link)
                await link.subscribe(presence.subscriptions)
                await link.confirmed()
                self._link, self.connections = link, self.connections + 1
                log.info("online", broker=str(broker))
                self.online.set()
                yield link
            except asyncio.CancelledError:
                await self._take_leave(link)
                raise
            finally:
                self._link = None

    async def _serve(self, link: Link) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._tick(link), name="tick")
            tasks.create_task(self._set_right(link), name="set right")
            await self._answer(link)

    async def _announce(self, link: Link) -> None:
        """Subscribe, and make what the broker retains agree with the engine."""
        gateway = self.gateway
        retained = await self._presence.retained()
        await link.subscribe(gateway.codec.subscriptions)
        state = gateway.state()
        forecasts = (
            Message(train, Forecast(t=0.0, stops=[])) for train in gateway.persistent.trains
        )
        current = {packet.topic for packet in (*state, *map(gateway.codec.encode, forecasts))}
        cleared = [Packet(topic, b"", 1, True) for topic in sorted(retained - current)]
        await link.publish([*cleared, *state, *gateway.notices()])

    async def _set_right(self, link: Link) -> None:
        while True:
            await asyncio.sleep(_SET_RIGHT_EVERY_S)
            if self._is_contradicted:
                self._is_contradicted = False
                await self._announce(link)

    async def _answer(self, link: Link) -> None:
        inbox, presence = self.inbox, self._presence
        while True:
            if inbox:
                await asyncio.sleep(0)
                arrived = link.take()
            else:
                arrived = [await anext(link), *link.take()]
            now, packets = monotonic(), []
            for packet in arrived:
                if packet.topic not in presence.topics:
                    packets.append(packet)
                elif presence.is_contradicted(packet):
                    self._is_contradicted = True
            await self._handle(link, inbox.put(packets, now))
            if inbox.is_overloaded and now > self._overload_told_at + _OVERLOAD_TOLD_EVERY_S:
                self._overload_told_at = now
                self.gateway.notice("overload", "only each train's newest position is answered")
            await self._handle(link, self._turn())
            await self._start_jobs(link)

    def _turn(self) -> Iterator[Due]:
        end = monotonic() + _TURN_S
        while self.inbox and monotonic() < end:
            yield self.inbox.pop()

    async def _handle(self, link: Link, dues: Iterable[Due]) -> None:
        """Their answers go out in one write."""
        answers, arrivals = list[Packet](), []
        for packet, arrived_at, refusal in dues:
            answers += self.gateway.receive(packet, refusal)
            arrivals.append(arrived_at)
        if answers := self._acks.sift(answers):
            await link.publish(answers)
        now = monotonic()
        for arrived_at in arrivals:
            self.answers[bisect_left(ANSWER_BOUNDS_S, now - arrived_at)] += 1
            self.answering_s += now - arrived_at

    async def _tick(self, link: Link) -> None:
        gateway = self.gateway
        while True:
            await link.publish([self._presence.beat()])
            await asyncio.sleep(BEAT_S)
            await link.publish([*gateway.tick(), *gateway.notices()])
            await self._start_jobs(link)

    async def _start_jobs(self, link: Link) -> None:
        for job in self.gateway.jobs():
            await link.publish(self.gateway.result(self.worker.submit(job)))

    async def _work(self) -> None:
        async def deliver(results: Sequence[Result]) -> None:
            if not self._link:  # Messages are lost, but the engine still takes tables and plans.
                self.gateway.result([each for each in results if not isinstance(each, Message)])
            with contextlib.suppress(LinkError):  # Whoever reads the link is told of that too.
                if self._link:
                    await self._link.publish(self.gateway.result(results))
                    await self._start_jobs(self._link)

        await self.online.wait()  # Until then the processor is needed here.
        await self.worker.run(deliver)

    async def _publish(self, packets: list[Packet]) -> None:
        with contextlib.suppress(LinkError):  # Whoever reads the link is told of that too.
            if self._link:
                await self._link.publish(packets)

    async def _write_journal(self) -> None:
        """A little at a time, so that no position waits long for it."""
        while True:
            await asyncio.sleep(_JOURNAL_EVERY_S)
            self.gateway.write_changes()

    async def _take_leave(self, link: Link) -> None:
        """A broker sends the last will only for a connection that breaks."""
        with contextlib.suppress(TimeoutError, LinkError):
            async with asyncio.timeout(_FAREWELL_S):
                await link.publish([self.gateway.offline()])
                await link.confirmed()


@contextlib.asynccontextmanager
async def serving(gateway: Gateway, broker: Address) -> AsyncIterator[Service]:
    """The service runs beside the body of the `async with`, which starts once it is online."""
    service = Service(gateway, broker)
    try:
        async with asyncio.TaskGroup() as tasks:
            running = tasks.create_task(service.run(), name="service")
            await service.online.wait()
            yield service
            running.cancel()
    except ExceptionGroup as error:
        raise first_cause(error) from None
