"""Where a feed's messages come from: a broker, or a web server. The user names either."""

import asyncio
import contextlib
import re
import time
from asyncio import sleep
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import partial
from typing import Protocol, TypeAlias

import httpx
import structlog

from advisor import VERSION
from advisor.feeds.gtfs_realtime import MAX_BYTES
from advisor.service import Address, Backoff, Link, connect, stay_connected
from advisor.service.address import secret
from advisor.wire import Packet
from offline.errors import InputError
from offline.units import HOUR

log = structlog.get_logger()
Hear: TypeAlias = Callable[[Packet], Awaitable[None]]
_LOGIN = "RAILADVISOR_FEED"
"""The prefix of a feed's login variables.

A feed never gets the password of the service's broker.
"""
_PUBLIC_BROKER = Backoff(first_pause_s=2.0, longest_pause_s=20.0, most_per_minute=5)
"""Digitraffic allows five connections a minute. Other publishers get the same consideration."""
_LONGEST_WAIT_S = 60.0
_LONGEST_RETRY_AFTER_S = HOUR
"""A server that asks for more is tried after so long, so that one slip cannot end the feed."""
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
        await stay_connected(self._broker, opening, work, "feed", backoff=_PUBLIC_BROKER)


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
            is_web = self._url.scheme in ("http", "https") and bool(self._url.host)
            is_address = is_web and 0 < (self._url.port or 1) < 2**16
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
                began, asked_s = loop.time(), 0.0
                try:
                    async with asyncio.timeout(_ANSWER_S):
                        payload = await self._fetch(client)
                except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
                    cause = str(error) or f"no answer ({type(error).__name__})"
                    if isinstance(error, httpx.HTTPStatusError):
                        asked_s = retry_after(error.response.headers)
                    if cause != complaint:
                        asked = {"retry_after_s": round(asked_s)} if asked_s else {}
                        log.warning("no_feed", address=self._shown, cause=cause, **asked)
                    wait = max(min(2 * wait, _LONGEST_WAIT_S), wait) if complaint else wait
                    complaint = cause
                else:
                    if complaint != "":
                        log.info("feed_connected", address=self._shown)
                    wait, complaint = self._period, ""
                    await hear(Packet("", payload))
                await sleep(max(began + wait - loop.time(), asked_s))

    async def _fetch(self, client: httpx.AsyncClient) -> bytes:
        """Fetch the body without unpacking it, and stop just beyond the size that is accepted."""
        async with client.stream("GET", self._url) as response:
            if response.status_code != httpx.codes.OK:
                status = f"{response.status_code} {response.reason_phrase[:50]}"
                raise httpx.HTTPStatusError(
                    f"the server answers {status}", request=response.request, response=response
                )
            payload = bytearray()
            async for chunk in response.aiter_raw():
                payload += chunk
                if len(payload) > MAX_BYTES:
                    break
        return bytes(payload)


def retry_after(headers: httpx.Headers) -> float:
    """The seconds for which a server asks to be left alone; zero if it says nothing of sense.

    RFC 9110 allows seconds or a date. A date is read by the server's own clock, if it gives that.
    """
    text = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", text):
        seconds = float(text)
    else:
        seconds = (_http_date(text) or 0) - (_http_date(headers.get("Date", "")) or time.time())
    return min(max(seconds, 0.0), _LONGEST_RETRY_AFTER_S)


def _http_date(text: str) -> float | None:
    with contextlib.suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
