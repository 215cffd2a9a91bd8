"""Passes a feed on to the service. Either connection may be lost without the other."""

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from advisor.feeds.areas import AreaRouter
from advisor.feeds.counters import FeedCounters
from advisor.feeds.sources import FeedSource
from advisor.feeds.values import FeedReader
from advisor.service import Address, Link, Source, connect, stay_connected
from advisor.wire import Command, Detection, Message, Packet, Rejected, Status

_Reader = TypeVar("_Reader", bound=FeedReader)
_WAITING = 100_000


class Translation(NamedTuple, Generic[_Reader]):
    """All of a relay that depends on the railway."""

    reader: _Reader
    areas: AreaRouter
    """It must subscribe to the services' status."""


class _Outbox:
    """Packets for the service. An unsent position is dropped, since the next one replaces it.

    Each block's last detection is kept, and sent again whenever the service may have missed it.
    """

    def __init__(self, areas: AreaRouter) -> None:
        self._areas = areas
        self._waiting, self._filled = deque[Packet](maxlen=_WAITING), asyncio.Event()
        self._detections: dict[str, Packet] = {}
        self.opened = asyncio.Event()

    def put(self, message: Message) -> None:
        if isinstance(message.body, Command):  # Every area may expect the run.
            self._waiting += self._areas.encode_for_all(message)
        else:
            self._waiting.append(packet := self._areas.encode(message))
            if isinstance(message.body, Detection):
                self._detections.pop(packet.topic, None)
                self._detections[packet.topic] = packet
        self._filled.set()

    def change_railway(self, areas: AreaRouter, detections: list[Message]) -> None:
        self._areas, self._detections = areas, {}
        for message in detections:
            self.put(message)
        self._filled.set()

    async def deliver(self, link: Link) -> None:
        self._waiting.clear()
        subscribed = None
        self._repeat("")
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch(link), name="watch")
            while await self._filled.wait():
                self._filled.clear()
                if subscribed != self._areas.subscriptions:
                    await link.subscribe(subscribed := self._areas.subscriptions)
                    self.opened.set()
                while self._waiting:
                    await link.publish([self._waiting.popleft()])

    async def _watch(self, link: Link) -> None:
        """A service has missed detections while it was away, or had other blocks."""
        serves: dict[str, str | None] = {}
        async for packet in link:
            with contextlib.suppress(Rejected):
                area, (_, status) = self._areas.decode(packet)
                assert isinstance(status, Status)
                if status.online and not packet.retained and serves.get(area) != status.bundle:
                    self._repeat(area)
                serves[area] = status.bundle if status.online else None

    def _repeat(self, prefix: str) -> None:
        self._waiting += [p for topic, p in self._detections.items() if topic.startswith(prefix)]
        self._filled.set()


async def relay(
    sources: Sequence[FeedSource],
    railway: Source,
    read: Callable[[str], Translation[_Reader]],
    broker: Address,
) -> None:
    """Relay a feed until cancelled. `read` is given the railway's name, also after each change."""
    feed, areas = read(railway.name)
    outbox, counters = _Outbox(areas), FeedCounters()

    async def hear(packet: Packet) -> None:
        reader = feed
        try:
            for each in reader.read(packet):
                if isinstance(each, Rejected):
                    counters.skip(each)
                else:
                    counters.passed += 1
                    outbox.put(each)
                await asyncio.sleep(0)  # A snapshot can hold thousands.
                if reader is not feed:  # The railway has changed meanwhile.
                    await hear(packet)  # What was passed on already counts as a duplicate.
                    break
        except Exception as error:  # One message must not end the feed of all trains.
            counters.skip(Rejected("internal_error", repr(error)))

    def take(new: Translation[_Reader]) -> None:
        nonlocal feed
        outbox.change_railway(new.areas, new.reader.take_over(feed))
        feed = new.reader

    async with counters.reporting() as tasks:
        tasks.create_task(stay_connected(broker, connect, outbox.deliver), name="out")
        tasks.create_task(railway.follow(read, take), name="railway")
        await outbox.opened.wait()
        for source in sources:
            tasks.create_task(source.listen(hear), name="in")
