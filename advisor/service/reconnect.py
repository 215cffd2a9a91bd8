"""Stays on a broker through any number of lost connections, without pressing it."""

import asyncio
import random
from asyncio import sleep
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from time import monotonic
from typing import NamedTuple

import structlog

from advisor.service.address import Address
from advisor.service.mqtt import DeniedError, Link, LinkError

log = structlog.get_logger()
_WINDOW_S = 61.0
"""A minute, and a second for a broker that counts in whole ones."""
_STEADY_S = 10.0
"""A connection that ends sooner counts as a failure, so the pauses go on growing."""


class Backoff(NamedTuple):
    """How often a broker is tried. The pause doubles with each failure."""

    first_pause_s: float = 0.1
    longest_pause_s: float = 2.0
    most_per_minute: int = 60


_OWN_BROKER = Backoff()


async def stay_connected(
    broker: Address,
    opening: Callable[[Address], AbstractAsyncContextManager[Link]],
    work: Callable[[Link], Awaitable[None]],
    role: str = "broker",
    was_let_in: bool = False,
    backoff: Backoff = _OWN_BROKER,
) -> None:
    """Run `work` on each new connection. Raises DeniedError if no login has ever succeeded."""
    pause, complaint = backoff.first_pause_s, ""
    # When the latest attempts were answered. The broker has counted each by then.
    attempts = deque[float](maxlen=backoff.most_per_minute)
    while True:
        opened_at = None
        try:
            async with opening(broker) as link:
                opened_at, complaint, was_let_in = monotonic(), "", True
                log.info(f"{role}_connected", address=str(broker))
                await work(link)
        except LinkError as error:
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            if isinstance(error, DeniedError) and not was_let_in:
                raise
            if str(error) != complaint:
                log.warning(f"no_{role}", address=str(broker), cause=(complaint := str(error)))
        now = monotonic()
        attempts.append(now if opened_at is None else opened_at)
        if now - attempts[-1] >= _STEADY_S:
            pause = backoff.first_pause_s
        barred_s = attempts[0] + _WINDOW_S - now if len(attempts) == attempts.maxlen else 0.0
        await sleep(max(barred_s, pause * random.uniform(0.5, 1)))
        pause = min(2 * pause, backoff.longest_pause_s)
