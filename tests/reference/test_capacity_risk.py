"""Stok's thesis, chapters 6 and 7. docs/risk.md says which of its figures do not reproduce."""

import numpy as np
import pytest
from scipy.integrate import quad

from offline.risk import Model, Rule, Sampling, bound, uniform_line
from offline.risk.calibration import brownian
from offline.risk.formulas import delay_density
from offline.risk.paths import control, passings
from tests.rigs import advisor_json

TRAIN, LENGTH, SPEED = Model(28.30, 30.02), 24_300.0, 100 / 3.6
DAILY = range(300, 501, 10)
RISKS = [9, 10, 13, 16, 20, 24, 28, 32, 35, 41, 45, 50, 54, 59, 63, 67, 71, 75, 79, 82, 86]
MINUTES = "4.4 4.3 4.1 4.0 3.9 3.8 3.7 3.6 3.5 3.4 3.3 3.2 3.1 3.1 3.0 2.9 2.9 2.8 2.8 2.7 2.6"
TABLE_7_1 = {
    1e-5: (0.08, 0.00, -63.88, 236.54, -2.61, 9.65),
    1e-4: (0.14, 0.01, -20.20, 74.80, -1.45, 5.37),
    1e-3: (0.25, 0.03, -6.39, 23.65, -0.81, 3.00),
    1e-2: (0.45, 0.10, -2.02, 7.48, -0.45, 1.68),
    0.1: (0.79, 0.32, -0.64, 2.37, -0.25, 0.94),
    1.0: (1.41, 1.00, -0.20, 0.75, -0.14, 0.53),
    5.0: (2.11, 2.24, -0.09, 0.33, -0.10, 0.35),
    10.0: (2.51, 3.16, -0.06, 0.24, -0.08, 0.30),
}
TABLE_7_2 = {
    1e-5: (100, 100, 100, 98, 95, 89, 83, 77, 72, 68),
    1e-4: (100, 100, 97, 92, 86, 77, 70, 63, 57, 52),
    1e-3: (100, 99, 91, 82, 73, 63, 54, 46, 40, 34),
    1e-2: (100, 94, 81, 68, 57, 46, 37, 27, 21, 16),
    0.1: (99, 85, 67, 52, 39, 27, 18, 11, 7, 5),
    1.0: (96, 72, 51, 33, 19, 10, 5, 3, 2, 1),
    2.0: (94, 68, 45, 26, 14, 6, 3, 2, 1, 1),
}


def curve(rule):
    return uniform_line(LENGTH, 1350.0, 150.0, [TRAIN], rule).curve(Sampling(20_000, 1.0))


def test_estimates_follow_from_the_observed_moments():
    times = np.linspace(-1, 1, 120)
    found = brownian(858.58 + times / times.std(ddof=1) * 966.47**0.5, LENGTH)
    assert (found["mu"].value, found["sigma"].value) == pytest.approx((28.30, 30.03), abs=0.01)


def test_headways_of_table_6_1_are_those_of_a_22_hour_day():
    headways = [f"--headway-s={60 * float(minutes)}" for minutes in MINUTES.split()]
    points = advisor_json("risk", "--day-h", 22, "--runs", 10, *headways)["curve"]
    for point, trains in zip(points, DAILY, strict=True):
        exact = point["headway_s"] * point["trains_per_day"] / trains
        assert point["headway_s"] == pytest.approx(exact, abs=0.051 * 60)


def test_risks_of_table_6_1_are_fitted_by_a_14_hour_day():
    """A fit, not a reproduction: the thesis gives neither the day nor the rule."""
    fitted = curve(Rule.OWN_SIGNAL)
    assert [100 * fitted.risk(14 * 3600 / n) for n in DAILY] == pytest.approx(RISKS, abs=3)


def test_risks_at_the_printed_headways_are_those_of_a_separate_prototype():
    fixed = curve(Rule.DISTANCE)
    assert fixed.risk(22 * 3600 / 400) == pytest.approx(0.024, abs=0.005)
    assert fixed.risk(22 * 3600 / 500) == pytest.approx(0.171, abs=0.015)


@pytest.mark.parametrize(("trains", "percent"), [(400, 5.83), (500, 51.32)])
def test_bound_is_equation_6_14(trains, percent):
    assert 100 * bound([TRAIN], LENGTH, 2850, 22 * 3600 / trains) == pytest.approx(
        percent, abs=0.05
    )


def test_corrected_delay_density_integrates_to_one():
    total, _ = quad(lambda delay: delay_density(TRAIN, LENGTH, delay), -800, 2000, points=[0])
    assert total == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("style", TABLE_7_1)
def test_gains_and_linear_domain_are_table_7_1(style):
    kv, kz, _, least, most = control(Model(SPEED, 0.0, style))
    ours = kv, kz, -most / kz, -least / kz, -most / kv, -least / kv
    assert ours == pytest.approx(TABLE_7_1[style], abs=0.006)


@pytest.mark.parametrize(
    "style", [s if s == 1e-3 else pytest.param(s, marks=pytest.mark.long) for s in TABLE_7_2]
)
def test_time_under_linear_control_is_table_7_2(style):
    end, sampling = np.array([LENGTH / SPEED]), Sampling(400, 0.1)
    ours = [passings(Model(SPEED, n / 10, style), end, sampling).linear_share for n in range(1, 11)]
    assert 100 * np.array(ours) == pytest.approx(TABLE_7_2[style], abs=3)


@pytest.mark.long
def test_case_study_has_the_thesis_mean_but_not_its_spread():
    """The thesis has 81 s; 51 s is a separate prototype's, with the same floor under the speed."""
    found = passings(Model(SPEED, 3.19, 3e-6), np.array([LENGTH / SPEED]), Sampling(10_000, 0.1))
    assert found.delays.mean() == pytest.approx(25, abs=3)
    assert found.delays.std() == pytest.approx(51, abs=5)


def test_january_of_a_real_train_predicts_february(shared):
    file = shared / "data/digitraffic/ic27-2020-01-01_2020-02-29.csv"
    legs = advisor_json("calibrate", file, "--test-from", "2020-02-01")["legs"]
    assert [(leg["runs"], leg["test"]["runs"]) for leg in legs] == [(31, 29)] * 8
    assert 0.7 < np.mean([leg["test"]["coverage"] for leg in legs]) < 0.9
