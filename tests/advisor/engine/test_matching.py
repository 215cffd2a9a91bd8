"""Coordinates become a place on the route, and a speed."""

import numpy as np
import pytest

from advisor.engine import Engine
from advisor.harness import Onboard, Reports
from advisor.wire import Advice, Alert, Message, Position
from offline.traffic import Driving, Traffic
from tests.advisor.engine.mapped import BRANCH, OUT, Receivers, coordinates
from tests.rigs import EIGHT, runs_of


@pytest.fixture
def desk(mapped):
    return Receivers(mapped)


def speeding_up(t):
    """Position and speed: from 20 to 35 m/s in a minute, then steady."""
    pulled = min(t, 60)
    return 1000 + 20 * t + pulled * (t - pulled / 2) / 4, 20 + pulled / 4


@pytest.mark.parametrize("period", [1, 6, 30])
@pytest.mark.parametrize("gives_speed", [True, False])
def test_noisy_fixes_give_place_and_speed(desk, period, gives_speed):
    random, errors, times = np.random.default_rng(0), [], range(0, 181, period)
    for t in times:
        position, speed = speeding_up(t)
        given = speed if gives_speed else None
        advice = desk.fix(OUT, 60 + t, position, given, off=random.normal(0, 4, 2))
        if advice and t >= 10:
            errors.append((advice.matched.position_m - position, advice.matched.speed_mps - speed))
    assert len(errors) >= 0.95 * sum(t >= 10 for t in times)
    place, speed = np.sqrt(np.mean(np.square(errors), axis=0))
    assert place < (4 if period == 1 else 6)  # Frequent fixes are filtered to below their noise.
    assert speed < (0.01 if gives_speed else 2.5)


@pytest.mark.parametrize("period", [1, 10])
def test_route_that_passes_over_itself_is_followed_round(desk, period):
    """Its positions 2,000 and 3,885 m are the same point."""
    what = {"on": "spiral", "route": "spiral", "stock": "train"}
    for t in range(0, 200, period):
        advice = desk.fix("extra", t, 1000 + 20 * t, 20.0, off=(0, 3), **what)
        assert advice.matched.position_m == pytest.approx(1000 + 20 * t, abs=5)


def test_fix_that_is_nearer_to_a_parallel_track_stays_on_the_trains_own(desk):
    for t in range(20):
        advice = desk.fix(OUT, 240 + t, 6300 + 30 * t, 30.0, off=(0, 6 if t % 2 else -6))
        assert advice.matched.position_m == pytest.approx(6300 + 30 * t, abs=1)
    assert all(block.startswith("west") for block in desk.held_by(OUT))


def test_advice_is_for_where_the_train_is_by_now(mapped):
    def distance_to_next(age):
        report = Position(t=EIGHT + 560, speed_mps=30.0, **coordinates("out", 13_700))
        advice = Engine(mapped).handle(Message(OUT, report), report.t + age)[-1].body
        assert advice.matched.position_m == pytest.approx(13_700, abs=1)
        return advice.next.in_m

    assert distance_to_next(0) - distance_to_next(5) == pytest.approx(150, abs=20)


def test_first_fix_that_was_an_outlier_is_outvoted(desk):
    desk.fix(OUT, 199, 2000, 30.0)
    for t in range(4):
        advice = desk.fix(OUT, 200 + t, 5000 + 30 * t, 30.0)
    assert advice.matched.position_m == pytest.approx(5090, abs=5)


def test_train_may_change_between_metres_and_coordinates(desk):
    for t in range(0, 40, 2):
        assert desk.report(OUT, 200 + t, 5000 + 30 * t, 30.0)
        advice = desk.fix(OUT, 201 + t, 5030 + 30 * t, 30.0)
        assert advice.matched.position_m == pytest.approx(5030 + 30 * t, abs=1)


def test_railway_without_geometry_says_so(merge):
    desk = Receivers(merge)
    assert desk.fix("1700-0800", 100, 1000) is None
    assert "has a `geometry`" in desk.last(Alert).text


@pytest.mark.long
@pytest.mark.parametrize("gives_speed", [True, False])
def test_trains_that_report_coordinates_are_advised_to_their_ends_on_time(mapped, gives_speed):
    trips = runs_of(mapped, Driving.ADVISED, r27_0800=0, r41_0800=0)
    traffic, desk = Traffic(mapped.compiled, trips), Receivers(mapped)
    onboard, random = Onboard(traffic, Reports(period=3)), np.random.default_rng(0)
    while not onboard.is_over:
        for name, report in onboard.step():
            heard, route = len(desk.said), "out" if name == OUT else "branch"
            speed, off = report.speed_mps if gives_speed else None, random.normal(0, 3, 2)
            if report.position_m < 16_000 + 1000 * (name == BRANCH):
                desk.fix(name, report.t - EIGHT, report.position_m, speed, route, off)
            for answer in desk.said[heard:]:
                onboard.hear(answer)
    for name in OUT, BRANCH:
        assert desk.last(Advice, name).reason == "finished"
        assert desk.last(Advice, name).delay_s < 30
