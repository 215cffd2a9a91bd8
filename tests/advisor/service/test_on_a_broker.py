import asyncio
import json
import subprocess
import time

import msgpack
import pytest

from advisor.harness import Onboard, Reports, Session
from advisor.service import Clock, Gateway, Link, connect, embedded_broker, serving
from advisor.wire import Packet
from offline.traffic import Driving, Traffic, Trip
from tests.rigs import ADVISOR, EIGHT

IC, REGIONAL = "1700-0800", "5600-0758"


async def run_conflict(merge, driving, delay):
    """The regional train leaves so late that it reaches the junction with the intercity."""
    compiled = merge.compiled
    trips = [
        Trip.of(run, compiled.paths[run.service], driving, delay if run.id == REGIONAL else 70)
        for run in compiled.railway.timetable.runs(EIGHT - 180, EIGHT + 60)
    ]
    traffic, speeds, reasons = Traffic(compiled, trips), {IC: [], REGIONAL: []}, set()
    async with (
        embedded_broker() as broker,
        serving(Gateway(merge, clock=Clock.MESSAGES), broker),
        Session.open(Onboard(traffic, Reports(2)), broker) as session,
    ):
        while not traffic.is_over:
            await session.step()
            for trip, position, speed in traffic.sightings():
                speeds[trip.id].append((position, speed))
            reasons |= {(train, advice.reason) for train, advice in session.advice.items()}
    outcome = traffic.outcome()
    assert (sorted(outcome.ids), outcome.block_violations) == ([IC, REGIONAL], 0)
    return dict(zip(outcome.ids, outcome.unplanned_stops, strict=True)), speeds, reasons


@pytest.mark.parametrize(
    ("delay", "train", "signal"),
    [(280, REGIONAL, 6800), pytest.param(240, IC, 8800, marks=pytest.mark.long)],
)
async def test_yielding_train_is_slowed_early_and_passes_without_stopping(
    merge, delay, train, signal
):
    stops, speeds, reasons = await run_conflict(merge, Driving.ADVISED, delay)
    unadvised_stops, unadvised_speeds, _ = await run_conflict(merge, Driving.FASTEST, delay)
    assert (train, "yield") in reasons

    def speed(run, short_of_signal):
        return next(speed for position, speed in run[train] if position > signal - short_of_signal)

    assert (stops[train], unadvised_stops[train]) == (0, 1)
    assert speed(speeds, 3000) < speed(unadvised_speeds, 3000) - 15 / 3.6
    assert speed(speeds, 0) > 40 / 3.6


@pytest.fixture
def service(mosquitto):
    options = "--broker", str(mosquitto.address), "--encoding", "json", "--area", "west"
    with subprocess.Popen([ADVISOR, "serve", "merge", *options], stderr=subprocess.PIPE) as process:
        try:
            assert any(b"online" in line for line in process.stderr)
            yield process
        finally:
            process.kill()


def clients(program, mosquitto, name, topic, *options):
    host, port = mosquitto.address
    return [program(name), "-h", host, "-p", str(port), "-t", f"rail/v1/west/{topic}", *options]


def test_json_position_from_mosquitto_pub_gets_advice(program, mosquitto, service):
    listen = clients(program, mosquitto, "mosquitto_sub", "advice/#", "-C", "1", "-W", "20")
    with subprocess.Popen(listen, stdout=subprocess.PIPE) as listener:
        while listener.poll() is None:
            report = {"t": time.time(), "position_m": 3000, "speed_mps": 20}
            payload = json.dumps(report | {"route": "south-east", "stock": "regional"})
            send = clients(program, mosquitto, "mosquitto_pub", "position/test", "-m", payload)
            subprocess.run(send, check=True)
            time.sleep(0.1)
        advice = json.loads(listener.stdout.read())
    assert (advice["regime"], advice["speed_mps"]) == ("accelerate", pytest.approx(120 / 3.6))


@pytest.mark.long
@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_status_goes_offline_however_the_service_ends(program, mosquitto, service, end):
    listen = clients(program, mosquitto, "mosquitto_sub", "status", "-C", "2", "-W", "20")
    with subprocess.Popen(listen, stdout=subprocess.PIPE) as listener:
        assert json.loads(listener.stdout.readline())["online"] is True
        getattr(service, end)()
        assert json.loads(listener.stdout.readline())["online"] is False
    assert service.wait(20) == {"terminate": 0, "kill": -9}[end]


async def test_service_comes_back_with_its_state_after_the_broker_restarts(merge, mosquitto):
    async def until(link, topic):
        async for packet in link:
            if packet.topic == f"rail/v1/main/{topic}":
                return msgpack.unpackb(packet.payload)
        return None

    async def advised(link, t):
        payload = msgpack.packb({"t": EIGHT + t, "position_m": 3000, "speed_mps": 0})
        await link.publish([Packet(f"rail/v1/main/position/{IC}", payload)])
        return await until(link, f"advice/{IC}")

    everything = [("rail/v1/main/#", 1)]
    async with (
        asyncio.timeout(30),
        serving(Gateway(merge, clock=Clock.MESSAGES), mosquitto.address),
    ):
        async with connect(mosquitto.address, everything) as link:
            assert (await advised(link, 1))["seq"] == 1
        mosquitto.stop()
        await asyncio.sleep(0.3)
        mosquitto.start()
        async with connect(mosquitto.address, everything) as link:
            assert (await until(link, "block/north-1900"))["train"] == IC
            assert (await advised(link, 2))["seq"] == 2


@pytest.mark.parametrize("ask", [Link.ping, lambda link: link.subscribe([("a", 0)])])
async def test_cancellation_is_never_lost_among_the_broker_s_answers(ask):
    async def keep_asking(link):
        while True:
            await ask(link)

    async with embedded_broker() as broker, connect(broker) as link:
        for turns in range(40):
            asking = asyncio.create_task(keep_asking(link))
            for _ in range(turns):
                await asyncio.sleep(0)
                time.sleep(0.001)  # noqa: ASYNC251 - so that the answer is there at the next turn
            asking.cancel()
            await asyncio.wait([asking], timeout=2)
            assert asking.cancelled(), turns
