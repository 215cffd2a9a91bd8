import asyncio
import contextlib

import msgpack
import pytest

from advisor.service import Clock, Gateway, connect, embedded_broker
from advisor.service.gateway import MOST_COMMANDS_OF_A_SENDER
from advisor.service.inbox import MOST_COMMANDS, MOST_DETECTIONS, Inbox
from advisor.wire import Packet
from tests.advisor.service.test_bad_messages import IC, report, send
from tests.rigs import EIGHT


def packet(topic, fields):
    return Packet(f"rail/v1/main/{topic}", msgpack.packb(fields))


def command(name):
    return packet(
        "command/desk", {"id": name, "t": EIGHT, "kind": "release_order", "junction": "J"}
    )


def detection(t, block="north-4900"):
    return packet(f"detection/{block}", {"t": EIGHT + t, "occupied": False})


def drained(inbox):
    return [inbox.pop().packet for _ in range(len(inbox))]


def answers(gateway, due):
    packets = gateway.receive(due.packet, due.refusal)
    return {p.topic.removeprefix("rail/v1/main/"): msgpack.unpackb(p.payload) for p in packets}


@pytest.fixture
def gateway(merge):
    return Gateway(merge, clock=Clock.MESSAGES)


@pytest.fixture
def inbox(gateway):
    return Inbox(gateway.codec.decode)


def test_burst_that_is_cleared_within_a_second_keeps_its_order(inbox):
    packets = [*(packet(IC, report(t, 4500)) for t in range(500)), command(1)]
    assert inbox.put(packets, 0.0) + inbox.put([], 0.9) == []
    assert drained(inbox) == packets


def test_in_an_overload_commands_and_detections_go_first_and_the_newest_position_wins(inbox):
    reports = [packet(f"position/{n}", report(t, 4500)) for t in range(100) for n in "ab"]
    junk, late = Packet("rail/v1/main/position/a", b"?"), packet("position/a", report(5, 4500))
    inbox.put([*reports, late, junk, detection(0), command(1)], 0.0)
    assert [due.packet for due in inbox.put([], 1.1)] == [junk]
    assert drained(inbox) == [command(1), detection(0), *reports[-2:]]
    assert not inbox.is_overloaded


def test_command_beyond_the_bound_is_refused_with_the_reason(inbox, gateway):
    inbox.put(map(command, range(MOST_COMMANDS + 1)), 0.0)
    (surplus,) = inbox.put([], 1.1)
    ack = answers(gateway, surplus)["ack/desk"]
    assert (ack["id"], ack["accepted"], "overloaded" in ack["reason"]) == ("1000", False, True)


def test_detection_beyond_the_bound_makes_its_block_unknown_until_the_next(inbox, gateway):
    send(gateway, IC, report(200, 4500))
    inbox.put([*[detection(200, "main-2200")] * MOST_DETECTIONS, detection(200)], 0.0)
    (surplus,) = inbox.put([], 1.1)
    heard = answers(gateway, surplus)
    assert heard["block/north-4900"]["state"] == "unknown"
    assert heard["advice/1700-0800"]["regime"] == "brake"
    free = send(gateway, "detection/north-4900", {"t": EIGHT + 201, "occupied": False})
    assert dict(free)["block/north-4900"]["state"] == "free"


def test_flood_of_detections_does_not_end_all_advice(inbox):
    inbox.put([*map(detection, range(200)), packet(IC, report(0, 4500))], 0.0)
    inbox.put([], 1.1)
    assert packet(IC, report(0, 4500)) in drained(inbox)[:10]


def test_large_messages_do_not_pile_up(inbox):
    large = (packet(f"position/{n}", report(0, 4500, pad="x" * 16_000)) for n in range(4000))
    for each in large:
        inbox.put([each], 0.0)
    assert sum(len(each.payload) for each in drained(inbox)) < 34e6


def test_sender_of_too_many_commands_is_refused_for_a_while(merge):
    now = EIGHT
    gateway = Gateway(merge, wall=lambda: now)

    def reason(name, sender="desk"):
        fields = msgpack.unpackb(command(name).payload)
        return dict(send(gateway, f"command/{sender}", fields))[f"ack/{sender}"]["reason"]

    assert {reason(n) for n in range(MOST_COMMANDS_OF_A_SENDER)} == {"no order is fixed at J"}
    assert "more than 1,000 commands" in reason("one more")
    assert "no order" in reason("first", "other")
    now += 10
    assert "no order" in reason("later")


async def test_read_that_is_cancelled_loses_no_message():
    heard = []
    async with (
        embedded_broker() as broker,
        connect(broker, [("t", 0)]) as link,
        asyncio.timeout(60),
    ):
        for number in range(100):
            await link.publish([Packet("t", bytes([number]))])
            while len(heard) <= number:
                reading = asyncio.ensure_future(anext(link))
                await asyncio.sleep(0)
                reading.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    heard += (await reading).payload
    assert heard == list(range(100))
