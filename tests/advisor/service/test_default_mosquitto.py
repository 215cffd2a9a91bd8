"""Connections to a Mosquitto that has its default limits, over TCP and over WebSockets."""

import asyncio
from dataclasses import replace

import pytest

from advisor.service import Address, LinkError, connect
from advisor.wire import Packet
from offline.errors import InputError


async def heard_by(link):
    await link.ping()
    return [packet.payload for packet in link.take()]


@pytest.mark.parametrize("listener", ["address", "websocket"])
async def test_burst_of_every_qos_arrives_whole_and_each_qos_in_order(default_mosquitto, listener):
    address = getattr(default_mosquitto, listener)
    kinds = [2] * 20 + [1, 0, 2]  # As many as the broker holds, and then one of each QoS.
    burst = [Packet("a", b"%d %03d" % (qos, n), qos) for n, qos in enumerate(kinds * 4)]
    burst.append(Packet("a", b"3" * 5000, 1))
    async with connect(address, [("a", 2)]) as reader, connect(address) as writer:
        await writer.publish(burst)
        await writer.confirmed()
        heard = await heard_by(reader)
    assert sorted(heard, key=lambda payload: payload[0]) == sorted(p.payload for p in burst)


@pytest.mark.long
async def test_more_retained_states_than_the_brokers_queue_holds_are_all_read(default_mosquitto):
    async with connect(default_mosquitto.address) as link:
        await link.publish(Packet(f"block/{n}", b"free", 1, True) for n in range(1500))
    async with connect(default_mosquitto.address, [("block/#", 1)]) as link:
        assert len(await heard_by(link)) == 1500


async def test_websocket_that_is_closed_in_order_leaves_no_last_will(default_mosquitto):
    async with connect(default_mosquitto.address, [("will", 0)]) as reader:
        async with connect(default_mosquitto.websocket, will=Packet("will", b"gone")) as link:
            await link.ping()
        async with connect(default_mosquitto.websocket) as link:
            await link.ping()
        assert await heard_by(reader) == []


async def test_lost_websocket_and_listener_of_the_other_kind_are_link_errors(default_mosquitto):
    plain = replace(default_mosquitto.address, websocket_path="/mqtt")
    with pytest.raises(LinkError, match=r"ws://127.0.0.1:\d+/mqtt: WebSocket handshake"):
        async with connect(plain):
            pass
    async with connect(default_mosquitto.websocket) as link, asyncio.timeout(60):
        default_mosquitto.stop()
        with pytest.raises(LinkError, match="lost"):
            await anext(link)


@pytest.mark.parametrize(
    ("url", "meant"),
    [
        ("ws://host", "ws://host:80/mqtt"),
        ("wss://host", "wss://host:443/mqtt"),
        ("WSS://host:8443/", "wss://host:8443/"),
        ("ws://[::1]:9001/a/b", "ws://[::1]:9001/a/b"),
    ],
)
def test_websocket_address_has_the_webs_ports_and_a_path(url, meant):
    assert str(Address.parse(url)) == meant


@pytest.mark.parametrize("url", ["ws://host/a b", "ws://host/mqtt?token=1", "mqtt://host/mqtt"])
def test_path_that_cannot_be_asked_for_is_refused(url):
    with pytest.raises(InputError, match="ws://HOST:PORT/PATH"):
        Address.parse(url)
