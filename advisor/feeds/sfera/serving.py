"""Keeps a gateway on the broker, and up to date with its railway's file."""

import asyncio
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from advisor.feeds.sfera.gateway import ServedRailway, SferaGateway
from advisor.service import Address, Link, Source, connect, stay_connected


class SferaServer:
    def __init__(self, gateway: SferaGateway) -> None:
        self._gateway, self._subscribed = gateway, gateway.subscriptions
        self._has_news = asyncio.Event()

    async def run(
        self, broker: Address, source: Source, read: Callable[[str], ServedRailway]
    ) -> None:
        """Runs until it is cancelled. Sessions outlast a lost connection and a changed railway."""
        async with self._gateway.reporting() as tasks:
            tasks.create_task(source.follow(read, self._take_on), name="railway")
            await stay_connected(broker, self._connect, self._exchange)

    def _take_on(self, served: ServedRailway) -> None:
        self._gateway.take_on(served)
        self._has_news.set()

    def _connect(self, broker: Address) -> AbstractAsyncContextManager[Link]:
        self._subscribed = self._gateway.subscriptions
        return connect(broker, self._subscribed)

    async def _exchange(self, link: Link) -> None:
        """Send events until the railway gets other areas, which takes a new connection."""
        gateway = self._gateway
        gateway.reconnected()
        async with asyncio.TaskGroup() as tasks:
            answering = tasks.create_task(self._answer(link), name="answer")
            while gateway.subscriptions == self._subscribed:
                if gateway.due:
                    await link.publish(gateway.next_events())
                else:
                    self._has_news.clear()
                    await self._has_news.wait()
            answering.cancel()

    async def _answer(self, link: Link) -> None:
        async for first in link:
            answers = [p for each in (first, *link.take()) for p in self._gateway.receive(each)]
            self._has_news.set()
            await link.publish(answers)
