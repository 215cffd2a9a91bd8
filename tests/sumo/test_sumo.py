"""SUMO as a second railway for `merge`. It shares nothing with the project but the messages."""

import asyncio
import contextlib

import msgpack
import pytest

from advisor.service import Clock, Gateway, connect, embedded_broker, serving
from advisor.wire import Packet
from tests.rigs import EIGHT
from tests.sumo.railway import command, resistance_kn, write_network, write_trains

pytestmark = pytest.mark.sumo
IC, REGIONAL = "1700-0800", "5600-0758"
SIGNALS = {IC: "north-8800", REGIONAL: "south-6800"}


@contextlib.contextmanager
def started(merge, folder, **departures):
    import libsumo

    railway = merge.compiled.railway
    services = {service.stock: service for service in railway.timetable.services}
    names = {"intercity": IC, "regional": REGIONAL}
    write_network(railway, folder)
    write_trains(railway, folder, [(names[s], services[s], at) for s, at in departures.items()])
    libsumo.start(command(folder))
    try:
        yield libsumo
    finally:
        libsumo.close()


@pytest.mark.parametrize("stock", ["intercity", "regional"])
def test_running_time_agrees_with_sumo(merge, tmp_path, stock):
    (service,) = (service for service in merge.compiled.paths if service.stock == stock)
    ours = merge.compiled.paths[service].running_time(*(call.position for call in service.calls))
    with started(merge, tmp_path, **{stock: 0}) as sumo:
        sumo.simulationStep()
        (train,) = sumo.vehicle.getIDList()
        while not sumo.vehicle.isStopped(train):
            sumo.simulationStep()
        theirs = sumo.simulation.getTime() - 1
    print(f"{stock}: {ours:.1f} s, and {theirs:.1f} s in SUMO")
    assert ours == pytest.approx(theirs, rel=0.02)


async def stops_in_a_conflict(merge, folder, advised):
    """SUMO's signals keep the published order. Returns the trains that stood before one."""
    stocks, stood, ordered = merge.compiled.railway.spec.rolling_stock, set(), False
    async with (
        embedded_broker() as broker,
        serving(Gateway(merge, clock=Clock.MESSAGES), broker),
        connect(broker, [("rail/v1/main/advice/#", 0), ("rail/v1/main/junction/J", 1)]) as link,
        asyncio.timeout(120),
    ):
        with started(merge, folder, intercity=70, regional=160) as sumo:
            while sumo.simulation.getMinExpectedNumber():
                sumo.simulationStep()
                for train in sumo.vehicle.getIDList():
                    speed, run = sumo.vehicle.getSpeed(train), sumo.vehicle.getDistance(train)
                    stood |= {train} if speed < 0.1 and 1000 < run < 9000 else set()
                    t, position = (
                        EIGHT + sumo.simulation.getTime(),
                        run + (300 if train == IC else 200),
                    )
                    report = msgpack.packb({"t": t, "position_m": position, "speed_mps": speed})
                    await link.publish([Packet(f"rail/v1/main/position/{train}", report)])
                    async for packet in link:
                        heard = msgpack.unpackb(packet.payload)
                        if len(heard.get("order", ())) == 2 and not ordered:
                            (first, second), ordered = heard["order"], True
                            sumo.trafficlight.addConstraint(
                                SIGNALS[second], second, SIGNALS[first], first, 0, 1
                            )
                        if packet.topic.endswith(f"advice/{train}") and heard["t"] == t:
                            break
                    if advised:
                        stock = stocks[sumo.vehicle.getTypeID(train)]
                        coasted = max(speed - resistance_kn(stock, speed * 3.6) / stock.mass_t, 5)
                        wanted = coasted if heard["regime"] == "coast" else heard["speed_mps"]
                        sumo.vehicle.setSpeed(train, wanted or -1)
    assert ordered
    return stood


async def test_advice_spares_the_yielding_train_its_stop(merge, tmp_path):
    assert await stops_in_a_conflict(merge, tmp_path, advised=False) == {REGIONAL}
    assert await stops_in_a_conflict(merge, tmp_path, advised=True) == set()
