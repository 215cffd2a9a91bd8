"""A dispatcher says that a train has failed, and until when."""

import pytest

from advisor.engine import PersistentEngine, Saved
from advisor.wire import (
    Advice,
    Alert,
    AreaPlan,
    CancelTrain,
    Decision,
    EndFailure,
    Forecast,
    Instructions,
    ReportFailure,
)
from tests.advisor.engine.termini import DOWN, LENGTH, UP, Terminus, dead_end
from tests.advisor.engine.test_rerouting import BY_THE_LOOP, TRAIN, railway
from tests.rigs import EIGHT, Desk

IC, REGIONAL = "1700-0800", "5600-0758"
FREIGHT = {"route": "main", "stock": "train"}


@pytest.fixture(scope="module")
def loop():
    return railway("propose")


def fail(desk, train, until, **fields):
    ack = desk.command(ReportFailure, train=train, until=EIGHT + until, **fields)
    desk.work()
    return ack


def failures(desk):
    listed = desk.last(Instructions).failures or ()
    return [(each.train, each.sender, each.until - EIGHT) for each in listed]


def arrival(desk, train):
    """At its last stop, in seconds after eight."""
    last = desk.last(Forecast, train).stops[-1]
    return last.planned + last.delay_s - EIGHT


def test_train_is_forecast_to_stand_until_the_latest_time_given_without_spread(merge):
    """From a stand, the 8.8 km to Easton take 226 s at 140 km/h, and under 150 s more."""
    desk = Desk(merge)
    desk.report(IC, 600, 12_000, 0.0)
    desk.work()
    for until in 3000, 900:
        assert fail(desk, IC, until).accepted
        assert failures(desk) == [(IC, "desk", until)]
        assert 226 < arrival(desk, IC) - until < 226 + 150
        (easton,) = desk.last(Forecast, IC).stops
        assert easton.p90_s - easton.p10_s < 60


def test_running_train_is_planned_to_stand_where_it_can_stop_and_keeps_its_advice(merge):
    """From 30 m/s, braking at 0.66 m/s2 takes 682 m."""
    running, standing = Desk(merge), Desk(merge)
    advice = running.report(IC, 600, 12_000, 30.0)
    standing.report(IC, 600, 12_682, 0.0)
    for desk in running, standing:
        desk.work()
        fail(desk, IC, 2000)
    assert arrival(running, IC) == pytest.approx(arrival(standing, IC), abs=3)
    assert running.last(Advice, IC).regime == advice.regime


@pytest.mark.parametrize(("position", "speed"), [(300, 0.0), (3000, 30.0)])
def test_silent_train_stands_until_then_at_a_platform_or_on_the_line(merge, position, speed):
    desk = Desk(merge)
    desk.report(IC, 100, position, speed)
    desk.tick(200)
    desk.work()
    assert desk.last(Advice, IC).reason == "silent"
    fail(desk, IC, 3000)
    desk.tick(210)
    assert failures(desk) == [(IC, "desk", 3000)]
    assert 3000 + 450 < arrival(desk, IC) < 3000 + 840
    assert desk.report(IC, 260, position + 1000, 10.0)
    desk.tick(261)
    assert failures(desk) == []


@pytest.mark.parametrize("has_plans", [True, False])
def test_failed_train_loses_its_turn_at_once(line, has_plans):
    """100 is late at Birch. 200 stands at Colne, and needs the line that 100 was to take."""
    desk = Desk(line)

    def regimes(t):
        own = desk.report("100-0800", t, 9200, 0.0)
        other = desk.report("200-0806", t, 28_350, 0.0)
        if has_plans:
            desk.work()
        return own.regime, other.regime

    desk.report("100-0800", 1720, 9200, 0.0)
    assert regimes(1722) == ("accelerate", "stop")
    desk.command(ReportFailure, train="100-0800", until=EIGHT + 4000)
    assert [regimes(t) for t in range(1724, 1760, 4)][-1] == ("stop", "accelerate")
    assert "100-0800 has failed" in desk.last(Decision, "birch-colne").reason
    assert "not_moving" not in {each.code for each in desk.all(Alert)}


@pytest.mark.parametrize(("minutes", "proposed"), [(2, []), (60, [BY_THE_LOOP])])
def test_way_round_a_failed_train_is_proposed_only_if_it_pays(loop, minutes, proposed):
    desk = Desk(loop)
    desk.report("freight", 130, 8600, 0.0, **FREIGHT)
    desk.report(TRAIN, 130, 3000, 33.0)
    desk.work()
    fail(desk, "freight", 130 + 60 * minutes)
    assert [each.tracks for each in desk.last(AreaPlan).proposals] == proposed


def test_failure_ends_when_the_train_has_stood_and_runs_on_and_not_before(merge):
    desk = Desk(merge)
    desk.report(IC, 600, 12_000, 10.0)
    fail(desk, IC, 3000)
    for t, position, speed in (610, 12_070, 4.0), (620, 12_085, 0.0), (630, 12_086, 0.5):
        desk.report(IC, t, position, speed)
        assert failures(desk)
    desk.report(IC, 640, 12_110, 5.0)
    desk.work()
    assert failures(desk) == []
    assert arrival(desk, IC) < 640 + 226 + 150


@pytest.mark.parametrize("is_ended_by_hand", [False, True])
def test_train_that_stands_on_after_its_failure_has_20_s_to_start(merge, is_ended_by_hand):
    desk = Desk(merge)
    desk.report(IC, 600, 12_000, 0.0)
    fail(desk, IC, 3000 if is_ended_by_hand else 700)
    for t in range(605, 730, 5):
        desk.report(IC, t, 12_000, 0.0)
        if t == 700 and is_ended_by_hand:
            assert desk.command(EndFailure, train=IC).accepted
        if t == 705:
            desk.plan()
            assert (failures(desk), arrival(desk, IC) < 705 + 226 + 150) == ([], True)
    (alert,) = (each for each in desk.all(Alert) if each.code == "not_moving")
    assert alert.t - EIGHT == pytest.approx(720, abs=5)
    desk.plan()
    assert desk.last(AreaPlan).total_delay_s > 725 + 900 + 226 - 840


def test_failure_outlasts_a_long_break_of_the_service_and_so_does_its_end(merge):
    service, desk = PersistentEngine(merge), Desk(merge)
    desk.engine, journal = service.live, []
    desk.engine.journal_with(journal.append)
    service.changes()
    desk.report(IC, 600, 12_000, 0.0)
    fail(desk, IC, 3000)

    def restored(t):
        restarted = PersistentEngine(merge)
        saved = Saved.model_validate_json(Saved.after(filter(None, journal)).model_dump_json())
        assert restarted.restore(saved, True, EIGHT + t) == []
        return restarted.live.store.instructions(EIGHT + t).body.failures

    assert restored(2000) == desk.last(Instructions).failures
    for t, position, speed in (601, 12_000, 0.0), (604, 12_003, 2.0):
        desk.report(IC, t, position, speed)
        journal.append(service.changes())
    assert restored(606) is None


def test_unit_is_not_mended_by_reporting_as_its_next_run():
    desk = Terminus(dead_end())
    desk.arrive()
    fail(desk, DOWN, 3000)
    desk.report(UP, 380, 100 + LENGTH, 0.0)
    desk.plan()
    assert failures(desk) == [(UP, "desk", 3000)]
    assert arrival(desk, UP) > 3000


def test_failure_that_makes_no_sense_is_refused_with_the_cause(merge):
    desk = Desk(merge)
    desk.report(IC, 600, 12_000, 0.0)
    assert "has passed" in fail(desk, IC, 599).reason
    assert "is reporting" in fail(desk, REGIONAL, 900).reason
    assert "no failure" in desk.command(EndFailure, train=IC).reason


def test_train_behind_a_silent_one_goes_as_soon_as_that_is_taken_off(loop):
    desk = Desk(loop)
    desk.report("freight", 100, 5000, 0.0, **FREIGHT)
    for t in range(100, 1000, 20):
        desk.tick(t)
        advice = desk.report(TRAIN, t, 3890, 0.0)
    desk.plan()
    assert (advice.regime, desk.last(Advice, "freight").reason) == ("stop", "silent")
    waiting = arrival(desk, TRAIN)
    assert desk.command(CancelTrain, train="freight").accepted
    assert desk.last(Advice, TRAIN).regime == "accelerate"
    desk.work()
    assert desk.last(AreaPlan).conflicts == []
    assert arrival(desk, TRAIN) < 980 + 7900 / 33 + 120 < waiting
