import codecs
import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from offline.errors import InputError
from offline.railway import parse_railway, read_railway
from tests.rigs import EIGHT, MERGE, merge_with


def line_of(text):
    return MERGE[: MERGE.index(text)].count("\n") + 1


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("mass_t: 391", "mass: 391", "rolling_stock.intercity.mass", "did you mean 'mass_t'"),
        ("mass_t: 391", "mass_t: 391 t", "rolling_stock.intercity.mass_t", "no unit"),
        ("mass_t: 391", "mass_t: .nan", "rolling_stock.intercity.mass_t", "number"),
        ("length_m: 9000", "length_m: -1", "tracks.north.length_m", "greater than"),
        ("[400, 1900,", "[1900, 400,", "tracks.north.signals_m", "rising order"),
        ("6400, 8800]", "6400, 9800]", "tracks.north.signals_m[5]", "beyond the track's end"),
        ("[[0, 80], [1200", "[[10, 80], [1200", "tracks.north.speed_limits_kmh", "start at 0"),
        ("[north, main]", "[north, mian]", "routes.north-east[1]", "did you mean 'main'"),
        ("[north, main]", "[north, south]", "routes.north-east[1]", "must join"),
        ("stock: intercity", "stock: tram", "services[0].stock", "no rolling stock 'tram'"),
        ('"00:14"', '"00:74"', "services[0].calls[1].arrive", "not a time"),
        ("at: Easton, arrive", "at: Northtown, arrive", "services[0].calls[1]", "not lie beyond"),
        ("Europe/Amsterdam", "Europe/Amsterdan", "timezone", "did you mean 'Europe/Amsterdam'"),
        ("format: 1", "format: 2", "format", "reads format 1"),
    ],
)
def test_fault_is_named_with_line_key_and_cause(old, new, key, cause):
    with pytest.raises(InputError) as error:
        parse_railway("m.yaml", merge_with(old, new))
    first = str(error.value).splitlines()[0]
    assert first.startswith(f"m.yaml:{line_of(old)}: {key}: ")
    assert cause in first


def test_key_given_twice_is_refused():
    with pytest.raises(InputError, match=f"given twice, first on line {line_of('mass_t: 391')}"):
        parse_railway("m.yaml", merge_with("length_m: 162", "mass_t: 400"))


@pytest.mark.parametrize("text", ["", "[]", "a: [", "\x00", "a:\n\t- b", "[" * 5000, "a: *b"])
def test_what_is_no_railway_is_refused(text):
    with pytest.raises(InputError, match=r"^m\.yaml"):
        parse_railway("m.yaml", text)


def test_unquoted_time_number_and_station_mean_what_was_typed():
    text = MERGE.replace('"1700"', "0500").replace("Northtown", "NO")
    text = text.replace('"00:00"', "10:00").replace('"00:14"', "10:14")
    service = parse_railway("m.yaml", text).timetable.services[0]
    assert (service.id, service.calls[0].at) == ("0500", "NO")
    assert (service.departures[0], service.calls[1].arrive) == (10 * 3600, 14 * 60)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + MERGE.encode(),
        MERGE.encode("utf-16"),
        MERGE.replace("\n", "\r\n").encode(),
    ],
    ids=["byte-order mark", "UTF-16", "CRLF"],
)
def test_file_as_windows_saves_it_is_the_same_railway(tmp_path, data):
    (tmp_path / "m.yaml").write_bytes(data)
    assert read_railway(str(tmp_path / "m.yaml")).spec == read_railway("merge").spec


def test_json_with_tabs_is_the_same_railway():
    merge = read_railway("merge")
    assert parse_railway("m.json", json.dumps(merge.document.value, indent="\t")).spec == merge.spec


def test_junctions_are_found_from_the_routes():
    merges = read_railway("utrecht-gouda").network.merges
    assert {m.id: len(m.approaches) for m in merges} == {"Utrecht": 4, "Woerden": 3, "Oudewater": 2}


def test_report_after_midnight_belongs_to_yesterdays_run():
    midnight = EIGHT - 8 * 3600
    run = read_railway("merge").timetable.run("5600-2358", lambda _: 9000, midnight + 300)
    assert run.start == midnight - 120


def test_runs_keep_their_clock_time_when_the_clocks_change():
    eight = datetime(2026, 3, 29, 8, tzinfo=ZoneInfo("Europe/Amsterdam")).timestamp()
    assert read_railway("merge").timetable.run("1700-0800", lambda _: 300, eight).start == eight


def test_two_way_track_may_have_other_limits_backward():
    line = {"from": "A", "to": "B", "length_m": 1000, "two_way": True}
    line |= {"speed_limits_kmh": [[0, 100]], "reverse_speed_limits_kmh": [[0, 40], [300, 80]]}
    stock = {"mass_t": 9, "length_m": 9, "max_speed_kmh": 99, "max_force_kn": 9, "braking_mps2": 1}
    file = {"format": 1, "name": "x", "rolling_stock": {"unit": stock}, "tracks": {"line": line}}
    file["routes"] = {"up": ["line"], "down": ["line-reverse"]}
    tracks = parse_railway("x.json", json.dumps(file)).network.tracks
    assert tracks["line"].speed_limits_kmh == [(0, 100)]
    assert tracks["line-reverse"].speed_limits_kmh == [(0, 80), (700, 40)]
