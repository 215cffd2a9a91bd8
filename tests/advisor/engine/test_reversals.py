"""A train whose route reverses at a stop keeps its id, its blocks and its advice."""

import pytest

from advisor.wire import Advice, Alert
from tests.advisor.engine.termini import LENGTH, SECOND, Terminus, at, dead_end, reversing, starting

TRAIN, FIRST_PART = "r-0800", 7000
WAYS = pytest.mark.parametrize("way", ["metres", "track", "coordinates"])


@pytest.fixture(scope="module")
def round_trip():
    return dead_end(reversing)


@pytest.fixture
def desk(round_trip):
    return Terminus(round_trip)


def back(way, position):
    """A place on the second part."""
    track = ("branch", 6000 - position) if position <= 6000 else ("back", position - 6000)
    return at(way, *track, FIRST_PART + position)


def route_of(desk, train=TRAIN):
    return desk.engine.stages.tracker.trains[train].path.route.id


@WAYS
@pytest.mark.parametrize("behind", [0, LENGTH], ids=["new front", "old front"])
def test_advice_goes_on_through_a_reversal(desk, way, behind):
    desk.arrive(TRAIN, way=way)
    since = len(desk.said)
    for t in range(362, 600, 2):
        old = at(way, "branch", 5900, 6900)
        advice = desk.report(TRAIN, t, speed=0.0, **old if t < 450 else back(way, 175 - behind))
        assert (advice.regime, t + advice.departs_in_s) == ("stop", pytest.approx(600, abs=5))
    desk.wait_at_town(599, 599)
    for t, run, speed in starting(600):
        advice = desk.report(TRAIN, t, speed=speed, **back(way, 175 - behind + run))
        assert advice.regime in ("accelerate", "hold")
    if way == "coordinates":
        assert advice.matched.position_m == pytest.approx(FIRST_PART + 575 - behind, abs=10)
    told = desk.all(Advice, TRAIN)
    assert "none" not in {advice.regime for advice in told}
    assert [advice.seq for advice in told] == list(range(1, len(told) + 1))
    assert desk.was_the_line_kept(since)
    assert [alert for alert in desk.all(Alert) if alert.train != SECOND] == []


def test_late_train_stands_its_least_dwell_with_its_device_off_and_across_a_restart(desk):
    desk.arrive(TRAIN, t=700)
    desk.tick(780)
    desk.restart(790)
    advice = desk.report(TRAIN, 800, speed=0.0, **back("track", 175))
    assert 800 + advice.departs_in_s == pytest.approx(700 + 120, abs=5)
    assert desk.alerts == set()


@WAYS
def test_train_that_was_not_heard_at_the_stop_is_found_on_its_way_back(desk, way):
    for t, offset in (200, 3400), (260, 4600):
        desk.report(TRAIN, t, speed=20.0, **at(way, "branch", offset, 1000 + offset))
    for t, position in (550, 1500), (610, 2700):
        assert desk.report(TRAIN, t, speed=20.0, **back(way, position)).regime != "none"
    assert (route_of(desk), desk.alerts - {"silent"}) == ("round/2", set())


def test_report_that_fits_either_part_after_a_long_silence_is_set_right_by_the_next(desk):
    for t, offset in (200, 3400), (260, 4600), (550, 5000), (560, 4800):
        desk.on_track(TRAIN, t, "branch", offset)
    assert (route_of(desk), desk.alerts - {"silent"}) == ("round/2", set())


def test_train_that_sets_back_far_from_the_stop_has_not_reversed(desk):
    for t, offset, speed in (100, 1000, 10.0), (120, 1100, 0.0), (140, 1040, 3.0):
        desk.on_track(TRAIN, t, "branch", offset, speed)
    assert (route_of(desk), desk.alerts) == ("round", {"wrong_way"})


@WAYS
@pytest.mark.parametrize(
    ("t", "sign", "part"),
    [(750, -1, "round/2"), (750, 1, "round"), (200, -1, "round/2")],
    ids=["on its way back", "late on its way out", "early on its way back"],
)
def test_service_that_starts_in_mid_run_finds_the_part_that_the_train_is_on(
    desk, way, t, sign, part
):
    for s in range(0, 12, 2):
        offset = 3000 + sign * 20 * s
        metres = 1000 + offset if sign > 0 else FIRST_PART + 6000 - offset
        advice = desk.report(TRAIN, t + s, speed=20.0, **at(way, "branch", offset, metres))
    assert advice.regime != "none"
    assert (route_of(desk), "wrong_way" in desk.alerts) == (part, False)
    desk.restart(t + 11)
    assert route_of(desk) == part


def test_train_outside_the_timetable_reverses_too(desk):
    said = {"route": "round", "stock": "unit"}
    desk.arrive("extra", **said)
    for t, run, speed in starting(360):
        advice = desk.report("extra", t, speed=speed, **back("metres", 175 + run), **said)
        assert advice.regime == "accelerate"
    desk.restart(401)
    assert (route_of(desk, "extra"), desk.alerts) == ("round/2", set())


def test_train_that_only_detectors_see_reverses(desk):
    for block, t in ("out-0", -30), ("out-900", 14), ("branch-0", 25):
        desk.detect(block, t, train=TRAIN)
    desk.detect("out-0", 26, False, TRAIN)
    desk.detect("out-900", 31, False, TRAIN)
    for t in range(32, 500):
        desk.tick(t)
    advice = desk.last(Advice, TRAIN)
    assert advice.issued_at + advice.departs_in_s == pytest.approx(
        advice.t - advice.t % 3600 + 600, abs=5
    )
    for t in range(500, 960):
        desk.tick(t)
    desk.detect("back-0", 960, train=TRAIN)
    assert ("back-0" in desk.held_by(TRAIN), desk.alerts) == (True, set())
