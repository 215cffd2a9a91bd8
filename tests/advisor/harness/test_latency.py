"""A simulated report is as late as was asked, to the second, whatever the period."""

import math

import pytest

from advisor.harness import Onboard, Reports
from offline.traffic import Driving, Traffic
from tests.rigs import runs_of


@pytest.mark.parametrize(
    ("period", "latency"), [(25, 0), (25, 1), (25, 24), (3, 3), (3, 7), (5, 0.4)]
)
def test_report_arrives_its_latency_after_it_was_taken(merge, period, latency):
    traffic = Traffic(merge.compiled, runs_of(merge, Driving.FASTEST, r1700_0800=0))
    onboard, ages = Onboard(traffic, Reports(period, latency=latency)), []
    while len(ages) < 10:
        ages += [traffic.now - report.t for _, report in onboard.step()]
    assert ages == [math.ceil(latency)] * 10
