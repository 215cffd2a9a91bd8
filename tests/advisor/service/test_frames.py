"""Packets of QoS 0 are framed as MQTT 3.1.1 says, in its sections 2.2.3 and 3.3."""

import pytest

from advisor.service import connect, embedded_broker
from advisor.service.frames import framed, unframed
from advisor.wire import Packet

LENGTHS = {127: b"\x7f", 128: b"\x80\x01", 16_383: b"\xff\x7f", 16_384: b"\x80\x80\x01"}


@pytest.mark.parametrize(("length", "groups"), LENGTHS.items())
def test_lengths_at_the_borders_are_those_of_the_standards_table(length, groups):
    packet = Packet("a/b", bytes(length - 5), retained=True)
    frame = b"\x31" + groups + b"\x00\x03a/b" + packet.payload
    assert framed(packet) == frame
    assert unframed(b"before" + frame + b"after", 6) == (packet, len(frame))


def test_what_is_cut_off_malformed_or_of_another_kind_is_left_to_the_library():
    frame = framed(Packet("gleis/ä", bytes(200)))
    malformed = b"\x30\x03\x00\x09abcdefghi", b"\x30\x03\x00\x01\xff", b"\x30" + b"\xff" * 9
    others = *malformed, b"\x32" + frame[1:], *(frame[:end] for end in range(1, len(frame)))
    assert [unframed(each, 0) for each in others] == [None] * len(others)


async def test_packets_of_any_size_and_qos_come_through_a_broker_whole_and_in_order():
    sizes = 0, 1, 120, 125, 16_380, 70_000, 300_000
    sent = [Packet(f"t/{n}", bytes([n]) * size, n % 2) for n, size in enumerate(sizes * 6)]
    async with embedded_broker() as broker, connect(broker, [("t/#", 0)]) as link:
        await link.publish(sent)
        heard = [await anext(link) for _ in sent]
    for qos in 0, 1:
        assert [p[:2] for p in heard if int(p.topic[2:]) % 2 == qos] == [
            p[:2] for p in sent[qos::2]
        ]
