"""Keeps a gateway on a broker, through any number of lost connections."""

import asyncio
import contextlib
import random
from collections.abc import AsyncIterator

import structlog

from advisor.engine import Job
from advisor.service.gateway import Gateway
from advisor.service.mqtt import Address, Link, LinkError, connect, first_cause
from advisor.service.workers import Workers
from advisor.wire import Packet

log = structlog.get_logger()
_TICK_S = 1.0
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.1, 3.0
_FAREWELL_S = 1.0


async def serve(gateway: Gateway, broker: Address, online: asyncio.Event | None = None) -> None:
    """Runs until it is cancelled. `online` is set once the first connection stands."""
    with contextlib.closing(Workers(gateway.bundle.survey.railway.document.text)) as workers:
        await _stay_connected(gateway, workers, broker, online)


async def _stay_connected(
    gateway: Gateway, workers: Workers, broker: Address, online: asyncio.Event | None
) -> None:
    pause, complaint = _FIRST_PAUSE_S, ""
    while True:
        try:
            async with connect(broker, gateway.subscriptions, gateway.offline()) as link:
                try:
                    await link.publish(gateway.state())
                    await link.confirmed()
                    pause, complaint = _FIRST_PAUSE_S, ""
                    log.info("online", broker=str(broker))
                    if online:
                        online.set()
                    await _run(gateway, workers, link)
                except asyncio.CancelledError:
                    await _take_leave(gateway, link)
                    raise
        except LinkError as error:
            if (task := asyncio.current_task()) and task.cancelling():
                raise asyncio.CancelledError from None
            if str(error) != complaint:
                log.warning("no_broker", broker=str(broker), cause=(complaint := str(error)))
        await asyncio.sleep(pause * random.uniform(0.5, 1))
        pause = min(2 * pause, _LONGEST_PAUSE_S)


async def _run(gateway: Gateway, workers: Workers, link: Link) -> None:
    async def send(packets: list[Packet]) -> None:
        for job in gateway.jobs():
            tasks.create_task(work(job), name="job")
        await link.publish(packets)

    async def work(job: Job) -> None:
        await link.publish(gateway.result(await workers.run(job)))

    async def tick() -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            await send(gateway.tick())

    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(tick(), name="tick")
        async for packet in link:
            await send(gateway.receive(packet))


async def _take_leave(gateway: Gateway, link: Link) -> None:
    """A broker sends the last will only for a connection that breaks."""
    with contextlib.suppress(TimeoutError, RuntimeError):  # The latter if it has broken.
        async with asyncio.timeout(_FAREWELL_S):
            await link.publish([gateway.offline()])
            await link.confirmed()


@contextlib.asynccontextmanager
async def serving(gateway: Gateway, broker: Address) -> AsyncIterator[None]:
    """The service runs beside the body of the `async with`, which starts once it is online."""
    online = asyncio.Event()
    try:
        async with asyncio.TaskGroup() as tasks:
            service = tasks.create_task(serve(gateway, broker, online), name="service")
            await online.wait()
            yield
            service.cancel()
    except ExceptionGroup as error:
        raise first_cause(error) from None
