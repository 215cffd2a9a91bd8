"""The real broker, service and console, with simulated trains that move only when told to."""

import asyncio
import contextlib
from dataclasses import dataclass

from advisor.console import Console, Door
from advisor.harness import Onboard, Reports, Session
from advisor.service import Address, Clock, Gateway, connect, embedded_broker, serving
from advisor.wire import Codec
from offline.traffic import Driving, Traffic, Trip
from tests.rigs import EIGHT

IC, REGIONAL = "1700-0800", "5600-0758"
PATIENCE_S = 30
QUIET_CHROMIUM = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


class Unattended(Onboard):
    """Nobody accepts proposals but the test, which can also make trains' devices fall `silent`."""

    def __init__(self, traffic):
        super().__init__(traffic, Reports(period=2), accepts=False)
        self.silent = set()

    def step(self):
        return [message for message in super().step() if message.subject not in self.silent]


@dataclass
class Stage:
    broker: Address
    session: Session
    url: str

    @property
    def traffic(self):
        return self.session.onboard.traffic

    def sighting(self, train):
        return next((seen for seen in self.traffic.sightings() if seen.trip.id == train), None)

    async def warm_worker(self, page, train):
        """A worker that has yet to compile its kernels answers too late."""
        trial = {"kind": "hold", "train": train, "what_if": True}
        for _ in range(18):
            if (await page.request.post(f"{self.url}api/commands", data=trial)).ok:
                break

    async def publish(self, *messages):
        async with connect(self.broker) as link:
            await link.publish(map(Codec("main", []).encode, messages))

    async def run_until(self, condition):
        while not condition():
            assert not self.traffic.is_over
            await self.session.step()

    async def run_for(self, seconds):
        end = self.traffic.now + seconds
        await self.run_until(lambda: self.traffic.now >= end)


def conflict(merge):
    """The regional train leaves so late that it reaches the junction just behind the intercity."""
    compiled = merge.compiled
    return [
        Trip.of(run, compiled.paths[run.service], Driving.ADVISED, 70 if run.id == IC else 240)
        for run in compiled.railway.timetable.runs(EIGHT - 180, EIGHT + 60)
    ]


def warmed_up(traffic):
    """Compiling its kernels later would outlast a connection's keep-alive."""
    traffic.advance(0)
    return traffic


@contextlib.asynccontextmanager
async def staged(bundle, trips):
    door, traffic = Door(port=0), warmed_up(Traffic(bundle.compiled, trips))
    async with (
        embedded_broker() as broker,
        serving(Gateway(bundle, clock=Clock.MESSAGES), broker),
        Console(bundle, door, clock=Clock.MESSAGES).serving(broker),
        Session.open(Unattended(traffic), broker) as session,
    ):
        yield Stage(broker, session, door.url)


async def eventually(question):
    """The first answer that is true."""
    async with asyncio.timeout(PATIENCE_S):
        while not (answer := await question()):  # noqa: ASYNC110
            await asyncio.sleep(0.05)
    return answer
