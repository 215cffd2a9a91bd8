"""Two junctions behind one signal. A train is given both at once, so their orders must agree."""

import pytest

from advisor.wire import Advice, Decision, FixOrder, Hold
from tests.rigs import MERGE, Desk, bundle_of

IC, REGIONAL, THIRD = "1700-0800", "5600-0758", "900-0806"
LINK = """crossings: [K]
tracks:
  yard: {from: K, to: Y, length_m: 2000, speed_limits_kmh: [[0, 140]], stops_m: {Yard: 1900}}
  link: {from: J, to: K, length_m: 100, speed_limits_kmh: [[0, 140]]}
  west: {from: W, to: K, length_m: 5000, speed_limits_kmh: [[0, 140]], signals_m: [2000, 4800],
         stops_m: {Weston: 200}}
"""
SERVICE = """  - id: "900"
    stock: regional
    route: across
    calls: [{at: Weston, depart: "08:06"}, {at: Yard, arrive: "08:12"}]
"""


@pytest.fixture(scope="module")
def linked():
    """`merge`, which a third line crosses at K, 100 m after J."""
    text = MERGE.replace("tracks:\n", LINK).replace("from: J\n", "from: K\n")
    text = text.replace(", main]", ", link, main]") + SERVICE
    return bundle_of(text.replace("routes:\n", "routes:\n  across: [west, yard]\n"))


@pytest.fixture(params=[False, True], ids=["alone", "a third between them"])
def desk(linked, request):
    """The intercity is two minutes from J, and the regional nearly four."""
    desk = Desk(linked)
    if request.param:
        desk.report(THIRD, 400, 500, 20.0)
    report(desk, 400)
    assert orders(desk) == [[IC, REGIONAL]] * 2
    assert desk.last(Decision, "K").order[1] == (THIRD if request.param else REGIONAL)
    return desk


def report(desk, t):
    desk.report(IC, t, 5000 + 30 * (t - 400), 30.0)
    desk.report(REGIONAL, t, 500 + 20 * (t - 400), 20.0)


def orders(desk):
    return [[name for name in desk.last(Decision, at).order if name != THIRD] for at in "JK"]


@pytest.mark.parametrize("junction", "JK")
def test_order_that_is_fixed_at_either_is_carried_out_at_both(desk, junction):
    assert desk.command(FixOrder, junction=junction, order=[REGIONAL, IC]).accepted
    for t in 405, 410, 415:
        report(desk, t)
        assert orders(desk) == [[REGIONAL, IC]] * 2
    assert desk.last(Advice, IC).reason == "yield"


def test_held_train_loses_its_turn_at_both(desk):
    assert desk.command(Hold, train=IC).accepted
    report(desk, 405)
    assert orders(desk) == [[REGIONAL, IC]] * 2


@pytest.mark.parametrize(("accuracy", "is_clear"), [(4, True), (20, False)])
def test_crossing_is_held_while_a_tail_may_be_on_it(linked, accuracy, is_clear):
    """K is at 5,000 m, so the tail of this train of 100 m is reported 20 m beyond it."""
    desk = Desk(linked)
    desk.report(THIRD, 590, 5050, 10.0, accuracy_m=accuracy)
    desk.report(THIRD, 600, 5120, 0.0, accuracy_m=accuracy)
    assert (desk.report(IC, 600, 8790, 0.0).regime == "accelerate") == is_clear


def test_train_that_only_seems_past_its_signal_yields_to_one_that_surely_is(linked):
    desk = Desk(linked)
    assert desk.report(THIRD, 600, 4805, 0.0, accuracy_m=20).regime == "accelerate"
    desk.report(IC, 601, 8900, 20.0)
    assert desk.last(Decision, "K").order == [IC, THIRD]
    assert desk.last(Advice, THIRD).regime == "stop"


def test_silent_train_that_waited_at_one_is_given_neither(linked):
    desk = Desk(linked)
    desk.report(THIRD, 600, 4900, 0.0)
    desk.report(IC, 600, 8790, 0.0)
    for t in range(605, 660, 5):
        desk.report(THIRD, t, 4900, 0.0)
    assert orders(desk) == [[], []]
