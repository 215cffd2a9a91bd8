"""Knock-on delay. The unit gains and loses speed at 1 m/s2, up to 30 m/s."""

import json

import pytest

from tests.offline.traffic.stations import double_track, terminus
from tests.rigs import advisor, advisor_json

FLAT_OUT = "--dispatch", "fcfs", "--driving", "fastest"
ASH_TO_QUAY_S, QUAY_TO_ASH_S = 4030 / 30 + 30, 4130 / 30 + 30
"""On the way back the train's front is 50 m further on."""


@pytest.fixture
def delays(tmp_path):
    def simulate(spec, *options):
        (path := tmp_path / "railway.json").write_text(json.dumps(spec | {"rerouting": "none"}))
        result = advisor_json("simulate", path, *FLAT_OUT, *options)
        return result["mean_delay_s"], result["knock_on_delay_s"]

    return simulate


def test_breakdown_is_a_trains_own_delay_and_its_units_next_run_has_knock_on(delays):
    """The first run sets out at 08:10, and the second 240 s after that has arrived."""
    first = 600 + ASH_TO_QUAY_S - 180
    second = 600 + ASH_TO_QUAY_S + 240 + QUAY_TO_ASH_S - 660
    found = delays(terminus(), "--undisturbed", "--breakdown", "in-0800,08:00,10")
    assert found == pytest.approx(((first + second) / 2, second / 2), abs=2)


def test_run_that_reverses_takes_its_own_delay_back_with_it(delays):
    late = 600 + ASH_TO_QUAY_S + 240 + QUAY_TO_ASH_S - 660
    found = delays(terminus(reversing=True), "--undisturbed", "--breakdown", "r-0800,08:00,10")
    assert found == (pytest.approx(late, abs=2), pytest.approx(0, abs=0.01))


def test_all_delay_from_a_closure_is_knock_on(delays):
    delay, knock_on = delays(double_track(), "--undisturbed", "--closure", "down-2,08:00,30")
    assert delay == knock_on > 300


@pytest.mark.parametrize("driver", ["human", "automatic"])
def test_trains_that_never_meet_have_no_knock_on_however_late_they_are(delays, driver):
    spec = double_track()
    for service in spec["services"]:
        service["mean_entry_delay_s"] = 600
    delay, knock_on = delays(spec, "--hours", 0.1, "--runs", 5, "--driver", driver)
    assert (delay > 100, knock_on) == (True, pytest.approx(0, abs=0.01))


def test_table_has_the_knock_on_delay():
    assert "Knock-on" in advisor("simulate", "merge", *FLAT_OUT)[1]
