"""advisor delays on railway files."""

import pytest

from tests.rigs import advisor_json, merge_with, refusal

ON_TIME = "--start-probability", 1, "--runs", 0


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
