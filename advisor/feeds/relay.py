"""Passes a feed on to the service. Either connection may be lost without the other."""

import asyncio
import contextlib
from collections import deque
from functools import partial

from advisor.feeds.areas import AreaRouter
from advisor.feeds.counters import FeedCounters
from advisor.feeds.sources import FeedSource
from advisor.feeds.values import FeedReader
from advisor.service import Address, Link, connect, stay_connected
from advisor.wire import Message, Packet, Rejected, Status

_WAITING = 100_000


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
        packet = self._areas.encode(message)
        if packet.qos:
            self._detections.pop(packet.topic, None)
            self._detections[packet.topic] = packet
        self._waiting.append(packet)
        self._filled.set()

    async def deliver(self, link: Link) -> None:
        self._waiting.clear()
        self._repeat("")
        self.opened.set()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._watch(link), name="watch")
            while await self._filled.wait():
                self._filled.clear()
                while self._waiting:
                    await link.publish([self._waiting.popleft()])

    async def _watch(self, link: Link) -> None:
        online: dict[str, bool] = {}
        async for packet in link:
            with contextlib.suppress(Rejected):
                area, (_, status) = self._areas.decode(packet)
                assert isinstance(status, Status)
                if status.online and not (packet.retained or online.get(area)):
                    self._repeat(area)
                online[area] = status.online

    def _repeat(self, prefix: str) -> None:
        self._waiting += [p for topic, p in self._detections.items() if topic.startswith(prefix)]
        self._filled.set()


async def relay(source: FeedSource, feed: FeedReader, areas: AreaRouter, broker: Address) -> None:
    """Relay a feed until cancelled. `areas` must subscribe to the services' status."""
    outbox, counters = _Outbox(areas), FeedCounters()

    async def hear(packet: Packet) -> None:
        try:
            for each in feed.read(packet):
                if isinstance(each, Rejected):
                    counters.skip(each)
                else:
                    counters.passed += 1
                    outbox.put(each)
                await asyncio.sleep(0)  # A snapshot can hold thousands.
        except Exception as error:  # One message must not end the feed of all trains.
            counters.skip(Rejected("internal_error", repr(error)))

    async with counters.reporting() as tasks:
        opening = partial(connect, subscriptions=areas.subscriptions)
        tasks.create_task(stay_connected(broker, opening, outbox.deliver), name="out")
        await outbox.opened.wait()
        await source.listen(hear)
