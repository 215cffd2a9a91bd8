"""advisor delays on railway files."""

import json
from pathlib import Path

import pytest
import yaml

from tests.advisor.engine.termini import reversing
from tests.rigs import advisor, advisor_json, merge_with, refusal

ON_TIME = "--start-probability", 1, "--runs", 0

FLAT_OUT_S = 5825 / (80 / 3.6) + 700 / (60 / 3.6) + 22 / 2 / 0.9 + 17 / 2 / 0.8
"""About what the way from Quay to Town takes, with its start and its stop."""


def delays(*arguments):
    return {t["id"]: t["expected_delay_s"] for t in advisor_json("delays", *arguments)["trains"]}


def test_an_undisturbed_day_has_every_run_on_time():
    found = delays("merge", *ON_TIME)
    assert (len(found), max(found.values())) == (96, pytest.approx(0, abs=1e-6))


def test_trains_planned_through_a_junction_together_delay_each_other(tmp_path):
    calls = '[{at: Southwick, depart: "23:58"}, {at: Easton, arrive: "00:10"}]'
    later = calls.replace("23:58", "00:02").replace("00:10", "00:14")
    (tmp_path / "m.yaml").write_text(merge_with(calls, later).replace('"23:28"', '"23:32"'))
    result = advisor_json("delays", tmp_path / "m.yaml", *ON_TIME)
    # Both are due at one platform at once, and the first keeps it for a minute.
    assert 2 * result["mean_delay_s"] > 60
    assert result["elements"][0]["id"] in ("main", "Easton")


def test_late_trains_wait_for_single_track():
    result = advisor_json("delays", "single-track", "--start-probability", 0.2, "--runs", 10)
    assert result["elements"][0]["kind"] == "single track"


def test_symbolic_and_sampled_delays_agree_where_trains_seldom_meet():
    symbolic, sampled = (advisor_json("delays", "merge", "--runs", n) for n in (0, 100))
    assert symbolic["mean_delay_s"] == pytest.approx(sampled["mean_delay_s"], abs=0.5)


def test_options_of_a_feed_are_refused():
    assert "a railway has its own" in refusal("delays", "merge", "--blocking-s", 60)


@pytest.fixture
def dead_end(tmp_path):
    """Writes a railway on which `d` runs to Quay, and `u` back."""

    def written(change):
        case = Path(__file__).parents[2] / "cases" / "dead-end-second-train.yaml"
        spec = yaml.safe_load(case.read_text())
        change(spec)
        del spec["services"][1 if change is reversing else 2 :]
        (tmp_path / "line.json").write_text(json.dumps(spec))
        return tmp_path / "line.json"

    return written


def test_railway_is_studied_on_its_busiest_day_unless_another_is_given(dead_end):
    def weekends(spec):
        spec["services"][0]["days"], spec["services"][1]["days"] = "sat-sun", "sun"

    path = dead_end(weekends)
    code, out, err = advisor("delays", path, "--json")
    assert (code, len(json.loads(out)["trains"]), "Sunday 2026-01-11" in err) == (0, 2, True)
    assert len(advisor_json("delays", path, "--date", "2026-03-07")["trains"]) == 1
    assert "no train sets out on 2026-03-04" in refusal("delays", path, "--date", "2026-03-04")


def late_by_ten_minutes(path, tmp_path):
    (tmp_path / "late.csv").write_text("delay_s\n" + "600\n" * 50)
    found = advisor_json("delays", path, "--start-delays", tmp_path / "late.csv")
    return {train["id"]: train["expected_delay_s"] for train in found["trains"]}


def test_unit_carries_into_its_next_run_what_its_turnaround_cannot_absorb(dead_end, tmp_path):
    """It has 840 s at Quay, and 420 s for the way back."""

    def turning(seconds):
        def change(spec):
            spec["services"][0] |= {"next": "u", "turnaround_s": seconds}

        return late_by_ten_minutes(dead_end(change), tmp_path)

    slack, tight, tighter = turning(120), turning(740), turning(840)
    assert slack["u-0820"] == 0
    assert tighter["u-0820"] - tight["u-0820"] == pytest.approx(100, abs=5)
    assert tighter["u-0820"] == pytest.approx(tighter["d-0800"] - (420 - FLAT_OUT_S), abs=20)


def test_run_that_reverses_is_one_train_that_makes_up_time_at_its_stop(dead_end, tmp_path):
    """It may cut its 240 s at Quay to 120 s, and has 360 s for the 300 s out and 420 s back."""
    gain = 120 + (360 - 300) + (420 - FLAT_OUT_S)
    found = late_by_ten_minutes(dead_end(reversing), tmp_path)
    assert found == {"r-0800": pytest.approx(600 - gain, abs=20)}
