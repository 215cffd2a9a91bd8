"""A train that stands at a clear signal may set out before it hears of a new order."""

import pytest

from advisor.harness import Onboard, Reports
from advisor.wire import Advice, Decision, FixOrder, Hold
from offline.traffic import Driving, Traffic
from tests.rigs import EIGHT, Desk, bundle_of, merge_with, runs_of

IC, REGIONAL = "1700-0800", "5600-0758"


@pytest.fixture(scope="module")
def starters():
    """Both trains set out from platforms that end 10 m short of the junction's signals."""
    text = merge_with("Southwick: 200", "Southwick: 6790")
    return bundle_of(text.replace("Northtown: 300", "Northtown: 8790"))


@pytest.fixture
def desk(starters):
    """Both are late. At 100 s the regional has been told to go, and the intercity to wait."""
    desk = Desk(starters)
    assert desk.report(REGIONAL, 100, 6790, 0.0).regime == "accelerate"
    assert desk.report(IC, 100, 8790, 0.0).regime == "stop"
    assert desk.last(Decision).order == [REGIONAL, IC]
    return desk


def put_the_intercity_first(desk):
    assert desk.command(FixOrder, junction="J", order=[IC, REGIONAL]).accepted


def hold_the_regional(desk):
    assert desk.command(Hold, train=REGIONAL).accepted


@pytest.mark.parametrize("change", [put_the_intercity_first, hold_the_regional])
def test_rival_waits_until_the_train_is_seen_to_stand_ten_seconds_later(desk, change):
    change(desk)
    assert desk.last(Advice, REGIONAL).regime == "stop"
    for t in 103, 106, 109:
        desk.report(REGIONAL, t, 6790, 0.0)
        assert desk.report(IC, t, 8790, 0.0).regime == "stop"
    assert desk.report(IC, 112, 8790, 0.0).regime == "stop"
    assert f"waits until {REGIONAL} is seen not to have set out" in desk.last(Decision).reason
    desk.report(REGIONAL, 112, 6790, 0.0)
    assert desk.last(Advice, IC).regime == "accelerate"
    assert "waits until" not in desk.last(Decision).reason


@pytest.mark.parametrize("t", [103, 120], ids=["at once", "in its first report after the lock"])
@pytest.mark.parametrize("change", [put_the_intercity_first, hold_the_regional])
def test_train_that_had_set_out_gets_the_junction_back(desk, change, t):
    change(desk)
    desk.report(REGIONAL, t, 6792, 1.5)
    assert desk.last(Decision).frozen_trains == [REGIONAL]
    assert {advice.regime for advice in desk.all(Advice, IC)} == {"stop"}


def test_train_that_falls_silent_after_the_change_may_have_gone(desk):
    put_the_intercity_first(desk)
    assert {desk.report(IC, t, 8790, 0.0).regime for t in range(103, 200, 3)} == {"stop"}
    hold_the_regional(desk)
    assert desk.last(Advice, IC).regime == "accelerate"


def test_train_at_a_signal_that_is_reported_at_stop_locks_nothing(starters):
    desk = Desk(starters)
    desk.signal("south-6800", 99, "stop")
    desk.report(REGIONAL, 100, 6790, 0.0)
    desk.report(REGIONAL, 103, 6790, 0.0)
    desk.report(IC, 103, 8790, 0.0)
    put_the_intercity_first(desk)
    assert desk.last(Advice, IC).regime == "accelerate"


@pytest.mark.parametrize("latency", [3, 6])
def test_change_of_order_as_a_train_sets_out_is_safe_with_late_reports(starters, latency):
    changes = 0
    for at in range(117, 135, 3):
        desk = Desk(starters)
        trips = runs_of(starters, Driving.ADVISED, r1700_0800=120, r5600_0758=240)
        onboard = Onboard(traffic := Traffic(starters.compiled, trips), Reports(3, 0, latency))
        while traffic.now < EIGHT + 180:
            heard = len(desk.said)
            for subject, report in onboard.step():
                desk.send(subject, report)
            if 0 <= traffic.now - EIGHT - at < 3:
                order = desk.last(Decision).order[::-1]
                changes += desk.command(FixOrder, junction="J", order=order).accepted
            for message in desk.said[heard:]:
                onboard.hear(message)
        assert traffic.outcome().unsafe_advice == ()
    assert 0 < changes < 6
