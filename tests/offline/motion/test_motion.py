import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from offline.motion import (
    BRAKE,
    ceiling,
    fastest_run,
    lay_course,
    speed_at,
    supply_energy,
    time_at,
    train_from,
)
from tests.rigs import plain_line

FRICTIONLESS = {"resistance": {}, "rotating_mass_factor": 1, "length_m": 0}


def run(line, speed=0.0, stops=True):
    train, end = train_from(line.stock), line.route.length
    stages = lay_course(train, line.route, [end] * stops, end)
    return fastest_run(train, stages, 0.0, speed), stages


@pytest.mark.parametrize(("time", "distance"), [(399, 5332.67), (899, 17999.33)])
def test_constant_power_meets_the_closed_form(time, distance):
    stock = FRICTIONLESS | {"mass_t": 500, "max_power_kw": 250, "max_force_kn": 1000}
    trajectory, _ = run(plain_line(20_000, stock), speed=1.0, stops=False)
    assert time_at(trajectory, distance) == pytest.approx(time, rel=1e-3)
    assert speed_at(trajectory, distance) == pytest.approx(math.sqrt(time + 1), rel=1e-3)


def test_effort_curve_resistance_gradient_and_curve_agree_with_an_ode_solver():
    curve = [[0, 300], [40, 280], [100, 110], [160, 60]]
    stock = {"tractive_effort_kn": curve, "max_force_kn": None, "max_power_kw": None, "length_m": 0}
    line = plain_line(4000, stock, gradients_permille=[[0, 12]], curve_radii_m=[[0, 500]])

    def motion(_, state):
        kmh = 3.6 * state[1]
        against = 5.86 + 0.0206 * kmh + 0.001 * kmh**2 + 391 * 9.81 * (0.012 + 0.65 / (500 - 55))
        return state[1], (np.interp(kmh, *np.transpose(curve)) - against) / (391 * 1.06)

    position, speed = solve_ivp(motion, (0, 150), (0, 0), rtol=1e-9).y[:, -1]
    trajectory, _ = run(line, stops=False)
    assert time_at(trajectory, position) == pytest.approx(150, rel=1e-3)
    assert speed_at(trajectory, position) == pytest.approx(speed, rel=1e-3)


def test_braking_curve_spans_any_number_of_short_sections():
    limits = [[0, 140], *([9000 + 0.4 * i, 139 - i % 2] for i in range(2000)), [9800, 30]]
    trajectory, _ = run(plain_line(12_000, speed_limits_kmh=limits))
    assert speed_at(trajectory, 9300) == pytest.approx(math.sqrt((30 / 3.6) ** 2 + 2 * 0.66 * 500))
    assert speed_at(trajectory, 9800) == pytest.approx(30 / 3.6)


def test_limit_holds_until_the_tail_has_left_it():
    trajectory, _ = run(plain_line(speed_limits_kmh=[[0, 40], [2000, 140]]))
    assert speed_at(trajectory, 2162) == pytest.approx(40 / 3.6)
    assert speed_at(trajectory, 2200) > 41 / 3.6


def test_descent_lengthens_the_braking_distance():
    trajectory, _ = run(plain_line(gradients_permille=[[0, -20]]))
    braked = np.diff(trajectory["position"])[trajectory["regime"][1:] == BRAKE].sum()
    assert braked == pytest.approx((140 / 3.6) ** 2 / (2 * (0.66 - 0.02 * 9.81 / 1.06)))


def test_ceiling_is_the_braking_curve_to_a_signal_at_stop():
    line = plain_line()
    found = ceiling(train_from(line.stock), run(line)[1], 4700.0, 5000.0)
    assert found == pytest.approx((140 / 3.6, math.sqrt(2 * 0.66 * 300)))


def test_work_on_a_frictionless_climb_is_height_and_speed():
    trajectory, _ = run(plain_line(stock=FRICTIONLESS, gradients_permille=[[0, 5]]), stops=False)
    expected = 391e3 * (9.81 * 50 + (140 / 3.6) ** 2 / 2)
    assert trajectory["work"][-1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("brake_kn", "electric_share"), [(None, 1), (391 * 0.66 / 2, 0.5)])
def test_supply_pays_the_losses_and_gets_braking_back(brake_kn, electric_share):
    supply = {"traction_efficiency": 0.8, "regeneration_efficiency": 0.6}
    supply["max_regenerative_force_kn"] = brake_kn
    line = plain_line(stock=FRICTIONLESS | {"supply": supply})
    trajectory, stages = run(line)
    kinetic = 391e3 * (140 / 3.6) ** 2 / 2
    drawn = supply_energy(trajectory, train_from(line.stock), stages, line.stock.supply)
    assert drawn == pytest.approx(kinetic * (1 / 0.8 - 0.6 * electric_share), rel=1e-4)
