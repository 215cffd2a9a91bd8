import json
import math

import msgpack
import pytest

from advisor.service import Clock, Gateway
from advisor.wire import Packet
from tests.rigs import EIGHT

IC, OTHER = "position/1700-0800", "position/5600-0758"


def report(t, position, **fields):
    return {"t": EIGHT + t, "position_m": position, "speed_mps": 30.0} | fields


def send(gateway, topic, payload, retained=False):
    payload = payload if isinstance(payload, bytes) else msgpack.packb(payload)
    packets = gateway.receive(Packet(f"rail/v1/main/{topic}", payload, 0, retained))
    return [(p.topic.removeprefix("rail/v1/main/"), msgpack.unpackb(p.payload)) for p in packets]


@pytest.mark.parametrize(
    ("topic", "payload", "code"),
    [
        (IC, b"", "malformed"),
        (IC, b"\xc1\xff", "malformed"),
        (IC, b'{"t": ', "malformed"),
        (IC, b"\x91" * 5000, "malformed"),
        (IC, b'{"t":' + b"[" * 9000, "malformed"),
        (IC, [1, 2], "malformed"),
        (IC, {"t": EIGHT + 201}, "malformed"),
        (IC, report(201, "far"), "malformed"),
        (IC, report(201, math.nan), "malformed"),
        (IC, json.dumps(report(201, 4530, speed_mps=math.inf)).encode(), "malformed"),
        (IC, report(201, 4530, speed_mps=-1), "malformed"),
        (IC, report(201, 4530) | {"t": (EIGHT + 201) * 1000}, "malformed"),
        (IC, report(201, 4530, pad="x" * 20_000), "oversized"),
        (IC, report(200, 4500), "duplicate"),
        (IC, report(199, 4470), "out_of_order"),
        (IC, report(201, 99_000), "off_route"),
        (IC, report(201, None, track="nowhere", offset_m=5), "off_route"),
        (IC, report(90_000, 4530), "clock"),
        ("position/ghost", report(201, 4530), "unknown_train"),
        ("position/a/b", report(201, 4530), "malformed"),
        ("position", report(201, 4530), "malformed"),
        ("detection/nowhere", {"t": EIGHT + 201, "occupied": True}, "unknown_block"),
        ("signal/main-2200", {"t": EIGHT + 201, "aspect": "blue"}, "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_message_is_counted_and_reported_and_changes_nothing(merge, topic, payload, code):
    """Time passes even with a report that cannot be placed, so a plan would come sooner."""
    disturbed, control = (Gateway(merge, clock=Clock.MESSAGES, plans=False) for _ in range(2))
    for gateway in (disturbed, control):
        send(gateway, IC, report(200, 4500))
        send(gateway, OTHER, report(200, 3300))
    answers = dict(send(disturbed, topic, payload))
    assert answers.keys() == {"alert", "status"}
    assert (answers["alert"]["code"], answers["status"]["rejected"]) == (code, {code: 1})
    for train, position in ((IC, 4560), (OTHER, 3360)):
        following = report(202, position)
        assert send(disturbed, train, following) == send(control, train, following)


def test_flood_of_bad_messages_gives_few_alerts_and_a_full_count(merge):
    gateway = Gateway(merge, clock=Clock.MESSAGES)
    answers = [a for n in range(500) for a in send(gateway, f"position/{n}", b"?")]
    assert sum(topic == "alert" for topic, _ in answers) == 20
    assert msgpack.unpackb(gateway.tick()[0].payload)["rejected"] == {"malformed": 500}


def test_retained_command_is_refused(merge):
    command = {"id": 7, "t": EIGHT, "kind": "restrict", "track": "main", "speed_mps": 10}
    ack = dict(send(Gateway(merge, clock=Clock.MESSAGES), "command/desk", command, True))[
        "ack/desk"
    ]
    assert (ack["id"], ack["accepted"]) == ("7", False)
    assert "retained" in ack["reason"]


def test_on_the_wall_clock_a_report_from_another_day_is_refused(merge):
    assert dict(send(Gateway(merge), IC, report(200, 4500)))["alert"]["code"] == "clock"
