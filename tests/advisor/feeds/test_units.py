"""Feeds and logs say which vehicle a position comes from."""

import json
from datetime import UTC

import pytest

from advisor.feeds import GtfsRealtime, Roster
from advisor.wire import Packet
from offline.formats.position_log import PositionLog
from tests.advisor.feeds.line import LON, RAILWAY, TEXT, at, iso, north, outcome, snapshot, vehicle
from tests.rigs import advisor_json

T = at("08:02")


def relayed(*entities):
    packets = (Packet("", json.dumps(snapshot(entity)).encode()) for entity in entities)
    messages = outcome(GtfsRealtime(Roster(RAILWAY)), *packets)
    return [(train, report.unit) for train, report in messages]


def log_with(folder, header, *cells):
    rows = [
        f"27,{iso(T + 10 * i)},{north(3000 + 200 * i)},{LON},{cell}" for i, cell in enumerate(cells)
    ]
    path = folder / "log.csv"
    path.write_text("\n".join([f"train,time,lat,lon,{header}", *rows]))
    return path


def units_in(log):
    return [fix.unit for fix in PositionLog(log).fixes(UTC)]


@pytest.mark.parametrize(
    ("given", "unit"),
    [("Sm5-07", "Sm5-07"), (7, "7"), (" 007 ", "007"), ("", None), (" ", None), (None, None)],
)
def test_vehicles_id_is_the_unit_of_its_position(given, unit):
    assert relayed(vehicle("27", T, 3000, given)) == [("27-0800", unit)]


def test_vehicle_keeps_its_unit_from_one_trip_to_the_next():
    arriving, leaving = vehicle("27", at("08:08"), 9800), vehicle("28", at("08:16"), 9000)
    assert relayed(arriving, leaving) == [("27-0800", "u1"), ("28-0815", "u1")]


@pytest.mark.parametrize("header", ["unit", "vehicle", "vehicle_id", "Vehicle ID"])
def test_log_names_its_unit_as_written(tmp_path, header):
    assert units_in(log_with(tmp_path, header, "0101", " Sm5-07 ")) == ["0101", "Sm5-07"]


def test_number_saved_with_a_decimal_point_is_the_same_unit(tmp_path):
    assert units_in(log_with(tmp_path, "vehicle", "101.0", "423.10")) == ["101", "423.10"]


def test_cell_that_stands_for_no_value_names_no_unit(tmp_path):
    cells = "", "-", "N/A", "#N/A", "NULL", "NaN", "unknown"
    assert units_in(log_with(tmp_path, "vehicle", *cells)) == [None] * len(cells)


def test_unit_of_measure_is_not_taken_for_the_vehicle(tmp_path):
    assert units_in(log_with(tmp_path, "unit,vehicle", "deg,101")) == ["101"]


def test_imported_log_sends_the_unit_where_it_has_one(tmp_path):
    railway, recording = tmp_path / "north.json", tmp_path / "run.jsonl"
    railway.write_text(TEXT)
    log = log_with(tmp_path, "vehicle", "101", "", "x" * 201, "101")
    assert advisor_json("import", log, "--railway", railway, "-o", recording)["used"] == 4
    lines = map(json.loads, recording.read_text().splitlines()[1:])
    sent = [line["payload"] for line in lines if "/position/" in (line["topic"] or "")]
    assert [report.get("unit") for report in sent] == ["101", None, None, "101"]
