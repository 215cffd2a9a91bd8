from collections import defaultdict
from itertools import combinations, pairwise

import pytest

from advisor.wire import (
    Advice,
    BlockState,
    Decision,
    FixOrder,
    Hold,
    Instructions,
    ReleaseHold,
    ReleaseOrder,
    Restrict,
)
from offline.traffic import Driving, Traffic, draw_trips
from tests.rigs import EIGHT, Desk

IC, REGIONAL = "1700-0800", "5600-0758"


@pytest.fixture
def desk(merge):
    """Both trains would need the junction within a few seconds of each other."""
    desk = Desk(merge)
    desk.report(IC, 200, 4500, 36.0)
    desk.report(REGIONAL, 200, 3300, 33.0)
    return desk


def test_order_becomes_windows_that_do_not_overlap(desk):
    decision = desk.last(Decision, "J")
    first, second = (decision.windows[train] for train in decision.order)
    assert sorted(decision.order) == [IC, REGIONAL]
    assert first.latest < second.earliest
    assert decision.alternatives[0].order == decision.order[::-1]
    assert decision.alternatives[0].extra_delay_s > 0
    assert not decision.frozen


def test_train_that_yields_is_told_at_once_and_its_signal_is_at_stop(desk):
    second = desk.last(Decision).order[1]
    advice = desk.last(Advice, second)
    assert (advice.reason, advice.target.at) == ("yield", "J")
    assert advice.regime != "accelerate"
    assert (
        desk.last(BlockState, {IC: "north-8800", REGIONAL: "south-6800"}[second]).aspect == "stop"
    )


def test_order_is_frozen_once_the_first_train_cannot_brake(merge):
    desk = Desk(merge)
    desk.report(IC, 300, 8000, 38.0)
    desk.report(REGIONAL, 300, 6700, 0.0)
    assert (desk.last(Decision).order, desk.last(Decision).frozen) == ([IC, REGIONAL], True)


def test_order_follows_a_train_that_takes_the_junction(desk):
    first, second = desk.last(Decision).order
    desk.report(second, 330, {IC: 8900, REGIONAL: 6900}[second], 20.0)
    assert desk.last(Decision).order == [second, first]


def test_train_that_has_crossed_leaves_the_order(merge):
    desk = Desk(merge)
    desk.report(IC, 400, 11_000, 38.0)
    assert desk.last(Decision).order == [IC]
    desk.report(IC, 410, 11_400, 38.0)
    assert desk.last(Decision).order == []


@pytest.mark.long
def test_two_disturbed_hours_run_safely_and_on_less_energy(utrecht_gouda):
    def traffic(driving):
        return Traffic(
            utrecht_gouda.compiled,
            draw_trips(utrecht_gouda.compiled, EIGHT, EIGHT + 7200, 5, driving),
        )

    advised, unadvised = traffic(Driving.ADVISED), traffic(Driving.FASTEST)
    Desk(utrecht_gouda).drive(advised, period=4)
    unadvised.advance()
    outcome = advised.outcome()
    assert (len(outcome.ids), outcome.block_violations) == (len(advised.trips), 0)
    assert outcome.work.sum() < 0.85 * unadvised.outcome().work.sum()


def test_fixed_order_wins_until_it_is_released(desk):
    best = desk.last(Decision).order
    assert desk.command(FixOrder, junction="J", order=best[::-1]).accepted
    desk.report(IC, 206, 4716, 36.0)
    assert (desk.last(Decision).order, desk.last(Decision).fixed) == (best[::-1], True)
    assert "desk has fixed the order" in desk.last(Decision).reason
    assert desk.last(Advice, best[0]).reason == "yield"
    assert desk.last(Instructions).orders[0].sender == "desk"
    assert desk.command(ReleaseOrder, junction="J").accepted
    assert (desk.last(Decision).fixed, desk.last(Instructions).orders) == (False, [])


def test_fixed_order_ends_when_its_trains_have_gone(desk):
    desk.command(FixOrder, junction="J", order=[IC])
    desk.report(IC, 330, 8900, 36.0)
    assert desk.last(Instructions).orders == []


@pytest.mark.parametrize(
    ("junction", "order", "cause"),
    [
        ("J", ["1700-0830", IC], "1700-0830 cannot pass 1700-0800, which is ahead of it"),
        ("J", [REGIONAL, IC], "1700-0800 has the junction"),
        ("J", [IC, IC], "named twice"),
        ("J", ["ghost"], "no train 'ghost'"),
        ("K", [IC], "no junction 'K'"),
    ],
)
def test_order_that_cannot_be_carried_out_is_refused(desk, junction, order, cause):
    desk.report("1700-0830", 200, 1000, 20.0)
    if "has the junction" in cause:
        desk.report("1700-0830", 315, 3000, 20.0)
        desk.report(REGIONAL, 315, 5000, 20.0)
        desk.report(IC, 315, 8900, 30.0)
    ack = desk.command(FixOrder, junction=junction, order=order)
    assert (ack.accepted, desk.last(Decision).fixed) == (False, False)
    assert cause in ack.reason


def test_held_train_stops_and_gives_up_its_turn(desk):
    first, second = desk.last(Decision).order
    assert desk.command(Hold, train=first).accepted
    assert desk.last(Decision).order == [second, first]
    place = {IC: ("north-6400", 6385), REGIONAL: ("south-5100", 5085)}[first]
    assert desk.last(Instructions).holds[0].at == place[0]
    advice = desk.report(first, 270, place[1], 0.0)
    assert (advice.regime, advice.reason, advice.next) == ("stop", "held", None)
    assert desk.command(ReleaseHold, train=first).accepted
    assert desk.last(Advice, first).reason != "held"


@pytest.mark.parametrize(("position", "speed"), [(6000, 30.0), (8790, 0.0)])
@pytest.mark.parametrize(("held_s", "first"), [(None, REGIONAL), (600, REGIONAL), (20, IC)])
def test_train_that_is_held_at_the_junction_lets_pass_who_comes_meanwhile(
    merge, position, speed, held_s, first
):
    """The regional is some three minutes from the junction."""
    desk = Desk(merge)
    desk.report(IC, 400, position, speed)
    desk.report(REGIONAL, 400, 2000, 20.0)
    assert desk.last(Decision).order[0] == IC
    assert desk.command(Hold, train=IC, at="J", until=held_s and EIGHT + 400 + held_s).accepted
    assert desk.last(Decision).order[0] == first


def test_held_train_that_cannot_stop_takes_the_junction(merge):
    """At 30 m/s it needs 680 m to stop, and has 300 m."""
    desk = Desk(merge)
    desk.report(IC, 400, 6000, 30.0)
    desk.report(REGIONAL, 400, 6700, 0.0)
    assert desk.command(Hold, train=IC, at="J").accepted
    for t, position in (425, 6750), (450, 7500), (475, 8250), (483, 8500):
        desk.report(REGIONAL, t, 6700, 0.0)
        desk.report(IC, t, position, 30.0)
    assert desk.last(Decision).frozen_trains == [IC]
    assert desk.last(Advice, REGIONAL).reason == "yield"


@pytest.mark.parametrize(("unseen_s", "accepted"), [(1, True), (25, False)])
def test_hold_allows_for_what_a_train_may_have_gained_since_its_report(merge, unseen_s, accepted):
    """At a steady 15 m/s it could stop with 100 m to spare. At full power it gains some 7 m/s."""
    desk = Desk(merge)
    desk.report(IC, 400, 8000, 15.0)
    desk.tick(400 + unseen_s)
    assert desk.command(Hold, train=IC, at="J").accepted == accepted


def test_train_that_already_stops_for_the_junction_can_be_held_there(merge):
    desk = Desk(merge)
    desk.report(REGIONAL, 400, 6900, 0.0)
    assert desk.report(IC, 400, 8000, 15.0).authority_m == 790
    desk.tick(425)
    assert desk.command(Hold, train=IC, at="J").accepted


def test_what_if_gives_each_trains_change_in_delay_and_changes_nothing(merge):
    desk = Desk(merge)
    desk.report(IC, 500, 4500, 36.0)
    desk.report(REGIONAL, 500, 3300, 33.0)
    before, (first, second) = desk.engine.state(), desk.last(Decision).order
    swapped = desk.command(FixOrder, junction="J", order=[second, first], what_if=True).what_if
    assert swapped[first] > 60 > -60 > swapped[second]
    assert desk.command(FixOrder, junction="J", order=[first], what_if=True).what_if == {
        IC: 0,
        REGIONAL: 0,
    }
    slow = desk.command(Restrict, track="main", from_m=3000, to_m=5000, speed_mps=10, what_if=True)
    assert 2000 / 10 - 2000 / 33 < slow.what_if[first] < 300
    held = desk.command(Hold, train=second, until=EIGHT + 1500, what_if=True).what_if
    assert (held[first], held[second] > 700) == (0, True)
    assert desk.engine.state() == before


def test_more_trains_than_the_tables_queues_hold_keep_their_line(merge):
    desk, north, south = Desk(merge), [f"n{n}" for n in range(5)], [f"s{n}" for n in range(4)]
    for names, route, first in ((north, "north-east", 6300), (south, "south-east", 6700)):
        for number, name in enumerate(names):
            desk.report(name, 0, first - 1500 * number, 0.0, route=route, stock="regional")
    order = desk.last(Decision).order
    assert ([n for n in order if n in north], [n for n in order if n in south]) == (north, south)


def test_junction_is_held_for_a_late_train_behind_one_with_time_in_hand(merge):
    desk = Desk(merge)
    desk.report(IC, 60, 5500, 36.0)
    desk.report("5600-0728", 60, 3300, 33.0)
    assert desk.last(Decision).order == ["5600-0728", IC]
    assert "the junction is held for it" in desk.last(Decision).reason


@pytest.mark.long
def test_orders_do_not_flip_back_and_forth(utrecht_gouda):
    desk = Desk(utrecht_gouda)
    desk.drive(
        Traffic(desk.compiled, draw_trips(desk.compiled, EIGHT, EIGHT + 3600, 7, Driving.ADVISED)),
        period=4,
    )
    leads = defaultdict(list)
    for junction, body in desk.said:
        for pair in combinations(body.order, 2) if isinstance(body, Decision) else ():
            leads[junction, frozenset(pair)].append(pair[0])
    changes = [sum(a != b for a, b in pairwise(firsts)) for firsts in leads.values()]
    assert len(changes) > 20
    assert max(changes) <= 2


@pytest.mark.parametrize(("position", "keeps_it"), [(8700, True), (3000, False)])
def test_first_train_that_falls_silent_keeps_the_junction_if_it_may_have_taken_it(
    merge, position, keeps_it
):
    desk = Desk(merge)
    desk.report(IC, 600, position, 0.0)
    for t in range(605, 660, 5):
        advice = desk.report(REGIONAL, t, 6000, 0.0)
    assert (IC in desk.last(Decision).frozen_trains) == keeps_it
    assert (advice.authority_m == 790) == keeps_it
