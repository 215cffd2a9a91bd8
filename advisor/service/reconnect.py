"""Stays on a broker through any number of lost connections."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager

import structlog

from advisor.service.address import Address
from advisor.service.mqtt import DeniedError, Link, LinkError

log = structlog.get_logger()
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 2.0


async def stay_connected(
    broker: Address,
    opening: Callable[[Address], AbstractAsyncContextManager[Link]],
    work: Callable[[Link], Awaitable[None]],
    role: str = "broker",
    was_let_in: bool = False,
) -> None:
    """Run `work` on each new connection. Raises DeniedError if no login has ever succeeded."""
    pause, complaint = _FIRST_PAUSE_S, ""
    while True:
        try:
            async with opening(broker) as link:
                pause, complaint, was_let_in = _FIRST_PAUSE_S, "", True
                log.info(f"{role}_connected", address=str(broker))
                await work(link)
        except LinkError as error:
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            if isinstance(error, DeniedError) and not was_let_in:
                raise
            if str(error) != complaint:
                log.warning(f"no_{role}", address=str(broker), cause=(complaint := str(error)))
        await asyncio.sleep(pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE_S)
