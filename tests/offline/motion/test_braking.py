"""A braking rate that depends on the speed, against closed forms and numerical integration."""

import math
import random

import numpy as np
import pytest

from offline.blocking import fastest_profile
from offline.driving import Driver
from offline.motion import (
    BRAKE,
    HOLD,
    TrainPath,
    UnrunnableError,
    ceiling,
    lowest_braking,
    speed_at,
)
from offline.motion.supervision import NO_PREVIEW, Instruction, supervised
from offline.motion.supervision import Envelope as Doubt
from offline.railway import parse_railway
from offline.runs import Envelope, Method, RunStudy, lay_legs, study
from tests.rigs import plain_line, plain_text

TOP = 40.0
FALLING = [[0, 1.0], [144, 0.5]]
"""b = 1 - v/80, in m/s."""
FADING = [[0, 0.3], [15, 0.9], [90, 0.9], [91, 0.6], [130, 0.5]]
STOCK = {
    "mass_t": 100,
    "rotating_mass_factor": 1,
    "length_m": 0,
    "max_speed_kmh": 144,
    "braking_mps2": 1.0,
    "resistance": {},
}


def path_with(curve, stock=(), **track):
    stock = STOCK | {"braking_by_speed_mps2": curve} | dict(stock)
    text = plain_text(10_000, stock, **{"speed_limits_kmh": [[0, 144]]} | track)
    railway = parse_railway("plain.json", text)
    return TrainPath(railway, "train", railway.network.routes["line"], (0, 10_000), True)


def braked(path):
    """The metres and the seconds for which the fastest run brakes."""
    brakes = path.fastest["regime"][1:] == BRAKE
    return [np.diff(path.fastest[field])[brakes].sum() for field in ("position", "time")]


def rate_of(curve):
    return lambda speed: np.interp(speed * 3.6, *np.transpose(curve))


def integrated(rate, high, low=0.0):
    """The metres and the seconds that braking takes."""
    speeds = np.linspace(low, high, 20_001)
    speeds = (speeds[1:] + speeds[:-1]) / 2
    return [(high - low) * np.mean(speeds**power / rate(speeds)) for power in (1, 0)]


def falling_distance(speed):
    return -80 * speed - 80**2 * math.log(1 - speed / 80)


def test_stop_at_a_rate_that_falls_with_the_speed_meets_the_closed_form():
    distance, time = braked(path_with(FALLING))
    assert distance == pytest.approx(falling_distance(TOP), abs=0.01)
    assert time == pytest.approx(80 * math.log(2), abs=0.02)


@pytest.mark.parametrize("speed", [2.0, 11.3, 25.0, 39.0])
def test_whole_braking_curve_meets_the_closed_form(speed):
    path, distance = path_with(FALLING), falling_distance(speed)
    assert speed_at(path.fastest, 10_000 - distance) == pytest.approx(speed, abs=0.02)
    to_signal = ceiling(path.train, path.stages, 5000 - distance, 5000.0)[1]
    assert to_signal == pytest.approx(speed, abs=0.02)


def test_brake_with_a_step_that_fades_at_low_speed_meets_a_lower_limit_and_a_stop():
    path = path_with(FADING, speed_limits_kmh=[[0, 144], [6000, 70]])
    assert braked(path) == pytest.approx(integrated(rate_of(FADING), TOP), rel=1e-3)
    assert speed_at(path.fastest, 6000) == pytest.approx(70 / 3.6)


def test_lower_of_the_curve_and_the_single_rate_holds():
    path = path_with(FALLING, {"braking_mps2": 0.75})  # The two meet at 20 m/s.
    expected = falling_distance(TOP) - falling_distance(20) + 20**2 / (2 * 0.75)
    assert braked(path)[0] == pytest.approx(expected, abs=0.01)
    assert lowest_braking(path.train) == 0.5


def test_rates_above_the_top_speed_do_not_count():
    path = path_with([[0, 0.8], [144, 0.8], [200, 0.1]], gradients_permille=[[0, -20]])
    assert braked(path)[0] == pytest.approx(TOP**2 / (2 * (0.8 - 0.02 * 9.81)))
    assert lowest_braking(path.train) == 0.8


def test_descent_takes_no_larger_share_from_any_rate_than_from_the_lowest():
    pull = 0.02 * 9.81
    distance = braked(path_with(FALLING, gradients_permille=[[0, -20]]))[0]
    needed = integrated(lambda v: 1 - v / 80 - pull, TOP)[0]
    assert needed < distance <= falling_distance(TOP) / (1 - pull / 0.5)


def test_steep_descent_needs_a_limit_under_which_the_brake_holds():
    steep = {"gradients_permille": [[0, -60]]}  # It pulls at 0.59 m/s2, the rate at 118 km/h.
    with pytest.raises(UnrunnableError, match="cannot brake on the gradient"):
        path_with(FALLING, **steep)
    assert path_with(FALLING, speed_limits_kmh=[[0, 100]], **steep).fastest["speed"][-1] == 0


@pytest.mark.parametrize("force_kn", [40, 75, 200])
def test_brake_force_cuts_off_the_curve(force_kn):
    expected = integrated(lambda v: np.minimum(1 - v / 80, force_kn / 100), TOP)
    path = path_with(FALLING, {"max_brake_force_kn": force_kn})
    assert braked(path) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("target", [0, 20])
def test_advice_to_hold_is_valid_until_the_curve_to_a_signal_or_a_lower_limit(target):
    path = path_with(FALLING, speed_limits_kmh=[[0, 144], [5000, 72]])
    doubt = Doubt(
        3000.0, 3000.0, 35.0, 35.0, 35.0, 0.0, 0.0, 0.0, 0.0, 5000.0 if target == 0 else 9e3
    )
    told = supervised(
        path.train, path.stages, doubt, Instruction(HOLD, 35.0), NO_PREVIEW, 60.0, 1.0
    )
    to_curve = (2000 - falling_distance(35) + falling_distance(target)) / 35
    assert to_curve - 0.25 <= told.valid_for <= to_curve  # It looks ahead in quarter seconds.


def test_block_is_needed_from_the_braking_distance_at_line_speed():
    profile = fastest_profile(path_with(FALLING))
    ahead = profile.reaches(np.array([7000.0])) - profile.brakes_for(np.array([7000.0]))
    assert ahead[0] == pytest.approx(falling_distance(TOP) / TOP, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_advised_train_is_on_time_and_never_needs_more_than_its_curve(seed):
    chance = random.Random(seed)
    curve = [
        [kmh, chance.uniform(0.4, 1.2)] for kmh in (0, *sorted(chance.sample(range(1, 160), 4)))
    ]
    limits = [[at, chance.randint(30, 160)] for at in (0, 1500, 3000, 3400)]
    slope, force = chance.uniform(-25, 10), chance.choice([None, 60, 90])
    stock = STOCK | {"braking_by_speed_mps2": curve, "max_brake_force_kn": force}
    line = plain_line(5000, stock, speed_limits_kmh=limits, gradients_permille=[[0, slope]])
    (leg,) = legs = lay_legs(line, Envelope(supplement=0.05))
    result = study(RunStudy(line, legs, Driver(2.326, 0.0, 0.0)), Method.ADVISED)
    assert -60 <= result.passed[0, -1] - leg.windows[-1].latest <= 0.01

    def rate(speed):
        stated, pull = np.minimum(rate_of(curve)(speed), 1.0), -slope * 9.81e-3
        return np.minimum(stated, force / 100 - pull) if force else stated - max(pull, 0)

    for position, speed in result.trajectory[["position", "speed"]][::5]:
        for at, kmh in [*limits, [5000, 0]]:
            if at >= position and speed > kmh / 3.6:
                assert integrated(rate, speed, kmh / 3.6)[0] <= at - position + 0.5
