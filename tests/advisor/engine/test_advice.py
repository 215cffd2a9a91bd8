import math

import pytest

from advisor.wire import Advice, Alert, BlockState, Detection, SignalAspect, TrackSpeed
from offline.traffic import Driving, Traffic, Trip
from tests.rigs import EIGHT, Desk

IC, NEXT_IC = "1700-0800", "1700-0830"


@pytest.fixture
def desk(merge):
    return Desk(merge)


def test_each_position_gets_one_advice_with_its_time_and_the_next_change(desk):
    first, second = (desk.report(IC, t, 3000 + 30 * (t - 150), 30.0) for t in (150, 151))
    assert (first.t, second.t, first.seq, second.seq) == (EIGHT + 150, EIGHT + 151, 1, 2)
    assert len(desk.all(Advice)) == 2
    assert (first.reason, first.limit_mps) == ("on_time", pytest.approx(140 / 3.6))
    assert (first.target.at, first.target.latest) == ("Easton", EIGHT + 14 * 60)
    assert first.next.in_m > 0 < first.next.in_s
    assert first.issued_at < first.valid_until <= first.t + 30


def test_late_train_runs_flat_out_and_its_lateness_is_an_alert(desk):
    advice = desk.report(IC, 600, 3000, 30.0)
    alert = desk.last(Alert)
    assert (advice.regime, advice.speed_mps, advice.reason) == (
        "accelerate",
        advice.limit_mps,
        "late",
    )
    assert (alert.code, alert.train) == ("window_missed", IC)
    # 17.8 km at a little under 140 km/h, from 240 s before it is due.
    assert 17_800 / (140 / 3.6) - 240 < alert.lateness_s == pytest.approx(advice.delay_s, abs=0.2)
    assert advice.target.latest == pytest.approx(EIGHT + 840 + alert.lateness_s, abs=0.2)


def test_train_at_its_platform_gets_a_countdown(desk):
    advice = desk.report(IC, -45, 300, 0.0)
    assert (advice.regime, advice.reason, advice.next.regime) == ("stop", "station", "accelerate")
    assert advice.departs_in_s == pytest.approx(45)


def test_speeds_are_steps_of_5_kmh_and_advice_changes_less_than_once_a_minute(merge, desk):
    (run,) = merge.compiled.railway.timetable.runs(EIGHT, EIGHT + 60)
    traffic = Traffic(
        merge.compiled, [Trip.of(run, merge.compiled.paths[run.service], Driving.ADVISED)]
    )
    desk.drive(traffic, period=1)
    told = [(advice.regime, round(advice.speed_mps * 3.6, 6)) for advice in desk.all(Advice)]
    assert {kmh % 5 for _, kmh in told} == {0}
    assert sum(a != b for a, b in zip(told, told[1:], strict=False)) <= 14  # noqa: RUF007
    assert traffic.outcome().delays[0] < 5


def test_place_by_track_and_offset_is_the_same_place(merge):
    by_route = Desk(merge).report(IC, 400, 10_000, 30.0)
    assert Desk(merge).report(IC, 400, None, 30.0, track="main", offset_m=1000) == by_route


def test_speed_follows_from_two_positions(desk):
    assert desk.report(IC, 150, 3000).reason == "no_speed"
    assert desk.report(IC, 152, 3060).regime != "none"


def test_train_outside_the_timetable_is_advised_if_it_says_what_it_is(desk):
    assert desk.report("extra", 0, 3000, 20.0) is None
    advice = desk.report("extra", 0, 3000, 20.0, route="south-east", stock="regional")
    assert (advice.reason, advice.speed_mps) == ("no_timetable", pytest.approx(120 / 3.6))
    assert desk.report("other", 150, 3000, 30.0, service="1700").target.latest == EIGHT + 840


def test_train_occupies_the_blocks_under_it_and_their_signals_show_stop(desk):
    desk.report(IC, 150, 3500, 30.0)
    states = {name: body for name, body in desk.said if isinstance(body, BlockState)}
    assert {name for name, s in states.items() if s.train == IC} == {"north-1900", "north-3400"}
    assert [states[f"north-{at}"].aspect for at in (400, 1900, 3400)] == ["caution", "stop", "stop"]
    desk.report(IC, 153, 3590, 30.0)
    assert desk.last(BlockState, "north-1900").state == "free"


def test_slow_train_lowers_the_track_speed(desk):
    desk.report(IC, 100, 9100, 15.0)
    assert desk.last(TrackSpeed, "main").speed_mps < 12_000 / 600


@pytest.mark.parametrize("cause", ["train", "detector", "signal"])
def test_advice_stays_under_the_braking_curve_to_a_signal_at_stop(desk, cause):
    if cause == "train":
        desk.report("1700-0730", 150, 5200, 0.0)
    elif cause == "detector":
        desk.send("north-4900", Detection(t=EIGHT + 150, occupied=True))
    else:
        desk.send("north-4900", SignalAspect(t=EIGHT + 150, aspect="stop"))
    for step, position in enumerate(range(3500, 4900, 100)):
        curve = math.sqrt(2 * 0.66 * (4900 - position))
        assert desk.report(IC, 151 + step, position, min(curve, 35.0)).speed_mps <= curve


def test_silent_train_loses_its_advice_and_keeps_its_blocks(desk):
    desk.report(IC, 150, 5200, 30.0)
    for t in range(151, 200, 5):
        behind = desk.report(NEXT_IC, t, 4800, 0.0)
    assert (desk.last(Advice, IC).regime, desk.last(Advice, IC).reason) == ("none", "silent")
    assert desk.last(BlockState, "north-4900").train == IC
    assert (behind.regime, behind.reason) == ("stop", "train_ahead")


def test_clock_follows_the_one_train_that_goes_on_reporting_after_a_pause(desk):
    desk.report("1700-0800", 60, 1000, 20)
    for t in range(200, 240, 2):
        desk.report("5600-0758", t, 1000 + 20 * (t - 200), 20)
    assert desk.engine.now == EIGHT + 238
    assert desk.last(Advice, "1700-0800").reason == "silent"


def test_one_senders_jump_in_time_does_not_move_the_clock(desk):
    desk.report(IC, 150, 5200, 30.0)
    desk.report("5600-0758", 150 + 7200, 1000, 10.0)
    assert desk.report(IC, 151, 5230, 30.0).issued_at == EIGHT + 151
    assert "silent" not in {advice.reason for advice in desk.all(Advice, IC)}


def test_leader_is_hurried_only_for_a_follower_that_it_would_make_late(merge):
    def leader_with(follower, position):
        desk = Desk(merge)
        for t in (560, 561, 564):
            advice = desk.report(IC, t, 14_500 + 25 * (t - 560), 25.0)
            desk.report(follower, t, position + 30 * (t - 560), 30.0)
            desk.plan()
        return advice

    assert leader_with("5600-0758", 9500).reason == "train_behind"
    assert leader_with("5600-0828", 9500).reason == "on_time"


def test_without_a_plan_a_leader_is_hurried_for_a_follower_that_could_catch_it_up(merge):
    def leader_with(position):
        desk = Desk(merge)
        for t in (560, 561, 564):
            advice = desk.report(IC, t, 14_500 + 25 * (t - 560), 25.0)
            desk.report("5600-0758", t, position + 30 * (t - 560), 30.0)
        return advice.regime, advice.reason

    assert leader_with(12_000) == ("accelerate", "train_behind")
    assert leader_with(1000)[1] == "on_time"


def test_train_that_must_stand_at_a_signal_for_an_unknown_time_is_not_expected_early(merge):
    desk = Desk(merge)
    desk.report("1700-0800", 150, 3460, 30.0)
    desk.signal("north-4900", 150.5, "stop")
    assert desk.report("1700-0800", 151, 3490, 30.0).delay_s == 0
