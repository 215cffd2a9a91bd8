"""On random lines and trains. The safe speed is worked out here, from the file's own figures."""

import math
import random

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from offline.driving import NO_CONTROLS, Driver, State, Task, Window, guide, new_memory, sweep
from offline.errors import InputError
from offline.kernel import records
from offline.motion import COAST, speed_at, time_at, train_from
from offline.runs import Envelope, Method, RunStudy, TimingPoint, lay_legs, study
from tests.rigs import plain_line

IDEAL, PERSON = Driver(2.326, 0.0, 0.0), Driver(2.326, 4.0, 3 / 3.6)
EXAMPLES = settings(max_examples=60)


def random_line(chance, lowest_kmh=15, lengths=(300, 20_000)):
    length = chance.randint(*lengths)

    def steps(lowest, highest):
        gaps = chance.choices([0.4, 0.4, 30, 400, 2500], k=chance.randint(0, 14))
        starts = np.cumsum([0, *gaps]).round(1).tolist()
        return [[start, chance.randint(lowest, highest)] for start in starts if start < length]

    mass = chance.randint(40, 2000)
    stock = {
        "mass_t": mass,
        "length_m": chance.choice([0, 50, 700]),
        "max_speed_kmh": chance.randint(60, 250),
        "max_force_kn": mass * chance.uniform(0.3, 1.2),
        "max_power_kw": mass * chance.uniform(2, 20),
        "braking_mps2": chance.uniform(0.45, 1.2),
        "resistance": None,
    }
    limits, slopes = steps(lowest_kmh, 200), steps(-35, 20)
    return plain_line(length, stock, speed_limits_kmh=limits, gradients_permille=slopes)


def lines():
    return st.randoms(use_true_random=False).map(random_line)


def safe_speed(line, position, end_of_authority=math.inf):
    """No higher than any limit under the train, or than lets it brake on level track."""
    track, stock = line.route.tracks["line"], line.stock
    ends = [*(start for start, _ in track.speed_limits_kmh[1:]), math.inf]
    bounds = [
        (min(end_of_authority, track.length_m), math.inf, 0),
        (0, math.inf, stock.max_speed_kmh),
    ]
    bounds += [(a, b, v) for (a, v), b in zip(track.speed_limits_kmh, ends, strict=True)]
    return min(
        math.sqrt((kmh / 3.6) ** 2 + 2 * stock.braking_mps2 * max(start - position, 0))
        for start, end, kmh in bounds
        if position - stock.length_m < end - 1e-3
    )


def drive(line, driver, **envelope):
    legs = lay_legs(line, Envelope(**envelope))
    return legs[0], study(RunStudy(line, legs, driver, 15.0 * (driver is PERSON)), Method.ADVISED)


@EXAMPLES
@given(lines(), st.sampled_from([0.001, 0.03, 0.1, 0.3, 1.0]))
def test_advised_train_is_safe_on_time_and_not_far_too_early(line, supplement):
    leg, result = drive(line, IDEAL, supplement=supplement)
    for point in result.trajectory:
        assert point["speed"] <= safe_speed(line, point["position"]) + 1e-2
    assert -60 <= result.passed[0, -1] - leg.windows[-1].latest <= 0.01


@EXAMPLES
@given(lines(), st.sampled_from([0.02, 0.1, 1.0]), st.data())
def test_advice_never_exceeds_the_limit_or_a_braking_curve(line, supplement, data):
    """Wherever the train is, however fast and however late, with a signal at stop ahead."""
    (leg,) = lay_legs(line, Envelope(supplement=supplement))
    train, length = train_from(line.stock), line.route.length
    task = Task(train, leg.stages, sweep(train, leg.stages), records(Window, leg.windows), PERSON)
    for _ in range(10):
        position = data.draw(st.floats(0, length - 1))
        end_of_authority = position + data.draw(st.floats(0, 5000))
        time, speed = data.draw(st.floats(0, 2 * leg.minimum)), data.draw(st.floats(0, 70))
        state = State(position, time, speed, -math.inf)
        now = guide(task, state, new_memory(train), NO_CONTROLS, end_of_authority).cue.now
        assert 0 <= now.speed <= safe_speed(line, position, end_of_authority) + 1e-2


@pytest.mark.parametrize("count", [60, pytest.param(1000, marks=pytest.mark.long)])
def test_person_arrives_in_good_time(count):
    """Under lower limits a driver who is 3 km/h slow can lose more than any advice makes up."""
    lateness = []
    for chance in map(random.Random, range(count)):
        line = random_line(chance, 70, (1500, 10_000))
        leg, result = drive(line, PERSON, supplement=chance.choice([0.1, 0.3, 1.0]))
        if (due := leg.windows[-1].latest) - leg.minimum > 15:
            lateness.append(result.passed[0, -1] - due)
    assert max(lateness) <= 15
    assert np.mean(np.greater(lateness, 5)) <= 0.01
    assert np.mean(np.less(lateness, -75)) <= 0.01  # One who is too fast at the lowest pace.


@pytest.mark.parametrize("count", [20, pytest.param(400, marks=pytest.mark.long)])
def test_weak_train_is_on_time_if_its_fastest_run_would_be(count):
    late = []
    for chance in map(random.Random, range(count)):
        line = random_line(chance)
        legs = lay_legs(line, Envelope(supplement=chance.choice([0.03, 0.05, 0.1, 0.3])))
        case, due = RunStudy(line, legs, IDEAL, actual_power=0.85), legs[0].windows[-1].latest
        if study(case, Method.FASTEST).passed[0, -1] <= due:
            late.append(study(case, Method.ADVISED).passed[0, -1] > due + 0.01)
    assert late
    assert not any(late)


def test_person_is_told_a_brief_acceleration_that_the_time_depends_on():
    stock = {"mass_t": 800, "max_force_kn": 890, "max_power_kw": 7000, "resistance": None}
    leg, result = drive(plain_line(2900, stock, speed_limits_kmh=[[0, 70]]), PERSON, supplement=1.0)
    assert result.passed[0, -1] <= leg.windows[-1].latest + 5


def test_train_of_little_power_keeps_its_minimum_time_however_often_it_reports():
    stock = {"mass_t": 170, "max_force_kn": 53, "max_power_kw": 340, "resistance": None}
    leg, result = drive(plain_line(11_600, stock), IDEAL, supplement=0.0)
    assert result.passed[0, -1] == pytest.approx(leg.minimum, rel=5e-4)


@settings(max_examples=25)
@given(lines(), st.sampled_from([0.05, 0.2]), st.sampled_from([0.0, 0.5, 1.0]))
@example(
    plain_line(
        13_400,
        {"mass_t": 1200, "max_speed_kmh": 70, "max_force_kn": 1370, "max_power_kw": 16_900}
        | {"length_m": 0, "braking_mps2": 1.1, "resistance": None},
        gradients_permille=[[0, -26], [2500, 19]],
    ),
    0.2,
    0.0,
)
def test_thirty_timing_points_in_one_leg_are_all_kept(line, supplement, lean):
    """The windows lie around a run that is known to be possible. No train is made to crawl."""
    _, known = drive(line, IDEAL, supplement=supplement)
    places = np.linspace(0, line.route.length, 32)[1:-1].tolist()
    times = [time_at(known.trajectory, at) - 16 * lean - 2 for at in places]
    points = tuple(TimingPoint(at, t, t + 20) for at, t in zip(places, times, strict=True))
    leg, result = drive(line, IDEAL, supplement=supplement, points=points)
    crawls = min(speed_at(known.trajectory, at) for at in places) < 30 / 3.6
    for window, passed in zip(leg.windows, result.passed[0], strict=True):
        assert passed <= window.latest + 0.1
        assert crawls or passed >= window.earliest - 1


def test_coasting_down_a_steep_descent_gains_speed_within_the_limit():
    line = plain_line(12_000, gradients_permille=[[0, 0], [1500, -30], [7000, 0]])
    _, result = drive(line, IDEAL, supplement=0.15)
    trajectory = result.trajectory
    assert (np.diff(trajectory["speed"])[trajectory["regime"][1:] == COAST] > 0).any()
    assert speed_at(trajectory, 6900) == pytest.approx(140 / 3.6)
    assert np.interp(2000, trajectory["position"], trajectory["work"]) == pytest.approx(
        trajectory["work"][-1]
    )


def test_train_that_is_weaker_than_its_file_and_stalls_is_a_clear_error():
    line = plain_line(gradients_permille=[[0, 40]])
    case = RunStudy(line, lay_legs(line, Envelope(supplement=0.1)), IDEAL, actual_power=0.5)
    with pytest.raises(InputError, match="stalls on the gradient at 0 m"):
        study(case, Method.ADVISED)
