"""advisor delays on small GTFS feeds."""

import csv
import zipfile

import pytest

from tests.rigs import advisor, advisor_json, refusal

DAY = "--date", "2026-03-04"
ON_TIME = "--start-probability", 1
FILES = {
    "agency.txt": "agency_name,agency_timezone\nRail,Europe/Berlin\n",
    "calendar.txt": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,"
    "start_date,end_date\nall,1,1,1,1,1,1,1,20260101,20261231\n",
    "calendar_dates.txt": "service_id,date,exception_type\nall,20260501,2\n",
    "routes.txt": "route_id,route_type\nr,2\nfast,102\nbus,3\n",
    "stops.txt": "stop_id,stop_name,parent_station\nA,=Aston,\nB,Brook,\nB1,Brook 1,B\nC,Cole,\n",
}


@pytest.fixture
def feed(tmp_path):
    """A trip is `id route stop time stop time ...`; a time of `-` is left empty."""

    def write(*trips, **files):
        listed, times = ["trip_id,route_id,service_id"], []
        for name, route, *calls in map(str.split, trips):
            listed.append(f"{name},{route},all")
            for order, (stop, time) in enumerate(zip(calls[::2], calls[1::2], strict=True)):
                clock = "" if time == "-" else f"{time}:00"
                times.append(f"{name},{clock},{clock},{stop},{order}")
        header = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
        texts = FILES | {
            "trips.txt": "\n".join(listed),
            "stop_times.txt": "\n".join([header, *times]),
        }
        (tmp_path / "feed").mkdir(exist_ok=True)
        for name, text in (texts | {f"{name}.txt": text for name, text in files.items()}).items():
            (tmp_path / "feed" / name).write_text(text)
        return tmp_path / "feed"

    return write


@pytest.fixture
def tracks(tmp_path):
    def write(*rows):
        (tmp_path / "tracks.csv").write_text("\n".join(["from,to,tracks,two_way", *rows]))
        return "--capacities", tmp_path / "tracks.csv"

    return write


def delays(*arguments):
    return {t["id"]: t["expected_delay_s"] for t in advisor_json("delays", *arguments)["trains"]}


def test_a_lone_train_keeps_its_geometric_start_delay_and_buses_are_left_out(feed):
    (train,) = advisor_json("delays", feed("1 r A 8:00 B 8:10", "2 bus A 8:00 B 8:10"))["trains"]
    assert train["expected_delay_s"] == pytest.approx(60 * 0.2 / 0.8, abs=1e-3)
    assert train["punctuality"] == pytest.approx(1 - 0.2**4)


def test_a_long_run_makes_up_a_twentieth_of_its_time(feed, tmp_path):
    (tmp_path / "late.csv").write_text("delay_s\n" + "600\n" * 5)
    assert delays(feed("1 r A 8:00 B 9:00"), "--start-delays", tmp_path / "late.csv") == {"1": 420}


def test_opposing_trains_take_turns_on_single_track(feed, tracks):
    both = feed("1 r A 8:00 B 8:10", "2 fast B 8:05 A 8:15"), *DAY, *ON_TIME
    assert delays(*both, *tracks("A,B,1,no")) == {"1": 0, "2": 0}
    # It enters at 8:12. The first train, for its part, cannot have the one platform until 8:14.
    assert delays(*both, *tracks("B,A,1,yes")) == {"1": 240, "2": 420}
    assert delays(*both, *tracks("B,A,1,yes", "B,,2,")) == {"1": 0, "2": 420}


def test_each_type_has_its_priority_and_blocking_time(feed, tracks):
    both = feed("1 r A 8:00 B 8:10", "2 fast A 8:00 B 8:10"), *ON_TIME, *tracks("A,B,1,")
    assert delays(*both) == {"1": 720, "2": 0}
    assert delays(*both, "--blocking-s", "102=300") == {"1": 900, "2": 0}


@pytest.mark.parametrize(("day", "wait"), [("2026-03-04", 720), ("2026-03-29", 0)])
def test_yesterdays_train_is_in_the_way_unless_the_clocks_change(feed, tracks, day, wait):
    """When they go forward, the day's times count from 23:00 of the evening before."""
    path = feed("night r A 23:55 B 24:15", "early r A 0:05 B 0:15")
    assert delays(path, "--date", day, *ON_TIME, *tracks("A,B,1,"))["early"] == wait


def test_zip_with_a_folder_parents_frequencies_and_untimed_stops(feed, tmp_path):
    repeats = "trip_id,start_time,end_time,headway_secs\n1,09:00:00,10:00:00,1800\n"
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for file in feed("1 r A 0:00 B1 - C 0:20", frequencies=repeats).iterdir():
            archive.writestr(f"inner/{file.name}", file.read_text().encode("utf-8-sig"))
    result = advisor_json("delays", tmp_path / "feed.zip", *DAY, *ON_TIME)
    assert [train["id"] for train in result["trains"]] == ["1@09:00:00", "1@09:30:00"]
    used = {element["id"]: element["utilisation"] * 1440 for element in result["elements"]}
    assert used == pytest.approx({"A": 4, "B": 4, "C": 4, "A>B": 24, "B>C": 24})


@pytest.mark.parametrize(
    ("trip", "cause"),
    [
        ("bad r A 9:00 B 8:50", "stop_times.txt:5: the time runs backward"),
        ("bad r A 9:00 Z 9:10", "stop_times.txt:5: no stop 'Z'"),
        ("bad r A 9:00 B 9:61", "stop_times.txt:5: '9:61:00' is not a time"),
        ("bad r A 9:00 B -", "stop_times.txt:5: the first and the last stop need a time"),
        ("bad r A 9:00", "stop_times.txt:4: fewer than two stops"),
        ("bad lost A 9:00 B 9:10", "trips.txt:3: no route 'lost'"),
    ],
)
def test_a_broken_trip_is_reported_and_the_rest_is_analysed(feed, trip, cause):
    code, out, err = advisor("delays", feed("good r A 8:00 B 8:10", trip), *DAY)
    assert (code, "good" in out, "bad" in out) == (0, True, False)
    assert cause in err
    assert "trip bad is skipped" in err


def test_bad_input_is_refused_with_its_cause(feed, tracks):
    path = feed("1 r A 8:00 B 8:10")
    assert "no train service on 2026-05-01" in refusal("delays", path, "--date", "2026-05-01")
    assert "2026-01-01 to 2026-12-31" in refusal("delays", path, "--date", "2031-01-01")
    assert "tracks.csv:2: the feed has no station 'Q'" in refusal("delays", path, *tracks("Q,,1,"))
    assert "tracks.csv:2: tracks is a whole" in refusal("delays", path, *tracks("A,,0,"))
    assert "write whole seconds" in refusal("delays", path, "--blocking-s", "fast=1")
    assert "must be from" in refusal("delays", path, "--start-probability", 0)
    (path / "stops.txt").unlink()
    assert "the GTFS file stops.txt is missing" in refusal("delays", path)
    (path / "cut.zip").write_bytes(b"PK\x03\x04")
    assert "not a zip file, or cut short" in refusal("delays", path / "cut.zip")


def test_saved_text_cannot_become_a_formula(feed, tmp_path):
    advisor_json(
        "delays", feed("@1;=2 r A 8:00 B 8:10"), "--csv", tmp_path, "--plot", tmp_path / "d.svg"
    )
    trains, elements = (
        list(csv.DictReader((tmp_path / name).read_text().splitlines()))
        for name in ("trains.csv", "elements.csv")
    )
    assert [(train["id"], train["punctuality"]) for train in trains] == [("'@1;'=2", "0.9984")]
    assert {element["name"] for element in elements} == {"'=Aston", "'=Aston > Brook", "Brook"}
    assert "Bottlenecks" in (tmp_path / "d.svg").read_text()
