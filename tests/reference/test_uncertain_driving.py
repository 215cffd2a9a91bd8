"""The line of Wang et al. (2020), against the figures of an independent prototype."""

import numpy as np
import pytest

from offline.driving import Driver, sweep
from offline.formats import read_line
from offline.motion import train_from
from offline.runs import Envelope, Method, RunStudy, lay_legs, study
from offline.units import KWH
from tests.rigs import UNCERTAIN

DUE = 1740
IDEAL = Driver(2.326, 0.0, 0.0)
CASES = pytest.mark.parametrize("service", "ab")
SETS = pytest.mark.parametrize(
    "stock", ["W1", *(pytest.param(each, marks=pytest.mark.long) for each in ("W2", "W3"))]
)
SIZES = pytest.mark.parametrize("runs", [100, pytest.param(2000, marks=pytest.mark.long)])


def drive(service, stock, method, runs=1, human=False, time=None, **options):
    line = read_line(UNCERTAIN, None, stock=stock, service=service)
    driver, error = (Driver.of(line.driving), 15.0) if human else (IDEAL, 0.0)
    legs = lay_legs(line, Envelope(time=time))
    return study(RunStudy(line, legs, driver, error, runs=runs, **options), method)


def test_fastest_run_without_disturbance():
    result = drive("a", "exact", Method.FASTEST)
    assert result.passed[0, -1] == pytest.approx(1641, abs=2)
    assert result.work[0] / KWH == pytest.approx(395.3, abs=2)


def test_plan_without_disturbance_is_on_time_and_near_the_bound():
    result = drive("a", "exact", Method.ADVISED)
    assert result.passed[0, -1] <= DUE
    assert 306 <= result.work[0] / KWH <= 310


@CASES
@SETS
@SIZES
def test_static_plan_is_often_late(service, stock, runs):
    late = (drive(service, stock, Method.STATIC, runs).passed[:, -1] > DUE).mean()
    assert late >= 0.99 if stock == "W2" else 0.35 <= late <= 0.65


@pytest.mark.parametrize("method", [Method.DDP, Method.ADP])
@SETS
@SIZES
def test_programmes_save_a_sixth_and_are_barely_late(method, stock, runs):
    result, fastest = (drive("a", stock, each, runs) for each in (method, Method.FASTEST))
    assert 0.14 <= 1 - result.work.mean() / fastest.work.mean() <= 0.19
    assert result.passed[:, -1].max() <= DUE + 3


@CASES
@SETS
@SIZES
def test_advice_is_punctual_cheap_and_steady(service, stock, runs):
    result = drive(service, stock, Method.ADVISED, runs)
    arrival, extra = result.passed[:, -1], 20 * (stock == "W2")
    assert (arrival > DUE).mean() <= 0.01
    assert DUE - arrival.mean() <= 7
    assert (
        306 + 19 * (stock == "W2")
        <= result.work.mean() / KWH
        <= {"a": 312, "b": 317}[service] + extra
    )
    assert result.regime_changes.mean() <= 18
    assert np.percentile(result.regime_changes, 95) <= 22
    if service == "b":
        assert (abs(result.passed[:, 0] - 930) > 30).mean() <= 0.01


def test_tables_for_48_km_take_under_5_mb():
    line = read_line(UNCERTAIN, None, stock="W1")
    (leg,) = lay_legs(line, Envelope())
    assert sweep(train_from(line.stock), leg.stages).size < 5e6


@CASES
@SETS
@pytest.mark.parametrize("runs", [20, pytest.param(300, marks=pytest.mark.long)])
def test_person_can_follow_the_advice(service, stock, runs):
    person, ideal = (drive(service, stock, Method.ADVISED, runs, human) for human in (True, False))
    assert (person.passed[:, -1] > DUE + 5).mean() <= 0.01
    sampling = 0.005 if runs == 20 else 0.0  # About two standard errors of so few runs.
    assert person.work.mean() <= (1.03 + sampling) * ideal.work.mean()
    assert person.advice_changes.mean() <= DUE / 60


@pytest.mark.parametrize("spare", [1, 5, 20, 80])
def test_weak_train_is_on_time_whenever_its_fastest_run_would_be(spare):
    soonest = drive("a", "exact", Method.FASTEST, actual_power=0.85).passed[0, -1]
    result = drive("a", "exact", Method.ADVISED, time=soonest + spare, actual_power=0.85)
    assert soonest > 1645
    assert result.passed[0, -1] <= soonest + spare
