"""Reports as devices send them: at any rate, without a speed, or with a place that has frozen."""

from itertools import pairwise

import numpy as np
import pytest

from advisor.wire import Advice, Alert
from tests.advisor.engine.mapped import OUT, Receivers
from tests.rigs import EIGHT


@pytest.fixture
def desk(mapped):
    return Receivers(mapped)


@pytest.fixture(params=["fix", "report"], ids=["coordinates", "metres"])
def send(request, desk):
    return getattr(desk, request.param)


@pytest.mark.parametrize("period", [0.02, 0.2, 1, 10, 60])
def test_speed_from_noisy_places_is_right_and_its_advice_steady_at_any_rate(desk, send, period):
    random, seconds = np.random.default_rng(1), max(30, 4 * period)
    for t in np.arange(0, seconds, period).tolist():
        send(OUT, 200 + t, 5000 + 30 * t + random.normal(0, 2), accuracy_m=4)
    told = [(advice.regime, advice.speed_mps) for advice in desk.all(Advice)]
    assert told[-1][0] != "none"
    assert sum(a != b for a, b in pairwise(told)) <= 6
    assert desk.engine.stages.tracker.trains[OUT].speed == pytest.approx(30, abs=1)
    assert "silent" not in desk.alerts


def test_noise_of_a_standing_train_is_no_speed(desk):
    random = np.random.default_rng(0)
    for t in np.arange(-300, -240, 0.2).tolist():
        desk.report(OUT, t, 300 + random.normal(0, 2), accuracy_m=4)
    assert {advice.regime for advice in desk.all(Advice)[25:]} == {"stop"}


def test_derived_speed_of_an_accelerating_train_is_not_taken_for_its_highest(desk):
    """At 0.35 m/s2 from rest it makes 21 m/s in a minute, and 10.5 m/s in the mean."""
    desk.signal("west-1600", 0, "stop")
    desk.report("z", 0, 650, route="out", stock="train")
    advice = desk.report("z", 60, 650 + 630)
    assert advice.regime == "brake"  # It needs 334 m, and has 310.


@pytest.mark.parametrize("period", [0.1, 3, 30])
@pytest.mark.parametrize("speed", [25.0, None])
def test_frozen_place_withdraws_the_advice_and_keeps_the_blocks(desk, send, period, speed):
    for t in np.arange(-3 * max(period, 2), 0, period).tolist():
        send(OUT, 200 + t, 4500 + 25 * t, speed)
    for t in np.arange(0, 91, period).tolist():
        send(OUT, 200 + t, 4500, speed)
        if t >= 6 + period * (period > 3):
            assert (desk.last(Advice).regime, desk.last(Advice).reason) == ("none", "no_position")
    assert (desk.alerts - {"outlier"}, desk.held_by(OUT)) == ({"frozen"}, {"west-4000"})
    for t in range(95, 115, 3):
        advice = send(OUT, 200 + t, 4500 + 25 * t, speed)
    assert advice.regime != "none"


def test_place_that_is_repeated_for_a_moment_is_run_on(desk):
    """At 38 m/s it needs 1,094 m. The place repeated is 1,280 m from the signal."""
    desk.signal("west-5200", 0, "stop")
    extra = {"route": "out", "stock": "train"}
    told = [desk.report("z", t, 3920, 38.0, **extra).regime for t in range(5)]
    assert (told[0] != "brake", told[-1], desk.alerts) == (True, "brake", set())


def test_speed_that_is_stuck_at_zero_gives_way_to_the_places(desk):
    """At 30 m/s it needs 682 m, and has 690."""
    desk.signal("west-5200", 0, "stop")
    for t in range(0, 19, 3):
        advice = desk.report("z", t, 3960 + 30 * t, 0.0, route="out", stock="train")
    assert advice.regime == "brake"


def test_train_that_brakes_to_a_stand_is_not_frozen(desk, send):
    for t in range(0, 120, 3):
        left = max(40 - t, 0)
        send(OUT, 200 + t, 5000 - 0.3 * left**2)
    assert not desk.alerts


@pytest.mark.parametrize(("period", "limit"), [(1, 30), (10, 30), (30, 75), (60, 150)])
def test_limit_of_silence_follows_the_devices_own_period(desk, period, limit):
    times = np.cumsum([period * share for share in (0, 1, 1.1, 0.9, 1, 1, 1, 1, 1)]).tolist()
    for t in range(int(times[-1]) + 200):
        while times and times[0] <= t:
            desk.report(OUT, last := times.pop(0), 300, 0.0)
        desk.tick(t)
    (alert,) = (alert for alert in desk.all(Alert) if alert.code == "silent")
    assert alert.t - EIGHT - last == pytest.approx(limit, abs=1)


def test_advice_to_a_slow_device_lasts_until_its_next_report(desk):
    advice = [desk.report(OUT, 100 + t, 2000 + 25 * t, 25.0) for t in (0, 60, 120)][-1]
    assert advice.valid_until > advice.t + 60


def test_one_outage_does_not_make_a_fast_device_a_slow_one(desk):
    for t in (*range(5), *range(200, 206)):
        desk.report(OUT, t, 300, 0.0)
    desk.tick(240)
    assert desk.last(Advice).reason == "silent"
