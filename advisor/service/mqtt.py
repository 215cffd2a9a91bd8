"""The only module that knows the MQTT library."""

import asyncio
import contextlib
import logging
import math
import secrets
import socket
from collections.abc import AsyncIterator, Iterable, Sequence
from typing import NamedTuple, Self
from urllib.parse import urlsplit

import aiomqtt

from advisor.wire import Packet
from offline.errors import InputError

_DEFAULT_PORT = 1883
_TIMEOUT_S = 5.0
_KEEPALIVE_S = 10
_SILENT = logging.Logger("aiomqtt", logging.CRITICAL)
"""Every fault that the library logs also reaches its caller as an exception."""


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, url: str) -> Self:
        try:
            parts = urlsplit(url if "://" in url else f"mqtt://{url}")
            host, port = parts.hostname or "", parts.port
            host.encode("idna")
        except ValueError as error:
            raise InputError(f"the broker's address is not mqtt://HOST:PORT: {error}") from None
        if parts.username is not None:
            raise InputError("the broker's address must not hold a user name or a password")
        if parts.scheme != "mqtt" or not host or port == 0 or parts.path.strip("/"):
            raise InputError(f"{url!r} is not a broker's address; write mqtt://HOST:PORT")
        return cls(host, port or _DEFAULT_PORT)

    def __str__(self) -> str:
        return f"mqtt://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


class LinkError(ConnectionError):
    """The broker cannot be reached, or the connection to it is lost."""


class Link:
    """One connection. Iterating it gives the packets that arrive."""

    def __init__(self, client: aiomqtt.Client, tasks: asyncio.TaskGroup) -> None:
        self._client, self._tasks = client, tasks
        self._unconfirmed: set[asyncio.Task[None]] = set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Packet:
        message = await anext(self._client.messages)
        return Packet(message.topic.value, message.payload, message.qos, bool(message.retain))

    async def publish(self, packets: Iterable[Packet]) -> None:
        """Send in order, without waiting for the broker to confirm."""
        started = False
        for packet in packets:
            if packet.qos:
                task, started = self._tasks.create_task(self._send(packet)), True
                self._unconfirmed.add(task)
                task.add_done_callback(self._unconfirmed.discard)
                continue
            if started:
                await asyncio.sleep(0)
            await self._send(packet)
        if started:
            await asyncio.sleep(0)

    async def confirmed(self) -> None:
        """Wait until the broker has all that was published."""
        if self._unconfirmed and (await asyncio.wait(self._unconfirmed, timeout=_TIMEOUT_S))[1]:
            raise LinkError("the broker does not confirm messages")

    async def ping(self) -> None:
        """Wait for a sign of life. A broker answers any unsubscription, and it changes nothing."""
        await self._client.unsubscribe("ping", timeout=math.inf)

    async def _send(self, packet: Packet) -> None:
        await self._client.publish(*packet, timeout=math.inf)


@contextlib.asynccontextmanager
async def connect(
    address: Address, subscriptions: Sequence[tuple[str, int]] = (), will: Packet | None = None
) -> AsyncIterator[Link]:
    """Raises LinkError, also out of the body of the `async with`."""
    client = aiomqtt.Client(
        *address,
        identifier=f"advisor-{secrets.token_hex(6)}",
        will=will and aiomqtt.Will(*will),
        timeout=_TIMEOUT_S,
        keepalive=_KEEPALIVE_S,
        logger=_SILENT,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )
    try:
        async with client, asyncio.TaskGroup() as tasks:
            if subscriptions:
                granted = await client.subscribe(list(subscriptions))
                if any(getattr(code, "is_failure", code == 0x80) for code in granted):
                    raise LinkError("the broker refuses a subscription")
            link = Link(client, tasks)
            yield link
            await link.confirmed()
    except (aiomqtt.MqttError, ExceptionGroup) as error:
        cause = first_cause(error)
        if isinstance(cause, aiomqtt.MqttError):
            raise LinkError(str(cause)) from None
        raise cause from cause.__cause__


def first_cause(error: BaseException) -> BaseException:
    """What made a task group fail."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return error
