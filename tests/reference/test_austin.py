"""A morning of Austin's MetroRail: its timetable, and the positions that its trains sent."""

import csv
import json
from datetime import datetime

import pytest

from offline.railway import read_railway
from tests.reference.served import Report, serve
from tests.rigs import advisor_json

PERIOD_S = 30
"""Seven in ten of the gaps between a train's reports are exactly this long."""
LINE_KMH = 100
"""About the line's top speed of 60 mph."""


def reports_in(log):
    for row in csv.DictReader(log.read_text().splitlines()):
        fields = {name: float(row[name]) for name in ("lat", "lon", "speed_mps")}
        fields["t"] = datetime.fromisoformat(row["timestamp"]).timestamp()
        yield Report(row["train"], fields | {"service": row["train"], "unit": row["vehicle"]})


@pytest.mark.long
async def test_trains_that_report_every_30_s_are_advised_and_not_called_silent(
    shared, mosquitto, tmp_path
):
    data, railway = shared / "data" / "austin", tmp_path / "austin.yaml"
    advisor_json("import", data / "gtfs", "-o", railway)
    outcome = await serve(railway, mosquitto.address, reports_in(data / "positions.csv"))
    print(outcome.figures())
    assert len(outcome.reports) == 1276
    assert len(outcome.advice) >= 0.95 * len(outcome.reports)
    assert outcome.false_silences(PERIOD_S) == []
    assert "internal_error" not in {alert["code"] for alert in outcome.alerts}


@pytest.fixture
def single_track(shared, tmp_path):
    railway, feed = tmp_path / "austin.yaml", shared / "data" / "austin" / "gtfs"
    advisor_json("import", feed, "--single-track", "--max-speed-kmh", LINE_KMH, "-o", railway)
    return railway


@pytest.mark.long
def test_undisturbed_day_on_single_track_runs_on_time(single_track):
    day = "--date", "2016-12-16", "--start", "05:00", "--hours", 12
    result = advisor_json("simulate", single_track, "--undisturbed", *day)
    print(result["mean_delay_s"])
    assert (result["trains"], result["unfinished"], result["unsafe_advice"]) == (17, 0, 0)
    assert result["mean_delay_s"] < 30


@pytest.mark.long
def test_real_trains_get_no_limit_but_the_line_speed_and_their_meets_are_decided(
    shared, single_track, tmp_path
):
    log, recording = shared / "data" / "austin" / "positions.csv", tmp_path / "day.jsonl"
    advisor_json("import", log, "--railway", single_track, "-o", recording)
    lines = [json.loads(line) for line in recording.read_text("utf-8").splitlines()[1:]]

    def said(kind):
        return [line["payload"] for line in lines if f"/{kind}/" in (line["topic"] or "")]

    advice = [each for each in said("advice") if each["regime"] != "none"]
    assert len(advice) >= 0.95 * 1276
    assert {round(each["limit_mps"] * 3.6) for each in advice} == {LINE_KMH}
    for each in (each for each in advice if each["reason"] == "speed_limit"):
        assert each["speed_mps"] * 3.6 > LINE_KMH - 5
    latitudes = {
        service.id: [track.geometry[0][1] for track in service.route.tracks.values()]
        for service in read_railway(single_track).timetable.services
    }
    goes_north = {name: own[-1] > own[0] for name, own in latitudes.items()}
    pairs = {
        frozenset(train.split("-")[0] for train in each["order"][:2]) for each in said("junction")
    }
    meets = [pair for pair in pairs if len({goes_north[train] for train in pair}) == 2]
    print(len(advice), len(meets))
    assert len(meets) >= 10  # By the timetable, some 14 pairs pass each other in the logged hours.


def forecasts_of(log, railway):
    """The forecast's figures for a log, whose recording is saved beside the railway."""
    recording = railway.with_name(f"{log.stem}.jsonl")
    advisor_json("import", log, "--railway", railway, "-o", recording)
    forecast = advisor_json("report", recording)["forecast"]
    print(forecast)
    return forecast


@pytest.fixture
def as_imported(shared, tmp_path):
    """Nothing is known of the line but its timetable, and that it has a single track."""
    railway = tmp_path / "austin.yaml"
    advisor_json("import", shared / "data" / "austin" / "gtfs", "--single-track", "-o", railway)
    return railway


@pytest.mark.long
def test_uncalibrated_interval_holds_most_real_arrivals_also_just_before_them(shared, as_imported):
    forecast = forecasts_of(shared / "data" / "austin" / "positions.csv", as_imported)
    assert 0.65 <= forecast["coverage"] <= 0.9
    assert 0.65 <= forecast["horizons"][0]["coverage"] <= 0.9
    assert forecast["mean_error_s"] < forecast["naive_error_s"]


@pytest.mark.long
def test_first_half_of_the_trips_teaches_forecasts_of_the_second(shared, as_imported, tmp_path):
    """The trips are in the order of their first reports."""
    head, *rows = (shared / "data" / "austin" / "positions.csv").read_text().splitlines()
    rows.sort(key=lambda row: row.split(",")[2])
    trips = list(dict.fromkeys(row.split(",")[0] for row in rows))
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    for log, own in (first, trips[: len(trips) // 2]), (second, trips[len(trips) // 2 :]):
        log.write_text("\n".join([head, *(row for row in rows if row.split(",")[0] in own)]))
    recording, calibrated = tmp_path / "first.jsonl", tmp_path / "calibrated.yaml"
    advisor_json("import", first, "--railway", as_imported, "-o", recording)
    advisor_json("calibrate", recording, "-o", calibrated)
    forecast = forecasts_of(second, calibrated)
    assert 0.7 <= forecast["coverage"] <= 0.9
    assert forecast["mean_error_s"] <= 0.75 * forecast["naive_error_s"]
