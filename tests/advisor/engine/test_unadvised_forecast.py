"""Forecasts of trains whose drivers take no advice, with and without learnt times."""

import json
import math
from functools import cache

import pytest

from advisor.wire import CancelTrain, Forecast
from tests.rigs import EIGHT, Desk, bundle_of, plain_text

pytestmark = pytest.mark.long
TRAIN, EVEN, TOP = "1-0800", 20.0, 140 / 3.6
"""The timetable gives each of the two legs of 18 km 950 s: 900 s at 20 m/s, a start and a stop."""
CALLS = [
    {"at": "A", "depart": "08:00"},
    {"at": "M", "arrive": "08:15:50", "depart": "08:16:20"},
    {"at": "B", "arrive": "08:32:10"},
]
ONWARD = {"stock": "train", "from": "M", "to": "B", "running_s": 1100, "running_sd_s": 0}
TO_M = ONWARD | {"from": "A", "to": "M", "running_s": 950}
DECILES = 2 * 1.2816
"""The width of a normal distribution's 80% interval, in deviations."""


@cache
def line(usual_times="[]"):
    service = {"id": "1", "calls": CALLS, "every_min": 60}
    text = plain_text(36_400, services=[service], stops_m={"A": 200, "M": 18_200, "B": 36_200})
    return bundle_of(json.dumps(json.loads(text) | {"usual_times": json.loads(usual_times)}))


def driven(speeds, late=0, entries=(), period=30, position=2000):
    """A desk that has seen a train at these speeds. It is due at 2 km after 110 s."""
    desk, t = Desk(line(json.dumps(entries))), 110 + (position - 2000) / EVEN + late
    for speed in speeds:
        desk.report(TRAIN, t, position, speed)
        desk.work()
        t, position = t + period, position + period * speed
    desk.plan()
    return desk


def stops(desk, train=TRAIN):
    return desk.last(Forecast, train).stops


def width(stop):
    return stop.p90_s - stop.p10_s


def test_late_train_that_will_not_hurry_stays_late():
    """Flat out it would make up six minutes."""
    at_m, at_b = stops(driven([EVEN] * 12, late=400))
    assert at_m.delay_s == pytest.approx(400, abs=20)
    assert at_b.p10_s < 400 < at_b.p90_s


def test_train_that_runs_flat_out_against_its_advice_may_come_as_early_as_that():
    """It has 12.2 km to go from 310 s on, and loses v / 2b in braking.

    In 30 s that differs little from the coasting that it is advised, so some doubt remains.
    """
    at_m, _ = stops(driven([TOP] * 9, position=6000))
    assert at_m.p10_s == pytest.approx(310 + 12_200 / TOP + TOP / 2 / 0.66 - 950, abs=20)


def test_train_that_has_strayed_gets_a_wider_interval_than_a_steady_one():
    steady, wavering = [EVEN] * 16, [12.0] * 4 + [28.0] * 4 + [12.0] * 4 + [28.0] * 4
    narrow, wide = (width(stops(driven(each, late=400))[0]) for each in (steady, wavering))
    assert wide > 2 * narrow


def test_sparse_reports_widen_the_interval_just_before_a_stop():
    """Both trains are 600 m short of their stop."""
    dense, sparse = (
        width(stops(driven([EVEN] * (780 // period + 1), late=400, period=period))[0])
        for period in (10, 60)
    )
    assert sparse > 1.3 * dense


def test_old_report_does_not_make_a_train_later():
    desk = driven([EVEN] * 12, late=400)
    fresh, _ = stops(desk)
    desk.tick(desk.engine.now - EIGHT + 60)
    desk.plan()
    assert desk.last(Forecast, TRAIN).t == EIGHT + 510 + 330 + 60
    assert stops(desk)[0].delay_s == pytest.approx(fresh.delay_s, abs=3)


def test_new_train_is_presumed_to_be_driven_like_the_one_that_has_left():
    desk = driven([EVEN] * 16, late=400)
    desk.command(CancelTrain, train=TRAIN)
    desk.report("1-0900", 3600 + 510, 2000, EVEN)
    desk.plan()
    assert stops(desk, "1-0900")[0].delay_s > 300


def test_train_that_takes_no_advice_is_not_taken_to_have_broken_down_when_it_stands():
    """The plan has it stand for 15 minutes."""
    desk = driven([EVEN] * 12, late=400)
    for t in 870, 900, 930:
        desk.report(TRAIN, t, 9000, 0.0)
        desk.plan()
    assert 400 + 70 < stops(desk)[0].delay_s < 400 + 70 + 180


def test_learnt_running_time_and_dwell_take_the_timetables_place():
    entries = TO_M | {"dwell_s": 90}, ONWARD | {"running_sd_s": 100}
    at_m, at_b = stops(driven([EVEN] * 16, late=400, entries=entries))
    assert at_b.delay_s - at_m.delay_s == pytest.approx(90 - 30 + 1100 - 950, abs=20)
    assert width(at_b) == pytest.approx(DECILES * math.hypot(100, 0.03 * 1600), rel=0.2)


def test_early_train_leaves_by_its_learnt_start_delay():
    at_m, at_b = stops(driven([35.0, 20.0] * 8, entries=[ONWARD | {"start_delay_s": 80}]))
    assert at_m.p90_s < 0
    assert at_b.delay_s == pytest.approx(80 + 1100 - 950, abs=30)


def test_learnt_holds_give_the_interval_a_late_tail():
    """Of holds that last 200 s on average, one in five is longer than 200 ln 5 = 322 s."""
    entries = [ONWARD | {"hold_share": 0.5, "hold_s": 200}]
    at_m, at_b = stops(driven([EVEN] * 16, late=400, entries=entries))
    assert at_b.p90_s - at_m.delay_s - 150 == pytest.approx(322, rel=0.3)
    assert at_b.p10_s - at_m.delay_s - 150 < 0
