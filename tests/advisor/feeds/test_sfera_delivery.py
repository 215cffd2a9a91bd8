"""What the gateway sends reaches every device, on a Mosquitto with its default limits."""

import asyncio
import contextlib
import resource
import signal
from xml.etree import ElementTree

import pytest

from advisor.feeds.sfera import SferaGateway, SferaServer
from advisor.service import LinkError, Source, connect
from advisor.wire import Instructions, Message, Packet, Restriction
from tests.advisor.feeds.ground import BOARD, IC, WIRE, document, hello, offer, request, served
from tests.rigs import EIGHT, MERGE

pytestmark = pytest.mark.long
SLOW = Restriction(id="r", sender="desk", track="main", from_m=7000, to_m=7400, speed_mps=50 / 3.6)
RESTRICTED = WIRE.encode(Message("", Instructions(t=EIGHT, restrictions=[SLOW])))


class Cab:
    """A device with a connection of its own."""

    def __init__(self, link, name):
        self.link, self._topic = link, f"90940/4/B2G/9901/{IC}/{name}"

    @classmethod
    @contextlib.asynccontextmanager
    async def on(cls, address, name="cab"):
        topics = [(f"90940/4/{way}/9901/{IC}/{name}", 2) for way in ("G2B", "event")]
        async with connect(address, topics) as link:
            yield cls(link, name)

    async def send(self, body):
        await self.link.publish([Packet(self._topic, document(body).encode(), 2)])

    async def hear(self, path):
        async for packet in self.link:
            if (found := ElementTree.fromstring(packet.payload).find(f".//{path}")) is not None:
                return found
        return None

    async def board(self):
        await self.send(hello(offer(BOARD)))
        await self.hear("DAS_HandshakeAcknowledgement")
        await self.send(request())
        return await self.hear("JourneyProfile")


@pytest.fixture
def many_files():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 8192), limits[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, limits)


async def test_1200_devices_that_shake_hands_at_once_all_hear_of_a_restriction(
    many_files, default_mosquitto, start
):
    broker = default_mosquitto.address
    gateway = start("sfera", "merge", "--broker", broker, "--company", "9900")
    gateway.logged("broker_connected")
    async with contextlib.AsyncExitStack() as stack, asyncio.timeout(120):
        cabs = []
        for first in range(0, 1200, 50):
            opening = (Cab.on(broker, f"cab-{first + n}") for n in range(50))
            cabs += await asyncio.gather(*map(stack.enter_async_context, opening))
        gateway.popen.send_signal(signal.SIGSTOP)  # So that all handshakes wait for it together.
        await asyncio.gather(*(cab.send(hello(offer(BOARD))) for cab in cabs))
        await asyncio.gather(*(cab.link.confirmed() for cab in cabs))
        gateway.popen.send_signal(signal.SIGCONT)
        await asyncio.gather(*(cab.hear("DAS_HandshakeAcknowledgement") for cab in cabs))
        await asyncio.gather(*(cab.send(request()) for cab in cabs))
        await asyncio.gather(*(cab.hear("JourneyProfile") for cab in cabs))
        await cabs[0].link.publish([RESTRICTED])
        limits = await asyncio.gather(*(cab.hear("AdditionalSpeedRestriction") for cab in cabs))
    assert [limit.get("ASR_Speed") for limit in limits] == ["50"] * 1200
    gateway.stop()


async def test_event_that_is_lost_with_the_connection_is_sent_again(merge, default_mosquitto):
    class Unlucky(SferaGateway):
        has_failed = False

        def next_events(self):
            events = super().next_events()
            if events and not self.has_failed:
                self.has_failed = True
                raise LinkError("the connection is lost")
            return events

        def reconnected(self):
            super().reconnected()
            connected.set()

    connected, broker = asyncio.Event(), default_mosquitto.address
    server = SferaServer(Unlucky(served(merge.compiled)))
    async with asyncio.timeout(60), asyncio.TaskGroup() as tasks, Cab.on(broker) as cab:
        running = tasks.create_task(server.run(broker, Source("merge"), None))
        await connected.wait()
        await cab.board()
        await cab.link.publish([RESTRICTED])
        assert (await cab.hear("AdditionalSpeedRestriction")).get("ASR_Speed") == "50"
        running.cancel()


async def test_gateway_on_a_websocket_follows_its_railway_and_its_areas(
    default_mosquitto, start, tmp_path
):
    broker, file = default_mosquitto.websocket, tmp_path / "railway.yaml"
    file.write_text(f"{MERGE}areas: {{all: [north, south, main]}}\n")
    gateway = start("sfera", file, "--broker", broker, "--company", "9900", "--each-area")
    gateway.logged("broker_connected")
    async with asyncio.timeout(120), Cab.on(broker) as cab:
        before = await cab.board()
        file.write_text("format: [")
        assert "the old railway stays" in gateway.logged("railway_refused")["text"]
        await cab.link.publish([RESTRICTED])  # It is retained, in an area that is not there yet.
        later = MERGE.replace('arrive: "00:14"', 'arrive: "00:16"')
        file.write_text(f"{later}areas: {{west: [north, south], main: [main]}}\n")
        after = await cab.hear("AdditionalSpeedRestriction/../../..")
    arrival = after.find(".//*[@TP_Information='End_of_Journey']").get("TP_latestArrivalTime")
    assert arrival == "2026-03-02T07:16:00Z"
    assert int(after.get("JP_Version")) > int(before.get("JP_Version"))
    gateway.stop()
    assert "internal_error" not in gateway.text
