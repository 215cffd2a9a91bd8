"""The whole system in one process: broker, service, console, and a day of simulated trains."""

import asyncio
import contextlib
from collections.abc import Callable, Sequence

from advisor.console import Console, Door
from advisor.harness.commentary import Commentary
from advisor.harness.onboard import Onboard
from advisor.harness.request import beginning, lay_incidents
from advisor.harness.session import Session
from advisor.service import Address, Clock, Gateway, embedded_broker, serving
from offline.bundle import Bundle
from offline.errors import InputError
from offline.traffic import Driving, Traffic, draw_trips
from offline.units import DAY

_CALM_S = 60.0
"""The real seconds for which a viewer sees the railway before its first incident."""


class Demo:
    def __init__(
        self,
        bundle: Bundle,
        seed: int,
        door: Door,
        start: str,
        breakdowns: Sequence[str],
        closures: Sequence[str],
    ) -> None:
        """The last three are options as they were typed. Raises InputError."""
        compiled, begins = bundle.compiled, beginning(bundle.compiled, start)
        trips = draw_trips(compiled, begins, begins + DAY, seed, Driving.ADVISED)
        if not trips:
            name = compiled.railway.document.name
            raise InputError(f"{name}: no train runs; the demo needs `services`")
        trains = dict.fromkeys(trip.id for trip in trips)
        incidents = lay_incidents(compiled, begins, trains, breakdowns, closures)
        starts = [each.start for each in incidents.breakdowns]
        self._first_incident = min(starts + [each.start for each in incidents.closures], default=0)
        self._gateway = Gateway(bundle, clock=Clock.MESSAGES)
        self._console = Console(bundle, door, clock=Clock.MESSAGES)
        self.traffic = Traffic(compiled, trips, constraints=incidents)
        self.traffic.advance(0)  # Compiles the kernels before any time is measured.
        self._onboard = Onboard(self.traffic, constraints=incidents, accepts=False)
        self.session: Session | None = None

    async def run(
        self,
        duration: float,
        speed: float,
        show: Callable[[Session, Address, str], None],
        ready: Callable[[], object],
        name_broker: Callable[[str], object] = lambda _: None,
    ) -> None:
        """Run for `duration` real seconds, with the trains' clock `speed` times as fast.

        Before that it runs flat out until a minute before the first incident, and calls `ready`.
        `show` is called at each step, with a line that says what is happening.
        """
        loop, commentary = asyncio.get_running_loop(), Commentary()
        async with contextlib.AsyncExitStack() as stack:
            broker = await stack.enter_async_context(embedded_broker(tell=name_broker))
            await stack.enter_async_context(serving(self._gateway, broker))
            await stack.enter_async_context(self._console.serving(broker))
            opening = Session.open(self._onboard, broker)
            session = self.session = await stack.enter_async_context(opening)

            def tell(line: str) -> None:
                self._console.caption = line
                show(session, broker, line)

            begins = self._first_incident - _CALM_S * speed
            while self.traffic.now < begins and not self._onboard.is_over:
                await session.step()
                tell("Running ahead to a minute before the first incident.")
                await asyncio.sleep(0)  # A step without trains waits for nothing.
            ready()
            end = loop.time() + duration
            await session.run(speed, True, end, lambda: tell(commentary(session)), True)
