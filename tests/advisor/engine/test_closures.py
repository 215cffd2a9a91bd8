"""Closed tracks and planned works, on `merge`: the signal at 8,800 m guards `main` from 9,000 m."""

import math
import time

import pytest

from advisor.engine import PersistentEngine, Saved
from advisor.wire import (
    Advice,
    CloseTrack,
    Instructions,
    LiftRestriction,
    OpenTrack,
    Restrict,
)
from offline.bundle import build, compile_railway
from offline.railway import parse_railway
from offline.traffic import Driving, Traffic
from offline.units import DAY
from tests.rigs import EIGHT, MERGE, Desk, advisor_json, runs_of

IC, STOPS_AT, BRAKING = "1700-0800", 8790, 0.66
WORKS = """
closures: [{track: main, from: "08:10", until: "08:20", days: [mon, wed]}]
restrictions:
  - {track: north, from_m: 3000, to_m: 6000, speed_kmh: 36, from: "08:40", until: "08:50"}
"""


def with_works(merge, text):
    return build(compile_railway(parse_railway("works.yaml", MERGE + text)), merge.tables)


@pytest.fixture(scope="module")
def works(merge):
    return with_works(merge, WORKS)


@pytest.fixture
def desk(merge):
    desk = Desk(merge)
    desk.report(IC, 150, 3000, 30.0)
    return desk


def restarted(desk, bundle, t):
    saved = Saved.model_validate_json(desk.engine.store.everything(EIGHT).model_dump_json())
    after, engine = Desk(bundle), PersistentEngine(bundle)
    assert engine.restore(saved, after_a_break=True, wall=EIGHT + t) == []
    after.engine, after.said = engine.live, engine.live.state()
    return after


def test_authority_ends_at_the_signal_of_a_closed_track_until_it_is_opened(desk):
    assert desk.command(CloseTrack, track="main").accepted
    assert desk.last(Advice).authority_m == STOPS_AT - 3000
    assert [(c.track, c.sender) for c in desk.last(Instructions).closures] == [("main", "desk")]
    advice = desk.report(IC, 320, 8100, 30.0)
    assert (advice.regime, advice.reason) == ("brake", "closed")
    assert desk.command(OpenTrack, track="main").accepted
    assert (desk.last(Advice).authority_m, desk.last(Instructions).closures) == (None, None)


def test_train_on_a_closed_track_runs_off_it(desk):
    desk.command(CloseTrack, track="north")
    assert desk.report(IC, 160, 3300, 30.0).authority_m is None


def test_train_that_cannot_stop_is_told_to_brake_and_raises_no_alert(merge):
    desk = Desk(merge)
    desk.report(IC, 300, 8600, 35.0)
    desk.command(CloseTrack, track="main")
    assert (desk.last(Advice).regime, desk.last(Advice).speed_mps) == ("brake", 0)
    assert desk.report(IC, 308, 8860, 30.0).authority_m == 9000 - 10 - 8860
    assert desk.report(IC, 314, 9030, 26.0).authority_m is None
    assert desk.alerts == set()


@pytest.mark.parametrize(("from_t", "stops"), [(250, True), (450, False)])
def test_coming_closure_stops_only_a_train_that_cannot_get_in_before_it(desk, from_t, stops):
    """From 3,000 m at 150 s, the 6 km take over 154 s at the limit, and 200 s at 30 m/s."""
    desk.command(CloseTrack, track="main", from_t=EIGHT + from_t)
    assert (desk.report(IC, 151, 3030, 30.0).authority_m == STOPS_AT - 3030) is stops


@pytest.mark.parametrize(("position", "speed", "stops"), [(8400, 15.0, True), (8400, 35.0, False)])
def test_closure_within_an_advices_life_stops_a_train_that_still_can(merge, position, speed, stops):
    assert (speed**2 / 2 / BRAKING < 8800 - position) is stops
    desk = Desk(merge)
    desk.report(IC, 300, position, speed)
    desk.command(CloseTrack, track="main", from_t=EIGHT + 325)
    advice = desk.report(IC, 301, position + speed, speed)
    assert (advice.authority_m is not None) is stops


def test_train_that_was_told_to_stop_for_a_coming_closure_is_not_freed_by_braking_late(merge):
    desk = Desk(merge)
    desk.report(IC, 300, 8400, 15.0)
    desk.command(CloseTrack, track="main", from_t=EIGHT + 330)
    assert desk.report(IC, 320, 8700, 15.0).reason == "closed"


def test_closure_that_begins_is_pushed_to_a_train_that_was_expected_to_be_in(merge):
    desk = Desk(merge)
    desk.report(IC, 300, 8400, 35.0)
    desk.command(CloseTrack, track="main", from_t=EIGHT + 325)
    desk.tick(324)
    assert desk.last(Advice).authority_m is None
    desk.tick(325)
    assert desk.last(Advice).reason == "closed"


def test_closure_runs_out(desk):
    desk.command(CloseTrack, track="main", until=EIGHT + 155)
    assert desk.report(IC, 154, 3120, 30.0).authority_m is not None
    assert desk.report(IC, 155, 3150, 30.0).authority_m is None
    assert desk.last(Instructions).closures is None


def test_closures_that_follow_each_other_lift_as_one(desk):
    desk.command(CloseTrack, track="main", until=EIGHT + 500)
    desk.command(CloseTrack, track="main", from_t=EIGHT + 500, until=EIGHT + 900)
    stages = desk.engine.stages
    assert stages.authority.end_of(stages.tracker.trains[IC]).until == EIGHT + 900


def test_opening_leaves_a_later_closure_until_it_is_the_next(desk):
    desk.command(CloseTrack, track="main")
    desk.command(CloseTrack, track="main", from_t=EIGHT + 900)
    desk.command(OpenTrack, track="main")
    assert [each.from_t for each in desk.last(Instructions).closures] == [EIGHT + 900]
    desk.command(OpenTrack, track="main")
    assert desk.last(Instructions).closures is None


@pytest.mark.parametrize(
    ("train", "track", "offset", "to_go"),
    [("100-0800", "birch-east", 200, 540), ("200-0806", "colne-west", 100, 190)],
)
def test_two_way_track_is_closed_both_ways(line, train, track, offset, to_go):
    desk = Desk(line)
    desk.on_track(train, 600, track, offset, 10.0)
    desk.command(CloseTrack, track="birch-colne")
    assert desk.on_track(train, 600.5, track, offset, 10.0).authority_m == to_go


def test_train_waits_before_the_single_line_that_leads_to_a_closed_track(line):
    desk = Desk(line)
    desk.on_track("100-0800", 400, "birch-east", 200, 10.0)
    desk.command(CloseTrack, track="colne-east")
    assert desk.last(Advice).authority_m == 750 - 10 - 200


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        (CloseTrack, {"track": "mian"}, "no track 'mian'"),
        (CloseTrack, {"track": "main", "until": EIGHT}, "`until` has passed"),
        (OpenTrack, {"track": "main", "what_if": True}, "is not closed"),
        (OpenTrack, {"track": "main"}, "is not closed"),
    ],
)
def test_refusal_names_its_cause(desk, kind, fields, cause):
    assert cause in desk.command(kind, **fields).reason


def test_closure_outlasts_a_restart_but_not_its_end(desk, merge):
    desk.command(CloseTrack, track="main", until=EIGHT + 200)
    assert restarted(desk, merge, 160).report(IC, 160, 3300, 30.0).authority_m == STOPS_AT - 3300
    assert restarted(desk, merge, 200).last(Instructions).closures is None


@pytest.mark.parametrize(("day", "stops"), [(0, True), (1, False), (2, True)])
def test_planned_closure_holds_on_its_days(works, day, stops):
    desk = Desk(works)
    desk.tick(0)
    advice = desk.report(IC, day * DAY + 700, 7000, 20.0)
    assert (advice.authority_m == STOPS_AT - 7000) is stops


def test_planned_closure_is_announced_an_hour_before_and_ends_by_itself(works):
    desk = Desk(works)
    for t in range(-7200, 3600, 10):
        desk.tick(t)
    listed = [(each.t - EIGHT, len(each.closures or ())) for each in desk.all(Instructions)]
    assert listed[:2] == [(600 - 3600, 1), (600, 1)]
    assert listed[2] == (1210, 0)


def test_train_is_under_a_planned_limit_when_it_begins(works):
    """It is inside the stretch at 140 km/h when it first hears of the limit."""
    desk, t = Desk(works), 2000
    while not desk.all(Instructions) or not desk.last(Instructions).restrictions:
        desk.tick(t := t + 1)
    assert 4 + (140 / 3.6 - 10) / BRAKING < 2400 - t < 180
    assert desk.report("1700-0830", t, 4000, 38.0).limit_mps == 10
    desk.tick(3000)
    assert desk.report("1700-0830", 3000, 5000, 10.0).limit_mps == 10
    assert desk.report("1700-0830", 3002, 5020, 10.0).limit_mps > 10


def test_planned_works_are_in_force_straight_after_new_tables(merge, works):
    desk = Desk(merge)
    desk.report(IC, 700, 7000, 20.0)
    assert [c.track for c in restarted(desk, works, 701).last(Instructions).closures] == ["main"]


def test_planned_closure_that_is_opened_stays_open_until_its_next_day(works):
    desk = Desk(works)
    desk.report(IC, 700, 7000, 20.0)
    assert desk.command(OpenTrack, track="main").accepted
    assert desk.last(Advice).authority_m is None
    desk = restarted(desk, works, 710)
    assert desk.report(IC, 710, 7200, 20.0).authority_m is None
    desk.tick(2 * DAY + 700)
    assert (len(desk.last(Instructions).closures), desk.last(Instructions).lifted) == (1, None)


def test_planned_restriction_without_an_end_can_be_lifted_for_good(merge):
    desk = Desk(with_works(merge, "restrictions: [{track: north, speed_kmh: 72}]"))
    assert desk.report(IC, 150, 3000, 20.0).limit_mps == 20
    (planned,) = desk.last(Instructions).restrictions
    assert (planned.from_t, planned.until) == (None, None)
    desk.command(Restrict, track="main", speed_mps=9)
    assert desk.command(LiftRestriction, restriction=planned.id).accepted
    desk.tick(30 * DAY)
    assert [each.track for each in desk.engine.state()[-2].body.restrictions] == ["main"]


def test_file_is_read_only_when_planned_works_can_change(works, monkeypatch):
    timetable, readings = works.compiled.railway.timetable, []
    closures = timetable.closures
    monkeypatch.setattr(timetable, "closures", lambda *span: readings.append(0) or closures(*span))
    desk = Desk(works)
    for t in range(0, 7200, 5):
        desk.tick(t)
    assert len(readings) == 1 + 3 + 1  # At the start, at three changes, and an hour after those.


def test_advised_train_reaches_the_signal_as_the_track_opens_without_stopping(merge):
    """On time it would pass the signal at about 370 s."""
    desk = Desk(merge)
    traffic = Traffic(merge.compiled, runs_of(merge, Driving.ADVISED, r1700_0800=0))

    def each():
        if traffic.now == EIGHT + 60:
            desk.command(CloseTrack, track="main", until=EIGHT + 520)

    reports = [r for r in desk.drive(traffic, 1, each)[IC] if 1000 < r.position_m < 10_000]
    passes = next((r.t for r in reports if r.position_m > 8800), math.inf) - EIGHT
    assert 520 < passes < 580
    assert min(report.speed_mps for report in reports) > 5


@pytest.mark.long
def test_no_advice_is_unsafe_wherever_a_train_is_as_works_begin_and_end(tmp_path):
    """Each half hour, they come some seconds later in the intercity's run."""

    def works(first, step, lasts, keys):
        for n in range(12):
            start = 8 * 3600 + 1800 * n + first + step * n
            ends = (time.strftime("%T", time.gmtime(t)) for t in (start, start + lasts))
            yield keys | dict(zip(("from", "until"), ends, strict=True))

    closures = [*works(170, 22, 200, {"track": "main"})]
    limits = [*works(100, 18, 90, {"track": "north", "from_m": 3000, "speed_kmh": 30})]
    (tmp_path / "works.yaml").write_text(f"{MERGE}closures: {closures}\nrestrictions: {limits}\n")
    found = advisor_json("simulate", tmp_path / "works.yaml", "--hours", 6, "--runs", 1)
    assert (found["unsafe_advice"], found["unfinished"]) == (0, 0)
