"""Where a feed's messages come from: a broker, or a web server. The user names either."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Protocol, TypeAlias

import httpx
import structlog

from advisor import VERSION
from advisor.feeds.gtfs_realtime import MAX_BYTES
from advisor.service import Address, Link, connect, stay_connected
from advisor.service.address import secret
from advisor.wire import Packet
from offline.errors import InputError

log = structlog.get_logger()
Hear: TypeAlias = Callable[[Packet], Awaitable[None]]
_LOGIN = "RAILADVISOR_FEED"
"""The prefix of a feed's login variables.

A feed never gets the password of the service's broker.
"""
_LONGEST_WAIT_S = 60.0
_ANSWER_S = 20.0


class FeedSource(Protocol):
    async def listen(self, hear: Hear) -> None:
        """Call `hear` with each packet until cancelled, whatever the other end does."""


class Subscribed:
    """A feed that is published on an MQTT broker."""

    def __init__(self, url: str, subscriptions: Sequence[tuple[str, int]]) -> None:
        self._broker, self._subscriptions = Address.parse(url, _LOGIN), subscriptions
        for topics, _ in subscriptions:
            _check_filter(topics)

    async def listen(self, hear: Hear) -> None:
        async def work(link: Link) -> None:
            async for packet in link:
                await hear(packet)

        opening = partial(connect, subscriptions=self._subscriptions)
        await stay_connected(self._broker, opening, work, "feed")


def _check_filter(topics: str) -> None:
    levels = topics.removesuffix("/#").split("/") if topics != "#" else []
    if not (0 < len(topics) <= 1000 and topics.isprintable()) or any(
        level != "+" and {*level} & {*"+#"} for level in levels
    ):
        raise InputError(f"{topics!r:.100} is no topic filter; + is a whole level, and # the last")


class Polled:
    """A feed that is fetched from a web server every `period` seconds."""

    def __init__(self, url: str, period: float) -> None:
        header = secret(f"{_LOGIN}_HEADER") or ""
        try:
            self._url = httpx.URL(url)
            is_address = bool(self._url.host) and 0 < (self._url.port or 1) < 2**16
        except (httpx.InvalidURL, ValueError):
            is_address = False
        if not is_address:
            raise InputError("the feed's address is not http://HOST/PATH or https://HOST/PATH")
        name, _, value = (part.strip() for part in header.partition(":"))
        is_plain = header.isascii() and header.isprintable() and " " not in name
        if header and not (name and value and is_plain):
            raise InputError(f"{_LOGIN}_HEADER must be one line such as `X-Api-Key: 123`")
        self._period, self._secret = period, {name: value} if header else {}
        self._shown = f"{self._url.scheme}://{self._url.netloc.decode()}"
        """The address for the log. It leaves out the path and the query, which often hold a key."""

    async def listen(self, hear: Hear) -> None:
        loop, wait = asyncio.get_running_loop(), self._period
        complaint: str | None = None
        headers = {"User-Agent": f"railadvisor/{VERSION}", "Accept-Encoding": "gzip"}
        # A key must not follow a redirection to another server.
        async with httpx.AsyncClient(
            headers=headers | self._secret, follow_redirects=not self._secret, timeout=None
        ) as client:
            while True:
                began = loop.time()
                try:
                    async with asyncio.timeout(_ANSWER_S):
                        payload = await self._fetch(client)
                except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
                    cause = str(error) or f"no answer ({type(error).__name__})"
                    if cause != complaint:
                        log.warning("no_feed", address=self._shown, cause=cause)
                    wait = max(min(2 * wait, _LONGEST_WAIT_S), wait) if complaint else wait
                    complaint = cause
                else:
                    if complaint != "":
                        log.info("feed_connected", address=self._shown)
                    wait, complaint = self._period, ""
                    await hear(Packet("", payload))
                await asyncio.sleep(began + wait - loop.time())

    async def _fetch(self, client: httpx.AsyncClient) -> bytes:
        """Fetch the body without unpacking it, and stop just beyond the size that is accepted."""
        async with client.stream("GET", self._url) as response:
            if response.status_code != httpx.codes.OK:
                status = f"{response.status_code} {response.reason_phrase[:50]}"
                raise httpx.HTTPError(f"the server answers {status}")
            payload = bytearray()
            async for chunk in response.aiter_raw():
                payload += chunk
                if len(payload) > MAX_BYTES:
                    break
        return bytes(payload)
