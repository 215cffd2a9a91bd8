"""A line of the Romanian national timetable, from import to closed loop."""

import pytest

from tests.rigs import advisor_json


@pytest.mark.long
def test_line_imports_builds_and_runs_without_a_violation(shared, tmp_path):
    railway, feed = tmp_path / "line.yaml", shared / "data" / "gtfs-romania"
    line = "--between", "Brasov", "Zarnesti", "--date", "2026-03-04"
    advisor_json("import", feed, *line, "-o", railway)
    assert advisor_json("build", railway, "-o", tmp_path / "line.bundle")["bytes"] > 0
    result = advisor_json("simulate", railway, "--start", "06:00", "--hours", 3)
    print(result)
    assert result["trains"] >= 4
    assert (result["block_violations"], result["deadlocks"]) == (0, 0)


@pytest.mark.long
def test_busy_line_with_overtaking_runs_on_time_undisturbed(shared, tmp_path):
    railway, feed = tmp_path / "line.yaml", shared / "data" / "gtfs-romania"
    line = "--between", "Bucuresti Nord Gr.A", "Ploiesti Vest", "--date", "2026-03-04"
    advisor_json("import", feed, *line, "-o", railway)
    result = advisor_json("simulate", railway, "--undisturbed", "--start", "05:00", "--hours", 3)
    print(result["trains"], result["mean_delay_s"])
    assert result["trains"] >= 15
    assert (result["unfinished"], result["unsafe_advice"]) == (0, 0)
    assert result["mean_delay_s"] < 30
