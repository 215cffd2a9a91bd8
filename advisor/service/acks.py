"""Holds a command's answer back until its change is on the disk. Advice goes on meanwhile."""

import asyncio
from collections.abc import Awaitable, Callable

from advisor.service.gateway import Gateway
from advisor.wire import Ack, Packet, fields_of


class HeldAcks:
    def __init__(self, gateway: Gateway) -> None:
        self._gateway, self._prefix = gateway, f"{gateway.codec.prefix}{Ack.topic}/"
        self._held, self._is_due = list[Packet](), asyncio.Event()

    def sift(self, packets: list[Packet]) -> list[Packet]:
        """Returns those that may go out now. Answers keep their order among themselves."""
        journal = self._gateway.journal
        if journal and journal.needs_sync:
            self._is_due.set()
        if not self._is_due.is_set():
            return packets
        self._held += [each for each in packets if each.topic.startswith(self._prefix)]
        return [each for each in packets if not each.topic.startswith(self._prefix)]

    async def run(self, publish: Callable[[list[Packet]], Awaitable[None]]) -> None:
        """One wait for the disk serves all commands that have come during the one before."""
        journal = self._gateway.journal
        assert journal
        while await self._is_due.wait():
            acks, self._held = self._held, []
            try:
                await journal.sync()
            except OSError as error:
                # Such a command is in force, and may not last. Its sender has to ask again.
                self._gateway.journal_failed(error)
                acks = [each for each in acks if not (fields_of(each.payload) or {})["accepted"]]
            await publish(acks)
            if not self._held:
                self._is_due.clear()
