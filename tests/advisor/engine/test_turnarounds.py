"""A unit that arrives holds its track until it leaves as its next run."""

import json

import pytest

from advisor.engine import Engine
from advisor.wire import Advice, Forecast, Handover, Position
from offline.traffic import Dispatch, Driving, Rule, Traffic, draw_trips
from tests.advisor.engine.termini import (
    CASES,
    DOWN,
    LENGTH,
    SECOND,
    UP,
    Terminus,
    at,
    braking,
    dead_end,
    reversing,
    starting,
    two_platforms,
)
from tests.rigs import EIGHT, bundle_of, plain_text

FRONT = 100 + LENGTH
"""Where the unit's new front is on route `up`."""
BRANCH = {"branch-0", "branch-reverse-0"}


@pytest.fixture(scope="module")
def quay():
    return dead_end()


@pytest.fixture(scope="module")
def platforms():
    return dead_end(two_platforms)


@pytest.fixture
def desk(quay):
    return Terminus(quay)


def countdowns(bundle):
    """The second train's, by seconds since eight. The first has stood at Quay since 08:06."""
    desk, found = Terminus(bundle), {}
    for line in (CASES / "dead-end-countdown.jsonl").read_text().splitlines():
        topic, fields = json.loads(line)
        *_, (train, advice) = desk.send(topic.removeprefix("position/"), Position(**fields))
        if train == SECOND:
            found[(advice.t - EIGHT) % 86_400] = advice.departs_in_s
    return found


def test_no_countdown_runs_behind_a_train_that_overstays():
    assert set(countdowns(dead_end(nexts=False)).values()) == {None}


def test_countdown_behind_a_turning_unit_is_to_when_that_has_left_the_single_track(quay):
    # It leaves at 08:20, with 420 s for 6,525 m, and its tail clears the line after 5,900 m.
    # The last 625 m take 38 s at 60 km/h, and 10 s more for braking, before the supplement.
    leaves = {t + seconds for t, seconds in countdowns(quay).items()}
    assert max(leaves) - min(leaves) < 1
    assert 1200 + 420 - 65 < min(leaves) < 1200 + 420 - 48 + 30


def test_countdown_ends_when_a_silent_unit_has_not_left_in_time(desk):
    desk.arrive()
    assert desk.wait_at_town(540, 1190).departs_in_s > 300
    assert desk.wait_at_town(1200, 1220).departs_in_s is None


@pytest.mark.parametrize("way", ["metres", "track", "coordinates"])
@pytest.mark.parametrize("behind", [0, LENGTH], ids=["new front", "old front"])
@pytest.mark.parametrize("unit", [None, "4011"])
def test_next_run_takes_the_line_over_from_a_silent_unit_in_one_step(desk, way, behind, unit):
    desk.arrive(way=way, unit=unit)
    since = len(desk.said)
    desk.wait_at_town(540, 1100)
    assert desk.held_by(DOWN) == BRANCH

    def place(run):
        return at(way, "branch", 6000 - FRONT + behind - run, FRONT - behind + run)

    for t in range(1100, 1200, 10):
        advice = desk.report(UP, t, speed=0.0, unit=unit, **place(0))
        assert (advice.regime, advice.reason) == ("stop", "station")
        assert t + advice.departs_in_s == pytest.approx(1200, abs=5)
        assert desk.report(SECOND, t + 1, 850, 0.0).regime == "stop"
    for t, run, speed in starting(1200):
        advice = desk.report(UP, t, speed=speed, unit=unit, **place(run))
        assert advice.regime in ("accelerate", "hold")
        assert desk.report(SECOND, t + 1, 850, 0.0).regime == "stop"
    assert (desk.trains, desk.held_by(UP)) == ({UP, SECOND}, BRANCH)
    assert desk.was_the_line_kept(since)
    assert desk.alerts == set()


def test_next_run_that_is_first_heard_on_its_way_takes_over_too(desk):
    desk.arrive()
    desk.wait_at_town(540, 1290)
    assert desk.report(UP, 1300, 1500, 20.0).regime != "none"
    assert (desk.trains, desk.alerts) == ({UP, SECOND}, set())


def test_unit_that_is_switched_off_as_it_draws_in_keeps_the_platform(platforms):
    desk = Terminus(platforms)
    for t, position, speed in braking(7250, 420, seconds=40)[:9]:
        desk.report(DOWN, t, position, speed)
    desk.wait_at_town(540, 1000)
    assert desk.held_by(DOWN) == {"p1-20", "p1-reverse-0"}
    assert desk.report(UP, 1010, 50 + LENGTH, 0.0).regime == "stop"
    assert (desk.trains, desk.alerts) == ({UP, SECOND}, set())


def test_late_arrival_is_carried_over_to_the_next_run(desk):
    desk.arrive(t=1300)
    advice = desk.report(UP, 1330, FRONT)
    assert 1330 + advice.departs_in_s == pytest.approx(1300 + 240, abs=5)
    run = desk.engine.stages.tracker.trains[UP].path.running_time(FRONT, 6700)
    assert advice.delay_s == pytest.approx(1540 + run - 1620, abs=10)
    desk.report(UP, 1365, FRONT, 0.0)
    *_, last = desk.plan()
    assert (last.subject, type(last.body)) == (UP, Forecast)
    assert last.body.stops[-1].delay_s == pytest.approx(advice.delay_s, abs=15)


@pytest.mark.parametrize(
    ("t", "position", "speed"), [(361, 6900, 0), (900, 6500, 9), (1500, 3000, 20)]
)
def test_old_id_brings_no_ghost_back(desk, t, position, speed):
    desk.arrive(unit="4011")
    for then in range(360, t + 1, 20):
        desk.report(UP, then + 0.5, FRONT, 0.0, unit="4011")
    assert desk.report(DOWN, t + 1, position, speed, unit="4011").reason == "finished"
    assert (desk.trains, desk.held_by(UP), desk.alerts) == ({UP}, BRANCH, set())


def test_device_that_keeps_its_id_and_names_the_next_service_turns_round(desk):
    desk.arrive("4011", t=1100, service="d")
    advice = desk.report("4011", 1110, 100, 0.0, service="u")
    assert (advice.runs_as.run, 1110 + advice.departs_in_s) == (UP, pytest.approx(1340, abs=5))
    assert desk.report("4011", 1115, 100, 0.0, service="d").runs_as.run == UP


def test_next_run_with_another_unit_leaves_the_late_train_on_the_line(platforms):
    desk = Terminus(platforms)
    desk.report(DOWN, 1190, 3000, 20.0)
    assert desk.report(UP, 1191, 50 + LENGTH, 0.0).regime == "stop"
    assert desk.report(DOWN, 1192, 3040, 20.0).regime != "none"
    assert desk.trains == {DOWN, UP}


def test_next_run_from_another_platform_leaves_the_unit_that_has_arrived(platforms):
    desk = Terminus(platforms)
    desk.report(DOWN, 1100, 7250, 0.0)
    desk.on_track(UP, 1101, "p2", 350 - LENGTH, 0.0)
    assert (desk.held_by(DOWN), desk.held_by(UP)) == (
        {"p1-20", "p1-reverse-0"},
        {"p2-20", "p2-reverse-0"},
    )


@pytest.mark.parametrize("way", ["metres", "track"])
def test_unit_that_has_arrived_at_another_platform_starts_from_there(platforms, way):
    desk = Terminus(platforms)
    for t, past, speed in braking(350, 420, seconds=44):
        desk.on_track(DOWN, t, *(("p2", past) if past > 0 else ("branch", 6000 + past)), speed)
    assert desk.last(Advice, DOWN).reason == "finished"
    desk.restart(900)
    advice = desk.report(UP, 1190, speed=0.0, **at(way, "p2", 350 - LENGTH, 50 + LENGTH))
    assert (advice.regime, desk.trains) == ("stop", {UP})
    assert desk.held_by(UP) == {"p2-20", "p2-reverse-0"}
    for t, run, speed in starting(1200, seconds=50):
        past = 350 - LENGTH - run
        track = ("p2", past) if past > 0 else ("branch", 6000 + past)
        metres = 300 - past * (175 / 275 if past > 0 else 1)
        assert desk.report(UP, t, speed=speed, **at(way, *track, metres)).regime != "none"
        assert not any(name.startswith("p1") for name in desk.held_by(UP))
    assert desk.alerts == {"diverted"}


def test_unit_is_given_up_half_an_hour_after_its_next_run_was_due_out(desk):
    desk.arrive()
    desk.tick(1200 + 1800 - 5)
    assert (desk.trains, desk.alerts) == ({DOWN}, set())
    desk.tick(1200 + 1800 + 5)
    assert desk.trains == set()


def test_unit_is_given_up_when_detectors_show_it_gone(desk):
    desk.arrive()
    desk.detect("branch-0", 361)
    desk.tick(600)
    desk.detect("branch-0", 601, occupied=False)
    assert desk.trains == set()


def test_next_run_that_only_a_detector_names_takes_over(desk):
    desk.detect("out-0", -30, train=DOWN)
    desk.detect("out-900", 14, train=DOWN)
    desk.detect("branch-0", 25, train=DOWN)
    desk.detect("out-0", 26, False, DOWN)
    desk.detect("out-900", 31, False, DOWN)
    since = len(desk.said)
    desk.wait_at_town(40, 1100)
    desk.detect("branch-reverse-0", 1101, train=UP)
    assert (desk.trains, desk.last(Advice, UP).regime) == ({UP, SECOND}, "stop")
    assert desk.was_the_line_kept(since)
    assert desk.alerts == set()


def test_detected_unit_is_taken_over_though_no_message_has_moved_the_clock_since(desk):
    desk.detect("branch-0", 900, train=DOWN)
    desk.detect("branch-reverse-0", 1190, train=UP)
    assert (desk.trains, desk.alerts) == ({UP}, set())


def test_blocks_that_detectors_showed_under_the_old_id_are_the_next_run_s_own():
    """The new front is 5 m inside a block, which is less than the accuracy of its report."""
    desk = Terminus(dead_end(lambda spec: spec["tracks"]["branch"].update(signals_m=[5830])))
    desk.arrive()
    for block in "branch-0", "branch-5830":
        desk.detect(block, 360, train=DOWN)
    desk.tick(1200)
    assert desk.report(UP, 1200, FRONT, 0.0, accuracy_m=10).regime == "accelerate"


def test_turnaround_survives_a_restart_at_each_step(desk):
    desk.arrive(t=1100)
    since = len(desk.said)
    desk.restart(1150)
    desk.wait_at_town(1150, 1200)
    desk.restart(1205)
    desk.report(UP, 1210, FRONT, 0.0)
    desk.restart(1300)
    assert desk.report(DOWN, 1301, 6800, 5.0).reason == "finished"
    assert 1302 + desk.report(UP, 1302, 100, 0.0).departs_in_s == pytest.approx(1340, abs=5)
    assert UP in desk.trains - {DOWN}
    assert desk.was_the_line_kept(since)
    assert desk.alerts <= {"silent"}


def test_neighbouring_area_sees_the_change_of_id_in_one_step():
    bundle = dead_end(lambda spec: spec.update(areas={"town": ["out", "back"], "sea": ["branch"]}))
    town, sea = Terminus(bundle), Terminus(bundle)
    town.engine, sea.engine = Engine(bundle, "town"), Engine(bundle, "sea")

    def hand_over():
        for name, body in sea.said:
            if type(body) is Handover:
                town.send(name, body)
                assert len(town.trains & {DOWN, UP}) == 1
        sea.said.clear()

    sea.arrive()
    hand_over()
    town.wait_at_town(540, 1100)
    sea.report(UP, 1101, FRONT, 0.0)
    hand_over()
    assert (town.trains, town.alerts) == ({UP, SECOND}, set())
    assert {advice.regime for advice in town.all(Advice, SECOND)} == {"stop"}


def test_unit_that_goes_on_the_same_way_keeps_its_place_and_its_turnaround():
    first = [{"at": "A", "depart": "08:00"}, {"at": "M", "arrive": "08:05"}]
    second = [{"at": "M", "depart": "08:07"}, {"at": "B", "arrive": "08:12"}]
    services = (
        {"id": "a", "next": "b", "turnaround_s": 90, "calls": first},
        {"id": "b", "calls": second},
    )
    desk = Terminus(
        bundle_of(plain_text(services=services, stops_m={"A": 0, "M": 5000, "B": 10_000}))
    )
    for t, position, speed in braking(5000, 400):
        desk.report("a-0800", t, position, speed)
    advice = desk.report("b-0807", 450, 5000, 0.0)
    assert 450 + advice.departs_in_s == pytest.approx(400 + 90, abs=5)
    assert (desk.trains, desk.alerts) == ({"b-0807"}, set())


@pytest.mark.parametrize("reverses", [False, True])
def test_simulated_trains_share_a_dead_end_with_no_alert_and_leave_no_ghost(quay, reverses):
    bundle = dead_end(reversing) if reverses else quay
    trips = draw_trips(bundle.compiled, EIGHT, EIGHT + 1900, 1, Driving.ADVISED)
    desk, traffic = Terminus(bundle), Traffic(bundle.compiled, trips, Dispatch(Rule.GIVEN))
    desk.drive(traffic)
    outcome = traffic.outcome()
    assert (len(outcome.ids), outcome.block_violations) == (4 - reverses, 0)
    assert [*outcome.unfinished, *outcome.unsafe_advice, *desk.trains, *desk.alerts] == []
