"""Two scripted devices meet at a junction, through Mosquitto, the gateway and the service."""

import asyncio
import contextlib
import socket
from xml.etree import ElementTree

import aiomqtt
import pytest

from tests.advisor.feeds.device import STEP_S, SimulatedDevice
from tests.rigs import EIGHT

pytestmark = pytest.mark.long
GROUND, BOARD = "GroundAdviceCalculation", "BoardAdviceCalculation"
NO_DELAY = socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
BEYOND_THE_SAMPLES = {
    "OTN_ID/AdditionalTrainNumber",
    "TimingPointConstraints@TP_PlannedLatestArrivalTime",
    "SegmentProfileInfo@SP_VersionMinor",
    "TemporaryConstraints@endTime",
    "C_DAS_C_Advice@earliestDepartureAdviceTime",
}
"""Optional in the schema."""


def vocabulary(roots):
    """Which children and attributes each element has, and which child comes before which."""
    words, orders = set(), set()
    for element in (element for root in roots for element in root.iter()):
        tags = [child.tag for child in element]
        words |= {f"{element.tag}/{tag}" for tag in tags}
        words |= {f"{element.tag}@{name}" for name in element.attrib}
        orders |= {(a, b) for i, a in enumerate(tags) for b in tags[i:] if a != b}
    return words, orders


@pytest.mark.parametrize("architecture", [GROUND, BOARD])
async def test_devices_complete_an_exchange_and_are_advised_through_the_merge(
    shared, mosquitto, start, architecture
):
    samples, on = shared / "data" / "sfera", ("--broker", mosquitto.address)
    service = start("serve", "merge", *on, "--clock", "messages", "--no-console")
    gateway = start("sfera", "merge", *on, "--company", "9900")
    service.logged("online")
    gateway.logged("broker_connected")
    async with (
        contextlib.AsyncExitStack() as stack,
        asyncio.timeout(300),
        asyncio.TaskGroup() as tasks,
    ):
        devices, listeners = [], []
        for number, additional in ("1700", "0800"), ("5600", "0758"):
            client = await stack.enter_async_context(
                aiomqtt.Client(*mosquitto.address, socket_options=[NO_DELAY])
            )
            devices.append(
                device := SimulatedDevice(client, samples, number, additional, EIGHT + 70)
            )
            await device.subscribe()
            listeners.append(tasks.create_task(device.listen()))
            assert (await device.ask(4)).find(".//G2B_Error").get("errorCode") == "50"
            refused = await device.ask(1, DAS_OperatingModesSupported={"DAS_drivingMode": "GoA4"})
            assert refused.findtext(".//HandshakeRejectReason") == "Driving Modes not supported"
            ack = await device.ask(
                1, DAS_OperatingModesSupported={"DAS_architecture": architecture}
            )
            assert ack.find(".//DAS_OperatingModeSelected").get("DAS_architecture") == architecture
            await device.prepare()

        intercity, regional = devices  # Both leave late, and would reach the junction together.
        windows, slowest = {}, {}
        while not all("J" in device.passed for device in devices):
            for device in devices:
                if device is intercity or device.t >= EIGHT + 120:
                    await device.report(waits=architecture == GROUND)
                    device.drive()
                device.t += STEP_S
                if device.points["J"] - 2000 < device.position < device.points["J"]:
                    slowest[device] = min(device.speed, slowest.get(device, device.speed))
            if not any("J" in device.passed for device in devices):
                windows = {device: device.window("J") for device in devices}
            assert regional.t < EIGHT + 900
        for device, listener in zip(devices, listeners, strict=True):
            assert (await device.ask(14)).find(".//G2B_MessageResponse").get("result") == "OK"
            listener.cancel()

    first, second = sorted(devices, key=lambda device: device.passed["J"])
    turns = [[code for code in d.reasons if code.startswith("merge")][-1] for d in (first, second)]
    assert turns == ["merge1st", "merge2nd"]
    assert second.passed["J"] > first.passed["J"] + 2400 / (140 / 3.6)  # The block behind J.
    assert slowest[second] > 0
    if architecture == BOARD:
        assert windows[first][0] <= first.passed["J"] < windows[second][0]
        assert second.passed["J"] == pytest.approx(windows[second][0], abs=45)

    words, orders = vocabulary(intercity.heard + regional.heard)
    known, known_orders = vocabulary(ElementTree.parse(f).getroot() for f in samples.glob("*.xml"))
    assert words - known <= BEYOND_THE_SAMPLES
    assert not {(b, a) for a, b in orders} & known_orders
    gateway.stop()
    assert "internal_error" not in gateway.text
