"""The plan in the engine: orders, deadlines, forecasts, and the tables where it does not hold."""

import json
from pathlib import Path

import pytest

from advisor.engine import PersistentEngine
from advisor.wire import (
    Advice,
    Alert,
    AreaPlan,
    CancelTrain,
    Decision,
    FixOrder,
    Forecast,
    Hold,
    Instructions,
    KeepConnection,
    Position,
    Restrict,
)
from offline.examples import EXAMPLES
from tests.rigs import EIGHT, MERGE, Desk, bundle_of, merge_with

CASES = Path(__file__).parents[2] / "cases"
IC, REGIONAL = "1700-0800", "5600-0758"


@pytest.fixture(scope="module")
def single_track():
    return bundle_of(EXAMPLES["single-track"].read_text())


def approach(desk, t):
    desk.report(IC, t, 3000 + 30 * (t - 200), 30.0)
    desk.report(REGIONAL, t, 1000 + 30 * (t - 200), 30.0)
    return desk.last(Decision, "J")


def test_decision_says_whether_the_table_the_plan_or_a_dispatcher_made_it(merge):
    desk = Desk(merge)
    assert approach(desk, 200).source == "table"
    desk.plan()
    assert approach(desk, 203).source == "plan"
    assert desk.command(FixOrder, junction="J", order=[REGIONAL]).accepted
    assert desk.last(Decision, "J").source == "dispatcher"


def test_tables_take_over_from_a_plan_that_is_not_renewed(merge):
    desk = Desk(merge)
    approach(desk, 200)
    desk.plan()
    sources = {t: approach(desk, t).source for t in range(205, 305, 10)}
    assert desk.last(AreaPlan).valid_until == EIGHT + 260
    assert [each.t for each in desk.all(Alert) if each.code == "no_plan"] == [EIGHT + 285]
    assert (sources[255], sources[265]) == ("plan", "table")


def test_table_decides_for_a_train_that_the_plan_lacks(merge):
    desk = Desk(merge)
    desk.report(IC, 200, 3000, 30.0)
    desk.plan()
    desk.report("extra", 203, 1000, 30.0, route="south-east", stock="regional")
    assert desk.last(Decision, "J").source == "table"


def test_plan_that_comes_after_a_later_one_or_from_another_engine_is_dropped(merge):
    desk, other = Desk(merge), Desk(merge)
    other.report(IC, 100, 1000, 20.0)
    for t in 200, 215:
        approach(desk, t)
    foreign, first, second = (
        job.run(merge.compiled)[0]
        for each in (other, desk)
        for job in each.engine.replanning.awaited.values()
    )
    assert desk.engine.take_plan(foreign) is None
    assert desk.engine.take_plan(second)
    assert desk.engine.take_plan(first) is None


def test_new_plan_never_turns_an_order_that_is_frozen():
    """The intercity counts a hundred times as much, but the other can no longer stop."""
    desk = Desk(bundle_of(merge_with("    mass_t: 391", "    priority: 100\n    mass_t: 391")))
    for t in 500, 503, 506:
        desk.report(REGIONAL, t, 6500 + 22 * (t - 500), 22.0)
        desk.report(IC, t, 6500 + 35 * (t - 500), 35.0)
        desk.plan()
    decision = desk.last(Decision, "J")
    assert (decision.order, decision.frozen_trains) == ([REGIONAL, IC], [REGIONAL])
    assert desk.last(AreaPlan).conflicts[0].trains == [REGIONAL, IC]


def freight_at_ashby(desk, t):
    desk.report("extra", t, 1350, 0.0, route="east", stock="freight")
    desk.plan()
    return desk.report("extra", t + 3, 1350, 0.0)


@pytest.fixture(scope="module")
def urgent_regional():
    text = EXAMPLES["single-track"].read_text().replace("ry_delay_s: 120", "ry_delay_s: 0")
    text = text.replace("    mass_t: 120", "    priority: 10\n    mass_t: 120")
    old = text[text.index('      - {at: Fell, depart: "05:06:30"}') : text.index('  - id: "300"')]
    new = '      - {at: Birch, depart: "05:45"}\n      - {at: Ashby, arrive: "05:50:30"}\n'
    return bundle_of(text.replace(old, new))


def test_single_track_is_held_for_a_train_that_has_yet_to_report(urgent_regional):
    """200 is to leave Birch at 08:45. A freight train that left at 08:44 would take 7 minutes."""
    desk = Desk(urgent_regional)
    advice = freight_at_ashby(desk, 44 * 60)
    decision = desk.last(Decision, "ashby-birch")
    assert (advice.regime, advice.reason) == ("stop", "yield")
    assert decision.held_for == {"extra": "200-0845"}
    assert decision.windows["extra"].earliest > EIGHT + 49 * 60


def test_train_that_never_comes_loses_its_turn(urgent_regional):
    desk = Desk(urgent_regional)
    regimes = {t: freight_at_ashby(desk, t).regime for t in range(44 * 60, 47 * 60, 20)}
    assert (regimes[44 * 60], regimes[46 * 60]) == ("stop", "accelerate")


def test_nothing_is_held_for_a_cancelled_run_even_after_a_restart(urgent_regional):
    desk, restarted = Desk(urgent_regional), PersistentEngine(urgent_regional)
    desk.report("extra", 43 * 60, 1350, 0.0, route="east", stock="freight")
    assert desk.command(CancelTrain, train="200-0845").accepted
    restarted.restore(desk.engine.store.everything(desk.engine.now), True)
    desk.engine = restarted.live
    assert freight_at_ashby(desk, 44 * 60).regime == "accelerate"


def test_broken_train_loses_its_turn_and_the_dispatcher_hears_of_it(single_track):
    """100 stands at Birch. 200 comes to Colne, and needs the line that 100 was to take."""
    desk = Desk(single_track)
    for t in range(360, 2000, 20):
        own = desk.report("100-0800", t, 9200, 0.0)
        other = desk.report("200-0806", t, 28_350, 0.0) if t > 1720 else None
        desk.work()
        if t == 1700:
            assert own.regime == "accelerate", "alone, it may go as soon as it can"
    (alert,) = (a for a in desk.all(Alert) if (a.code, a.train) == ("not_moving", "100-0800"))
    assert alert.t == pytest.approx(EIGHT + 390 + 60, abs=20)
    assert (other.regime, own.regime) == ("accelerate", "stop")


def test_train_that_waits_as_it_is_told_is_not_said_to_be_stuck(merge):
    desk = Desk(merge)
    for t in range(-300, 0, 10):
        desk.report(IC, t, 300, 0.0)
    assert desk.all(Alert) == []


def test_train_on_time_is_not_hurried_for_one_that_is_not_due_out():
    desk = Desk(bundle_of((CASES / "hurry-for-dwelling-train.yaml").read_text()))
    for line in (CASES / "hurry-for-dwelling-train.jsonl").read_text().splitlines():
        topic, fields = json.loads(line)
        desk.send(topic.removeprefix("position/"), Position(**fields))
        desk.work()
    advice = desk.all(Advice, "fast-0804")
    assert desk.last(Decision).source == "plan"
    assert advice[-1].regime == "coast"
    assert {each.reason for each in advice}.isdisjoint({"clear_junction", "train_behind"})


def test_late_train_with_a_free_way_runs_flat_out(merge):
    desk = Desk(merge)
    for t in 700, 703:
        advice = desk.report(IC, t, 12_000 + 25 * (t - 700), 25.0)
        desk.plan()
    assert (advice.regime, advice.speed_mps) == ("accelerate", pytest.approx(140 / 3.6))


def test_forecast_has_a_hold_in_it(single_track):
    """It is due out of Colne at 08:13, and has 2.5 minutes of stops and some slack after that."""
    desk = Desk(single_track)
    desk.report("100-0800", -120, 1350, 0.0)
    desk.work()
    assert desk.command(Hold, train="100-0800", at="Colne", until=EIGHT + 3600).accepted
    desk.work()
    delays = {stop.at: stop.delay_s for stop in desk.last(Forecast, "100-0800").stops}
    assert abs(delays["Colne"]) < 60
    assert delays["Fell"] > 47 * 60 - 300


def test_train_waits_for_its_feeder_until_the_connection_is_given_up(single_track):
    """200 is due out of Dale at 08:22, and 100 is 7 minutes short of that at 08:21."""
    desk = Desk(single_track)

    def leaves(t):
        for step in 0, 3:
            desk.report("100-0800", t + step, 17_550, 0.0)
            advice = desk.report("200-0806", t + step, 19_500, 0.0)
            desk.plan()
        return advice

    leaves(1260)
    arrives = desk.last(Forecast, "100-0800").stops[0]
    unbound = desk.last(AreaPlan).total_delay_s
    link = {"train": "200-0806", "feeder": "100-0800", "at": "Dale"}
    assert desk.command(KeepConnection, **link, transfer_s=300.0).accepted
    expected = arrives.planned + arrives.delay_s + 300 - EIGHT - 1269
    assert leaves(1266).departs_in_s == pytest.approx(expected, abs=20)
    assert desk.command(KeepConnection, **link).accepted
    leaves(1272)
    assert desk.last(AreaPlan).total_delay_s == pytest.approx(unbound, abs=30)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"at": "Easton"}, "no stop that 1700-0800 has yet to leave"),
        ({"feeder": "ghost"}, "no other train 'ghost'"),
        ({}, "5600-0758 has no stop at 'Northtown'"),
        ({"transfer_s": None}, "does not wait for"),
    ],
)
def test_connection_that_cannot_be_kept_is_refused(fields, cause):
    desk = Desk(bundle_of(MERGE))
    desk.report(IC, -60, 300, 0.0)
    link = {"train": IC, "feeder": REGIONAL, "at": "Northtown", "transfer_s": 60.0}
    assert cause in desk.command(KeepConnection, **link | fields).reason


def at_dale(desk, t):
    advice = desk.report("100-0800", t, 26_850, 0.0)
    desk.report("200-0806", t, 19_500, 0.0)
    desk.work()
    return advice


def test_train_waits_for_the_passengers_of_a_feeder_that_came_first(single_track):
    desk = Desk(single_track)
    for t, position, speed in (1140, 19_460, 8.0), (1150, 19_500, 0.0):
        desk.report("200-0806", t, position, speed)
        desk.report("100-0800", t, 26_400 + 10 * (t - 1140), 10.0)
    link = {"train": "100-0800", "feeder": "200-0806", "at": "Dale", "transfer_s": 400.0}
    assert desk.command(KeepConnection, **link).accepted
    advice = [at_dale(desk, t) for t in range(1170, 1200, 10)][-1]
    assert 1190 + advice.departs_in_s == pytest.approx(1150 + 400, abs=5)
    desk.report("100-0800", 1215, 26_950, 8.0)
    desk.tick(1216)
    assert desk.last(Instructions).connections is None


def test_dispatcher_hears_once_that_connections_leave_no_plan(single_track):
    """100 is to wait at Birch for 200, which is to wait at Dale for 100."""
    desk = Desk(single_track)
    desk.report("100-0800", 360, 9200, 0.0)
    desk.report("200-0806", 360, 1350, 0.0)
    for train, feeder, at in ("100-0800", "200-0806", "Birch"), ("200-0806", "100-0800", "Dale"):
        assert desk.command(
            KeepConnection, train=train, feeder=feeder, at=at, transfer_s=0.0
        ).accepted
    desk.plan()
    desk.plan()
    assert [each.code for each in desk.all(Alert)].count("no_plan") == 1


def test_order_that_overrules_a_wait_for_an_unreported_train_delays_that_one(urgent_regional):
    """The freight train takes over 5 minutes to clear the line that 200 needs in a minute."""
    desk = Desk(urgent_regional)
    freight_at_ashby(desk, 44 * 60)
    changes = desk.command(FixOrder, junction="ashby-birch", order=["extra"], what_if=True).what_if
    assert changes["200-0845"] > 240
    assert changes["extra"] < -240


def test_restriction_that_ends_before_the_train_is_there_costs_nothing(merge):
    desk = Desk(merge)
    desk.report(IC, 200, 3000, 30.0)
    slow = {"track": "main", "speed_mps": 5.0, "what_if": True}
    assert desk.command(Restrict, **slow, until=EIGHT + 260).what_if[IC] == 0
    assert desk.command(Restrict, **slow, until=EIGHT + 3000).what_if[IC] > 1500


def test_arrival_between_two_reports_counts_from_when_the_train_stood(single_track):
    """From 8 m/s it takes 10 s to stop in 40 m. Its least dwell is 30 s."""
    desk = Desk(single_track)
    desk.report("100-0800", 600, 9160, 8.0)
    advice = desk.report("100-0800", 625, 9200, 0.0)
    assert advice.departs_in_s == pytest.approx(610 + 30 - 625, abs=0.5)
