import math

import pytest

from advisor.wire import (
    Ack,
    Advice,
    Alert,
    BlockState,
    CancelTrain,
    Command,
    Instructions,
    LiftRestriction,
    Restrict,
    SetWindow,
)
from offline.motion import speed_at
from offline.traffic import Driving, Traffic, Trip
from tests.rigs import EIGHT, Desk

IC = "1700-0800"
KINDS = {
    "set_window": SetWindow,
    "restrict": Restrict,
    "lift_restriction": LiftRestriction,
    "cancel_train": CancelTrain,
}


def command(desk, kind, t=150, id="c1", **fields):
    desk.send("desk", KINDS.get(kind, Command)(id=id, t=EIGHT + t, kind=kind, **fields))
    return desk.last(Ack, "desk")


@pytest.fixture
def desk(merge):
    desk = Desk(merge)
    desk.report(IC, 150, 3000, 30.0)
    return desk


def run_with(merge, at, kind, **fields):
    """The reports of the intercity, which gets a command when it has run for `at` seconds."""
    (run,) = merge.compiled.railway.timetable.runs(EIGHT, EIGHT + 60)
    traffic = Traffic(
        merge.compiled, [Trip.of(run, merge.compiled.paths[run.service], Driving.ADVISED)]
    )
    desk = Desk(merge)

    def each():
        if traffic.now == EIGHT + at:
            assert command(desk, kind, at, **fields).accepted

    return desk.drive(traffic, 1, each)[IC]


def test_restriction_is_obeyed_from_the_next_advice_on(desk):
    assert command(desk, "restrict", track="north", from_m=3300, to_m=4000, speed_mps=10).accepted
    assert desk.last(Advice).speed_mps <= math.sqrt(10**2 + 2 * 0.66 * 300)
    assert desk.last(Instructions).restrictions[0].sender == "desk"
    assert desk.report(IC, 178, 4100, 10.0).limit_mps == 10  # Its tail is still inside.
    assert command(desk, "lift_restriction", 178, "c2", restriction="c1").accepted
    assert desk.last(Advice).limit_mps == pytest.approx(140 / 3.6)


def test_restriction_runs_out(desk):
    command(desk, "restrict", track="north", speed_mps=20, until=EIGHT + 155)
    assert desk.report(IC, 154, 3100, 20.0).limit_mps == 20
    assert desk.report(IC, 156, 3140, 20.0).limit_mps > 20


def test_driver_who_follows_the_advice_keeps_a_restriction(merge):
    reports = run_with(
        merge, 200, "restrict", track="main", from_m=3000, to_m=4000, speed_mps=50 / 3.6
    )
    inside = [report.speed_mps for report in reports if 12_080 < report.position_m < 13_162]
    # The driver knows of it from the advice alone, and may be 3 s slow to brake.
    assert max(inside) <= 53 / 3.6
    assert min(inside) > 40 / 3.6


@pytest.mark.parametrize(("earliest", "latest"), [(520, 540), (400, 425)])
def test_window_that_changes_on_the_way_is_kept(merge, earliest, latest):
    window = {"at": 12_000, "earliest": EIGHT + earliest, "latest": EIGHT + latest}
    reports = run_with(merge, 60, "set_window", train=IC, window=window)
    passed = next(report.t for report in reports if report.position_m >= 12_000) - EIGHT
    assert earliest <= passed <= latest + 1


def test_window_on_speed_enters_the_plan(desk):
    command(desk, "set_window", train=IC, at=6000, max_speed_mps=15)
    stages = desk.engine.stages
    assert speed_at(stages.predictions.trajectory(stages.tracker.trains[IC]), 6000) <= 15 + 1e-6


def test_window_out_of_reach_gives_the_nearest_and_an_alert(desk):
    command(desk, "set_window", train=IC, at="Easton", latest=EIGHT + 400)
    advice, alert = desk.last(Advice), desk.last(Alert)
    assert (advice.regime, advice.reason) == ("accelerate", "late")
    assert advice.target.latest == pytest.approx(EIGHT + 400 + alert.lateness_s, abs=0.1)
    assert 17_800 / (140 / 3.6) < alert.lateness_s + 250 < 17_800 / (110 / 3.6)


def test_cancelled_train_frees_its_blocks(desk):
    assert command(desk, "cancel_train", train=IC).accepted
    assert desk.last(Advice).reason == "cancelled"
    assert desk.last(BlockState, "north-1900").state == "free"


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("restrict", {"track": "west", "speed_mps": 10}, "no track 'west'"),
        ("restrict", {"track": "north", "to_m": 99_000, "speed_mps": 10}, "within the track"),
        ("restrict", {"track": "north", "speed_mps": 10, "t": 0}, "expired"),
        ("lift_restriction", {"restriction": "x"}, "no restriction 'x'"),
        ("set_window", {"train": "x", "at": "Easton"}, "no train 'x'"),
        ("set_window", {"train": IC, "at": "Southwick"}, "not on the way"),
        ("set_window", {"train": IC, "at": 1000}, "has passed"),
        ("dance", {}, "not supported"),
    ],
)
def test_command_that_cannot_be_carried_out_is_refused(desk, kind, fields, cause):
    before = desk.engine.state()
    ack = command(desk, kind, **fields)
    assert not ack.accepted
    assert cause in ack.reason
    assert desk.engine.state() == before


def test_command_delivered_twice_is_applied_once(desk):
    acks = [command(desk, "restrict", track="main", speed_mps=10) for _ in range(2)]
    assert [ack.accepted for ack in acks] == [True, True]
    assert len(desk.all(Instructions)) == 1
