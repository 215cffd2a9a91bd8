"""The whole system in one process: broker, service, console, and a day of simulated trains."""

import asyncio
import contextlib
from collections.abc import Callable

from advisor.console import Console, Door
from advisor.harness.onboard import Onboard, on_the_day
from advisor.harness.session import Session
from advisor.service import Address, Clock, Gateway, embedded_broker, serving
from offline.bundle import Bundle
from offline.errors import InputError
from offline.traffic import Driving, Traffic, draw_trips
from offline.units import DAY


class Demo:
    def __init__(self, bundle: Bundle, seed: int, door: Door) -> None:
        start = on_the_day(bundle.compiled.railway.timetable)
        trips = draw_trips(bundle.compiled, start, start + DAY, seed, Driving.ADVISED)
        if not trips:
            name = bundle.compiled.railway.document.name
            raise InputError(f"{name}: no train runs; the demo needs `services`")
        self._gateway = Gateway(bundle, clock=Clock.MESSAGES)
        self._console = Console(bundle, door, clock=Clock.MESSAGES)
        self.traffic = Traffic(bundle.compiled, trips)
        self.traffic.advance(0)  # Compiles the kernels before any time is measured.
        self._onboard = Onboard(self.traffic)
        self.session: Session | None = None

    async def run(
        self, duration: float, speed: float, show: Callable[[Session, Address], None]
    ) -> None:
        """Run for `duration` real seconds, with the trains' clock `speed` times as fast."""
        loop = asyncio.get_running_loop()
        async with contextlib.AsyncExitStack() as stack:
            broker = await stack.enter_async_context(embedded_broker())
            await stack.enter_async_context(serving(self._gateway, broker))
            await stack.enter_async_context(self._console.serving(broker))
            opening = Session.open(self._onboard, broker)
            session = self.session = await stack.enter_async_context(opening)
            await session.run(
                speed, True, loop.time() + duration, lambda: show(session, broker), True
            )
