"""Times told from sparse fixes, against a formula and against the simulator's true times."""

import numpy as np
import pytest

from advisor.review.calls import actual_times
from advisor.review.following import TrailPoint
from offline.bundle import compile_railway
from offline.railway import parse_railway, read_railway
from offline.traffic import Dispatch, Driving, Rule, Traffic, draw_trips
from tests.rigs import EIGHT, plain_text

RATE = 0.5
"""Of the train below, both in starting and in braking, in m/s²."""


@pytest.fixture(scope="module")
def line():
    stock = {"braking_mps2": RATE, "max_acceleration_mps2": RATE, "mass_t": 100}
    calls = [
        {"at": "A", "depart": "08:00"},
        {"at": "M", "arrive": "08:05", "depart": "08:06"},
        {"at": "P", "pass": "08:08"},
        {"at": "B", "arrive": "08:12"},
    ]
    places = {"stops_m": {"A": 200, "M": 5000, "B": 9800}, "timing_points_m": {"P": 7000}}
    text = plain_text(stock=stock, services=[{"id": "1", "calls": calls}], **places)
    ((service, path),) = compile_railway(parse_railway("line.json", text)).paths.items()
    return lambda fixes: actual_times(path, service.calls, 0.0, [TrailPoint(*f) for f in fixes])


def stopping(place, arrives, leaves, times, speed=20.0):
    """The fixes of a train that runs at a speed, and stops once at `RATE`."""
    for t in times:
        apart = max(arrives - t, t - leaves, 0.0)
        ramp = min(apart, speed / RATE)
        distance = RATE * ramp**2 / 2 + speed * (apart - ramp)
        yield t, place + np.sign(t - arrives) * distance, RATE * ramp


@pytest.mark.parametrize("period", [1, 30, 60])
@pytest.mark.parametrize("dwell", [12, 100])
def test_a_stop_is_timed_whether_or_not_a_fix_falls_within_it(line, period, dwell):
    times = line(stopping(5000, 307, 307 + dwell, range(120, 600, period)))
    _, stop, point, _ = times.calls
    assert (stop.arrived, stop.departed) == pytest.approx((307, 307 + dwell), abs=0.01)
    assert point.arrived == pytest.approx(307 + dwell + 40 + 1600 / 20)
    assert times.unplanned_stops == []


def test_a_slow_train_holds_its_speed_between_its_fix_and_its_braking(line):
    stop = line(stopping(5000, 320, 335, range(120, 600, 60), speed=5.0)).calls[1]
    assert (stop.arrived, stop.departed) == pytest.approx((320, 335))


def test_a_train_that_stands_short_of_its_mark_has_made_its_call(line):
    times = line(stopping(4930, 307, 400, range(120, 600, 30)))
    assert (times.calls[1].arrived, times.unplanned_stops) == (pytest.approx(307), [])


def test_a_stand_outside_the_platform_is_an_unplanned_stop(line):
    (stand,) = line(stopping(4700, 307, 400, range(120, 420, 30))).unplanned_stops
    assert stand[:2] == pytest.approx((4700, 307))


def test_a_train_that_runs_through_its_stop_has_no_dwell(line):
    stop = line((t, 20.0 * t, 20.0) for t in range(20, 400, 30)).calls[1]
    assert stop.arrived == stop.departed == pytest.approx(250)


def test_nothing_is_timed_across_a_long_silence_or_long_after_the_last_fix(line):
    calls = line(stopping(5000, 307, 330, [100, 130, 400])).calls
    assert {(each.arrived, each.departed) for each in calls} == {(None, None)}


def test_a_device_that_is_switched_off_as_it_runs_in_still_gives_the_arrival(line):
    assert line(stopping(9800, 700, 900, [630, 660, 690])).calls[-1].arrived == pytest.approx(700)


@pytest.mark.long
@pytest.mark.parametrize("driving", [Driving.FASTEST, Driving.TIMETABLE])
def test_fixes_30_s_apart_give_the_simulators_true_times(driving):
    network, seen = compile_railway(read_railway("network")), {}
    trips = draw_trips(network, EIGHT, EIGHT + 1800, 1, driving)
    traffic = Traffic(network, trips, Dispatch(Rule.FIRST_COME))
    while not traffic.is_over:
        traffic.advance(1)
        for trip, position, speed in traffic.sightings():
            seen.setdefault(trip.id, []).append(TrailPoint(traffic.now, position, speed))
    truth, errors = iter(traffic.state.calls["arrived_at"]), []
    for number, trip in enumerate(traffic.trips):
        fixes = seen[trip.id]
        times = actual_times(trip.path, trip.calls, trip.run.start, fixes[number % 30 :: 30])
        for each, arrived in zip(times.calls, truth, strict=False):
            if each.arrived is not None:
                errors.append(each.arrived - arrived)
            if each.call.stops and each.departed is not None:
                moved = next(fix.t for fix in fixes if fix.position > each.call.position)
                errors.append(each.departed - (moved - 0.5))
    print(len(errors), np.mean(errors), np.mean(np.abs(errors)), np.max(np.abs(errors)))
    assert len(errors) > 50
    # The nearest fix would be off by 7.5 s in the mean, and by up to 15 s.
    assert np.mean(np.abs(errors)) < 1.5
    assert np.max(np.abs(errors)) < 7.5


def test_a_last_fix_at_walking_pace_just_short_of_the_mark_is_an_arrival(line):
    assert line(stopping(9765, 700, 900, [638, 668, 698])).calls[-1].arrived == pytest.approx(700)
