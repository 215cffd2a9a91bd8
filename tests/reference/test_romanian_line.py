"""Lines of the Romanian national timetable, from import to closed loop."""

import pytest

from tests.rigs import advisor_json


@pytest.mark.long
@pytest.mark.parametrize("ends", [("Bucuresti Nord Gr.A", "Ploiesti Vest"), ("Brasov", "Zarnesti")])
def test_line_imports_builds_and_runs_without_a_violation(shared, tmp_path, ends):
    railway, feed = tmp_path / "line.yaml", shared / "data" / "gtfs-romania"
    advisor_json("import", feed, "--between", *ends, "--date", "2026-03-04", "-o", railway)
    assert advisor_json("build", railway, "-o", tmp_path / "line.bundle")["bytes"] > 0
    result = advisor_json("simulate", railway, "--start", "06:00", "--hours", 3)
    print(ends, result)
    assert result["trains"] >= 4
    assert (result["block_violations"], result["deadlocks"]) == (0, 0)
