"""A row of a CSV file that is not used gets a warning that names it."""

import json
from datetime import date

import pytest

from offline.formats.gtfs import read_feed
from tests.offline.formats.conftest import FEED
from tests.rigs import advisor

TIMES = [800, 810, "", 790, 805, 820]
EVENTS = "date,place,planned,actual\n" + "".join(
    f"2026-03-0{day},A,2026-03-0{day}T08:00,{'' if day == 2 else f'2026-03-0{day}T08:0{day}'}\n"
    f"2026-03-0{day},B,2026-03-0{day}T08:20,2026-03-0{day}T08:30\n"
    for day in range(1, 7)
)
"""Six runs from A to B. The second has no actual departure, at line 4."""


def listed(column, times=TIMES):
    return f"run,{column}\n" + "".join(f"{run},{time}\n" for run, time in enumerate(times))


@pytest.mark.parametrize(
    "text",
    [listed("running_time_s"), "\n".join(map(str, ["running_time_s", *TIMES, "", ""])), EVENTS],
    ids=["two columns", "one column", "events"],
)
def test_calibrate_names_a_row_with_an_empty_time(tmp_path, text):
    (file := tmp_path / "t.csv").write_text(text)
    code, out, err = advisor("calibrate", file, "--json")
    assert (code, json.loads(out)["legs"][0]["runs"]) == (0, 5)
    assert err.count("warning") == 1
    assert "t.csv:4: a time is empty" in err


def test_many_empty_rows_are_counted(tmp_path):
    (file := tmp_path / "t.csv").write_text(listed("running_time_s", TIMES * 25))
    err = advisor("calibrate", file)[2]
    assert err.count("warning") == 11
    assert "15 more rows" in err


@pytest.mark.parametrize("text", [listed("delay_s"), EVENTS], ids=["delays", "events"])
def test_delays_names_a_start_with_an_empty_time(tmp_path, feed, text):
    (file := tmp_path / "t.csv").write_text(text)
    out = advisor("delays", feed(), "--start-delays", file, "--json")[1]
    assert json.loads(out)["warnings"] == [f"{file}:4: a time is empty; the row is left out"]


@pytest.mark.parametrize(
    ("file", "rows", "warning"),
    [
        (
            "stop_times",
            "500,09:00:00,09:00:00,A,1\n500,09:10:00,09:10:00,B,2\n",
            "stop_times.txt:13: no trip '500' in trips.txt",
        ),
        (
            "frequencies",
            "trip_id,start_time,end_time,headway_secs\n13,08:00:00,09:00:00,600\n",
            "frequencies.txt:2: no trip '13' in trips.txt",
        ),
        ("stops", "B,Brooke,52.0,5.125\n", "stops.txt:3: B comes again at line 5"),
        ("routes", "x,Express,3\n", "routes.txt:3: x comes again at line 5"),
    ],
)
def test_feed_names_a_row_that_it_skips(feed, file, rows, warning):
    folder = feed(**{file: FEED.get(f"{file}.txt", "") + rows})
    (said,) = read_feed(folder, date(2026, 3, 4)).warnings
    assert warning in said
