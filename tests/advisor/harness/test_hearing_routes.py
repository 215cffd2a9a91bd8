"""Routes and proposals reach the simulated railway, in this process and over a broker."""

import json

from advisor.harness import Onboard, Policy, Scenario, Session
from advisor.service import Clock, Gateway, connect, embedded_broker, serving
from advisor.wire import AreaPlan, Codec, Instructions, Message, Proposal, Reroute, SetRoute
from offline.traffic import Driving
from tests.offline.traffic.stations import double_track
from tests.rigs import EIGHT, bundle_of

LOOP = ["down-1", "down-2", "down-3", "loop", "down-4"]
ROUTE = SetRoute(train="d-0800", sender="desk", tracks=LOOP)
PROPOSAL = Proposal(train="d-0800", tracks=LOOP, gain_s=60, deadline=EIGHT + 60)
PACKETS = [
    Codec("main", ()).encode(Message("", body))
    for body in (
        Instructions(t=EIGHT, orders=[], restrictions=[], routes=[ROUTE]),
        AreaPlan(t=EIGHT, valid_until=EIGHT, total_delay_s=0, conflicts=[], proposals=[PROPOSAL]),
    )
]
FLAT_OUT = Policy("advisor", Driving.FASTEST)


def scenario():
    return Scenario(bundle_of(json.dumps(double_track())), EIGHT, EIGHT + 60, undisturbed=True)


def test_route_and_proposal_are_heard_in_process(monkeypatch):
    received = []
    monkeypatch.setattr(Gateway, "receive", lambda _, packet: received.append(packet) or PACKETS)
    assert scenario().run(FLAT_OUT, 0).outcome().reroutes == 1
    assert sum(b"reroute" in packet.payload for packet in received) == 1


async def test_route_and_proposal_are_heard_on_a_broker():
    laid = scenario()
    onboard: Onboard = laid.onboard(FLAT_OUT, 0)
    async with (
        embedded_broker() as broker,
        serving(Gateway(laid.bundle, clock=Clock.MESSAGES), broker),
        Session.open(onboard, broker) as session,
        connect(broker, []) as link,
    ):
        await session.step()
        await link.publish(PACKETS)
        for _ in range(100):
            await session.catch_up()
            if sent := [body for _, body in onboard.step() if isinstance(body, Reroute)]:
                break
    assert (len(sent), onboard.traffic.outcome().reroutes) == (1, 1)
