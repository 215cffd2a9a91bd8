"""Routes that the service sets. The unit gains and loses speed at 1 m/s2, up to 30 m/s."""

import json
import math

import pytest

from advisor.harness import Onboard
from advisor.wire import AreaPlan, Instructions, Message, Proposal, Reroute, SetRoute
from offline.bundle import compile_railway
from offline.railway import Closure, parse_railway
from offline.traffic import Constraints, Dispatch, Driving, Rule, Traffic, draw_trips
from tests.offline.traffic.stations import double_track, terminus
from tests.rigs import EIGHT

D = "d-0800"
PLANNED = ["down-1", "down-2", "down-3", "main", "down-4"]
LOOP = ["down-1", "down-2", "down-3", "loop", "down-4"]
WRONG_LINE = ["down-1", "x-west", "up-2", "x-east", "down-3", "main", "down-4"]
BOTH = ["down-1", "x-west", "up-2", "x-east", "down-3", "loop", "down-4"]


def laid(spec=None, trains=(D,), rule=Rule.GIVEN, **constraints):
    compiled = compile_railway(parse_railway("test.json", json.dumps(spec or double_track())))
    trips = draw_trips(compiled, EIGHT, EIGHT + 900, 0, Driving.FASTEST, undisturbed=True)
    trips = [trip for trip in trips if trip.id in trains]
    return Traffic(compiled, trips, Dispatch(rule), Constraints(**constraints))


def at(traffic, time):
    traffic.advance(EIGHT + time - traffic.now)
    return traffic


def tracks_run(traffic, train=D):
    outcome = at(traffic, math.inf).outcome()
    assert (outcome.block_violations, outcome.unfinished) == (0, ())
    blocks = (traffic.network.blocks[each.block] for each in traffic.blockings()[train])
    return list(dict.fromkeys(traffic.network.rails(block.track) for block in blocks))


def instructions(**routes):
    routes = [SetRoute(train=D, sender="desk", tracks=tracks) for tracks in routes.values()]
    return Message("", Instructions(t=EIGHT, orders=[], restrictions=[], routes=routes))


@pytest.mark.parametrize(("route", "diversions"), [(LOOP, 1), (WRONG_LINE, 1), (BOTH, 2)])
def test_train_takes_a_set_route_also_when_later_instructions_leave_it_out(route, diversions):
    onboard = Onboard(traffic := at(laid(), 10))
    onboard.hear(instructions(route=route))
    onboard.hear(instructions())
    assert (tracks_run(traffic), traffic.outcome().reroutes) == (route, diversions)


def test_loop_at_36_kmh_takes_longer_to_reach_than_the_main_platform():
    """From 30 m/s, 280 m of loop take 23 + 10 s, after 20 s of braking over 400 m."""

    def arrives(route):
        traffic = at(laid(), 10)
        traffic.set_routes({D: route})
        return at(traffic, math.inf).state.calls["arrived_at"][1] - EIGHT

    assert arrives(PLANNED) == pytest.approx(10_230 / 30 + 30)
    assert arrives(LOOP) == pytest.approx(15 + (9950 - 400) / 30 + 20 + 23 + 10)


def test_train_that_is_set_back_to_its_planned_route_counts_no_reroute():
    traffic = at(laid(), 10)
    traffic.set_routes({D: BOTH})
    at(traffic, 20).set_routes({D: PLANNED})
    assert (tracks_run(traffic), traffic.outcome().reroutes) == (PLANNED, 0)


@pytest.mark.parametrize(("time", "route"), [(83, WRONG_LINE), (86, PLANNED), (200, PLANNED)])
def test_signal_is_taken_back_for_another_route_only_while_the_train_can_stop(time, route):
    """It must brake for the signal at 2,800 m from 2,340 m on, after 84.7 s. It has it by 79 s."""
    traffic = at(laid(), time)
    assert traffic.blockings()[D][2].taken_at < EIGHT + 81
    traffic.set_routes({D: WRONG_LINE})
    assert tracks_run(traffic) == route
    assert (traffic.state.blocks["holder"] == -1).all()


@pytest.mark.parametrize("route", [PLANNED[:3], [*LOOP, "up-1"], ["up-1", "up-2", "up-3"], []])
def test_route_that_is_not_made_of_alternatives_is_not_set(route):
    traffic = at(laid(), 10)
    traffic.set_routes({D: route, "unknown": LOOP})
    assert tracks_run(traffic) == PLANNED


def test_signaller_with_a_rule_of_its_own_sets_no_route_of_the_service():
    traffic = at(laid(rule=Rule.FIRST_COME), 10)
    traffic.set_routes({D: LOOP})
    assert tracks_run(traffic) == PLANNED


def test_train_waits_at_a_closure_until_it_is_sent_round_it():
    traffic = at(laid(closures=[Closure("down-2", EIGHT, EIGHT + 3600)]), 300)
    assert traffic.sightings()[0][1:] == pytest.approx((2790, 0))
    traffic.set_routes({D: WRONG_LINE})
    assert at(traffic, 305).sightings()[0][1:] == pytest.approx((2790 + 5**2 / 2, 5))
    assert tracks_run(traffic) == WRONG_LINE


def test_order_that_comes_before_the_route_holds_on_the_new_route():
    traffic = at(laid(trains=(D, "u-0800")), 10)
    for junction in traffic.network.merges:
        traffic.follow(junction.id, ["u-0800", D])
    traffic.set_routes({D: WRONG_LINE})
    assert tracks_run(traffic) == WRONG_LINE
    down, up = (
        [
            b
            for b in blocks
            if traffic.network.rails(traffic.network.blocks[b.block].track) == "up-2"
        ]
        for blocks in map(traffic.blockings().get, (D, "u-0800"))
    )
    assert up[-1].left_at < down[0].entered_at


@pytest.mark.parametrize("platforms", [["two"], ["two", "one"]])
@pytest.mark.parametrize("reversing", [False, True])
def test_unit_leaves_from_the_platform_that_it_was_last_sent_to(reversing, platforms):
    first, last = ("r-0800",) * 2 if reversing else ("in-0800", "out-0808")
    spec = terminus(reversing)
    spec["routes"]["other"] = ["down", "two", "two", "up"]
    traffic = at(laid(spec, (first, last)), 10)
    for platform in platforms:
        traffic.set_routes({first: ["down", platform]})
    assert tracks_run(traffic, last)[-2:] == [platforms[-1], "up"]


def test_dispatcher_accepts_each_proposal_once_and_none_that_is_out_of_time():
    def sent(*proposals):
        listed = [Proposal(train=D, tracks=t, gain_s=60, deadline=EIGHT + s) for t, s in proposals]
        plan = AreaPlan(t=EIGHT, valid_until=EIGHT, total_delay_s=0, conflicts=[], proposals=listed)
        onboard.hear(Message("", plan))
        return [body for _, body in onboard.step() if isinstance(body, Reroute)]

    onboard = Onboard(at(laid(), 10))
    (first,) = sent((LOOP, 60), (WRONG_LINE, 9))
    assert (first.train, first.tracks, first.t) == (D, LOOP, EIGHT + 11)
    assert sent((LOOP, 62)) == sent() == []
    assert sent((LOOP, 64))[0].id != first.id
