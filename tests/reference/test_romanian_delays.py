"""A national timetable: the symbolic simulation against Monte Carlo runs of the same rules."""

from datetime import date

import numpy as np
import pytest

from offline.delays import Disturbance, feed_schedule, geometric, simulate
from offline.formats.gtfs import read_feed


@pytest.fixture(scope="module")
def schedule(shared):
    return feed_schedule(read_feed(shared / "data/gtfs-romania", date(2026, 3, 4)))


def last_delays(schedule, chance, runs=0):
    propagated = simulate(schedule, Disturbance([geometric(chance)] * len(schedule.trains)), runs)
    return [delays[-1] for _, delays in propagated.trains]


def test_all_rail_trips_run_on_time_unless_disturbed(schedule):
    assert [delay.mean for delay in last_delays(schedule, 1)] == [0] * 1706


def test_every_trains_probabilities_sum_to_one(schedule):
    totals = [delay.chances.sum() for delay in last_delays(schedule, 0.8)]
    assert totals == pytest.approx([1] * 1706, abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("chance", [0.8, 0.5])
def test_expected_delays_are_within_ten_seconds_of_monte_carlo(schedule, chance):
    ours, sampled = ([d.mean for d in last_delays(schedule, chance, runs)] for runs in (0, 400))
    errors = np.abs(np.subtract(ours, sampled))
    print(f"p = {chance}: mean error {errors.mean():.2f} s, worst {errors.max():.0f} s")
    assert errors.mean() < 10
