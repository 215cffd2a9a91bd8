"""The traffic simulator, beside libsumo if that is installed, and a what-if through a broker."""

import asyncio
import importlib.util
import json
import tempfile
import time
from pathlib import Path
from statistics import median

from advisor.cli.terminal import quiet_logging
from advisor.harness import Onboard, Reports, Session
from advisor.service import Clock, Gateway, connect, embedded_broker, serving
from advisor.wire import Packet
from offline.bundle import build, compile_railway
from offline.railway import read_railway
from offline.traffic import Dispatch, Driving, Rule, Traffic, draw_trips
from tests.benchmarks.timing import Row, seconds
from tests.rigs import EIGHT
from tests.sumo.railway import command, write_network, write_trains

DAY = 86_400


def simulate(found, days):
    trips = draw_trips(found, EIGHT, EIGHT + days * DAY, 0, Driving.FASTEST)
    traffic = Traffic(found, trips, Dispatch(Rule.TAD))
    traffic.advance()
    return traffic


def beside_sumo():
    import libsumo

    found = compile_railway(read_railway("merge"))
    traffic, services = simulate(found, 1), {s.id: s for s in found.railway.timetable.services}
    ours = (traffic.outcome().arrivals - [trip.enters for trip in traffic.trips]).sum()
    with tempfile.TemporaryDirectory() as name:
        write_network(found.railway, folder := Path(name))
        write_trains(
            found.railway,
            folder,
            [(t.id, services[t.service], round(t.enters - EIGHT) + 60) for t in traffic.trips],
        )
        libsumo.start([*command(folder), "--device.tripinfo.probability", "1"])
        started = time.perf_counter()
        libsumo.simulationStep(DAY + 3600)
        took = time.perf_counter() - started
        theirs = float(
            libsumo.simulation.getParameter(
                "", "device.tripinfo.vehicleTripStatistics.totalTravelTime"
            )
        )
        libsumo.close()
    rate = ours / seconds(lambda: simulate(found, 1))
    return Row("Train-seconds a second on merge", rate, "10", "libsumo", theirs / took, "")


async def what_if(bundle):
    """The median answer to a restriction, and to a command that needs no worker."""
    traffic = Traffic(
        bundle.compiled, draw_trips(bundle.compiled, EIGHT, EIGHT + 7200, 0, Driving.ADVISED)
    )
    async with (
        embedded_broker() as broker,
        serving(Gateway(bundle, clock=Clock.MESSAGES), broker),
        Session.open(Onboard(traffic, Reports(5)), broker) as session,
        connect(broker, [("rail/v1/main/ack/desk", 1)]) as link,
    ):
        while traffic.now < EIGHT + 1800:
            await session.step()
        times = {"restrict": [], "none": []}
        for number in range(11):
            for kind, taken in times.items():
                fields = {
                    "id": number,
                    "t": traffic.now,
                    "kind": kind,
                    "track": "hekendorp",
                    "speed_mps": 10,
                    "what_if": True,
                }
                started = time.perf_counter()
                await link.publish(
                    [Packet("rail/v1/main/command/desk", json.dumps(fields).encode(), 1)]
                )
                await anext(link)
                taken.append(time.perf_counter() - started)
    return map(median, times.values())


def measure():
    quiet_logging()
    found = compile_railway(read_railway("utrecht-gouda"))
    one, ten = (seconds(lambda days=days: simulate(found, days), 3) for days in (1, 10))
    yield Row("A day of utrecht-gouda under TAD", one, "under 1 s", "the target", 1)
    yield Row("Ten times the trains (ten days)", ten, "12", "one day", one)
    if importlib.util.find_spec("libsumo"):
        yield beside_sumo()
    tried, refused = asyncio.run(what_if(build(found)))
    yield Row("A what-if through the broker", tried, "under 200 ms", "a refused command", refused)
