import gzip
import json

import pytest
from google.protobuf.json_format import ParseDict
from google.transit.gtfs_realtime_pb2 import FeedMessage
from hypothesis import given
from hypothesis import strategies as st

from advisor.feeds import GtfsRealtime, Roster
from advisor.wire import Advice, Alert, BlockState, Codec, Packet, Position
from offline.railway import parse_railway, read_railway
from tests.advisor.feeds import line
from tests.advisor.feeds.line import RAILWAY, at, north, outcome, snapshot, vehicle
from tests.advisor.feeds.strategies import garbled, spoilt
from tests.rigs import Desk, advisor_json, plain_text

T = at("08:02")


def as_json(fields):
    return json.dumps(fields).encode()


def as_protobuf(fields):
    return ParseDict(fields, FeedMessage()).SerializePartialToString()


def as_snake_case(fields):
    text = json.dumps(fields).replace("tripId", "trip_id").replace("startDate", "start_date")
    return text.encode("utf-8-sig")


def as_gzip(fields):
    return gzip.compress(as_protobuf(fields), mtime=0)


FORMS = pytest.mark.parametrize("form", [as_json, as_protobuf, as_snake_case, as_gzip])


def read(*snapshots, form=as_json, railway=RAILWAY):
    return outcome(GtfsRealtime(Roster(railway)), *(Packet("", form(s)) for s in snapshots))


def served(*entities):
    desk = Desk(line.bundle())
    for message in read(*map(snapshot, entities)):
        desk.send(*message)
    return desk


@FORMS
def test_vehicle_becomes_a_position_of_its_run(form):
    ((train, report),) = read(snapshot(vehicle("27", T, 3000, day="20260302")), form=form)
    assert (train, report.t, report.speed_mps, report.lon) == ("27-0800", T, 20, 25)
    assert report.lat == pytest.approx(north(3000), abs=4e-6)  # Protobuf has 32 bits.


@FORMS
def test_missing_speed_is_not_zero(form):
    entities = vehicle("27", T, 3000, speed=None), vehicle("0042", T, 5000, "u2", speed=0.0)
    assert [m.body.speed_mps for m in read(snapshot(*entities), form=form)] == [None, 0]


@FORMS
def test_time_may_be_in_milliseconds_or_only_in_the_header(form):
    entities = vehicle("27", T * 1000, 3000), vehicle("0042", None, 5000, "u2")
    found = read(snapshot(*entities, timestamp=round(T + 5) * 1000), form=form)
    assert [message.body.t for message in found] == [T, T + 5]


@FORMS
def test_vehicle_that_cannot_be_used_costs_no_other(form):
    bad = [
        vehicle("27", T, None),
        vehicle("27", None, 3000),
        vehicle("27", T, 3000, day="20260230"),
        vehicle("27", T, 3000, day="20260301"),
        vehicle("bus", T, 3000),
        vehicle(None, T, 3000),
        vehicle("27", T, 3000) | {"isDeleted": True},
        {"id": "other", "tripUpdate": {"trip": {"tripId": "27"}}},
    ]
    *codes, good = read(snapshot(*bad, vehicle("0042", T, 5000)), form=form)
    assert codes == ["no_position", *["malformed"] * 2, "wrong_day", *["unknown_train"] * 2]
    assert good.subject == "0042-0800"


def test_trip_id_may_be_a_number():
    assert read(snapshot(vehicle(42, T, 5000, unit=7)))[0].subject == "0042-0800"


def test_protobuf_that_begins_like_json_is_read():
    fields = snapshot(vehicle("27", T, 3000), gtfsRealtimeVersion="2" * 121)
    assert as_protobuf(fields).startswith(b"\n{")
    assert read(fields, form=as_protobuf)[0].subject == "27-0800"


@pytest.mark.parametrize(
    ("payload", "code"),
    [
        (b"", "malformed"),
        (b"<html>Sign in</html>", "malformed"),
        (b'{"error": "no key"}', "malformed"),
        (b"[" * 100_000, "malformed"),
        (b" " * (8 * 2**20 + 1), "oversized"),
        (gzip.compress(bytes(9 * 2**20), 1), "oversized"),
        (b"\n\x00" + b"\x12\x00" * 50_001, "oversized"),
    ],
    ids=range(7),
)
def test_what_is_no_feed_is_refused_whole(payload, code):
    assert read(payload, form=bytes) == [code]


def test_position_that_every_poll_repeats_is_passed_on_once():
    polls = (snapshot(vehicle("27", T, 3000), timestamp=round(T) + s) for s in (0, 10, 20))
    assert read(*polls)[1:] == ["duplicate", "duplicate"]


@pytest.mark.long
def test_one_time_far_ahead_does_not_hold_up_the_later_ones():
    times = T, T + 3 * 3600, T + 10
    desk = served(*(vehicle("27", t, 3000 + 100 * n) for n, t in enumerate(times)))
    assert [advice.t for advice in desk.all(Advice)] == [T, T + 10]
    assert desk.last(Alert).code == "clock"


@pytest.mark.long
def test_train_without_speeds_is_advised_from_its_second_position():
    desk = served(*(vehicle("27", T + s, 3000 + 20 * s, speed=None) for s in (0, 10)))
    first, second = desk.all(Advice)
    assert (first.regime, first.reason) == ("none", "no_speed")
    assert second.regime != "none"
    assert second.matched.speed_mps == pytest.approx(20, abs=1)


@pytest.mark.long
def test_two_units_of_a_trip_are_one_train_that_never_runs_backward():
    units = ("front", 0), ("rear", -80)
    entities = [
        vehicle("27", T + s, 3000 + 20 * s + m, u) for s in range(0, 60, 5) for u, m in units
    ]
    places = [advice.matched.position_m for advice in served(*entities).all(Advice, "27-0800")]
    assert places == sorted(places)
    assert places[-1] == pytest.approx(3000 + 20 * 55, abs=15)


@pytest.mark.parametrize(
    ("trip", "clock", "names", "train"),
    [
        ("265", at("00:02", "2026-03-03"), {"day": "20260302"}, "265-2356"),
        ("265", at("00:02", "2026-03-03"), {}, "265-2356"),
        ("266", at("01:12", "2026-03-03"), {"day": "20260302", "start": "25:10:00"}, "266-0110"),
        ("30", at("04:02", "2026-03-29"), {"day": "20260329"}, "30-0256"),
        ("31", at("03:02", "2025-10-26", fold=1), {"day": "20251026"}, "31-0356"),
        ("R", at("12:42"), {}, "R-1240"),
        ("R", at("12:42"), {"start": "12:20:00"}, "R-1220"),
        ("R-1220", at("12:42"), {}, "R-1220"),
        ("S", at("15:07"), {"start": "15:00:00"}, "S-1504"),
        ("S", at("15:17"), {}, "S-1514"),
    ],
)
def test_trip_date_and_start_name_the_run(trip, clock, names, train):
    assert read(snapshot(vehicle(trip, clock, 3000, **names)))[0].subject == train


def test_late_train_of_a_repeating_service_stays_its_run_beside_the_next():
    stuck = [vehicle("R", at("12:02") + s, 3000, speed=0.0) for s in range(0, 1300, 100)]
    found = read(snapshot(*stuck, vehicle("R", at("12:22"), 2000, "u2")))
    assert [message.subject for message in found] == ["R-1200"] * 13 + ["R-1220"]


@pytest.mark.long
@pytest.mark.parametrize("late", [0, 900])
def test_vehicle_that_signs_on_to_its_return_trip_early_is_advised_to_its_end(late):
    start, way = at("08:06") + late, [(s, 8300 + 20 * s, 20.0) for s in range(0, 60, 10)]
    way += [(60 + s, 9500 + 20 * s - s * s / 3, 20 - s / 1.5) for s in (0, 10, 20, 30)]
    way += [(s, 9800, 0.0) for s in range(100, 160, 10)]
    desk = served(*(vehicle("28" if s else "27", start + s, m, speed=v) for s, m, v in way))
    out, back = desk.all(Advice, "27-0800"), desk.all(Advice, "28-0815")
    assert all(advice.regime != "none" for advice in out[:9])
    assert (out[-1].reason, back[0].t) == ("finished", start + 100)
    assert back[0].matched.position_m == pytest.approx(200, abs=10)
    assert desk.last(BlockState, "up-8500").state == "free"


@pytest.mark.parametrize(
    ("way", "trains"),
    [
        ([("27", 5000), ("28", 5100), ("28", 4700)], ["27", "27", "28"]),
        ([("27", 5000), ("28", -1e6), ("28", 5100)], ["27", "27", "27"]),
        ([("27", 1000), ("30", 1100)], ["27", "30"]),
    ],
    ids=["turns back short", "stray fix", "wrong trip corrected"],
)
def test_vehicle_takes_its_new_trip_once_it_is_not_on_its_way_to_it(way, trains):
    entities = [vehicle(trip, T + 10 * n, metres) for n, (trip, metres) in enumerate(way)]
    assert [m.subject.partition("-")[0] for m in read(snapshot(*entities))] == trains


@pytest.mark.long
def test_imported_trip_past_midnight_is_found_by_its_service_date(tmp_path):
    files = {
        "agency": "agency_name,agency_timezone\nRail,Europe/Helsinki",
        "routes": "route_id,route_type\nr,2",
        "trips": "route_id,service_id,trip_id\nr,d,night",
        "calendar_dates": "service_id,date,exception_type\nd,20260302,1",
        "stops": f"stop_id,stop_name,stop_lat,stop_lon\na,A,60,25\nb,B,{north(9000)},25",
        "stop_times": "trip_id,stop_id,stop_sequence,arrival_time,departure_time\n"
        "night,a,1,25:10:00,25:10:00\nnight,b,2,25:20:00,25:20:00",
    }
    for name, text in files.items():
        (tmp_path / f"{name}.txt").write_text(text)
    advisor_json("import", tmp_path, "-o", tmp_path / "night.yaml")
    fields = snapshot(vehicle("night", at("01:14", "2026-03-03"), 3000, day="20260302"))
    railway = read_railway(str(tmp_path / "night.yaml"))
    assert read(fields, railway=railway)[0].subject == "night-0110"


@pytest.mark.long
@pytest.mark.parametrize("form", [as_json, as_protobuf])
@pytest.mark.parametrize("sample", ["train-sample1.json", "train-sample2.json"])
def test_renfe_snapshot_gives_every_position_and_no_speed(shared, sample, form):
    fields = json.loads((shared / "data" / "renfe-gtfsrt" / sample).read_text())
    vehicles = {each["vehicle"]["trip"]["tripId"]: each["vehicle"] for each in fields["entity"]}
    calls = [{"at": "A", "depart": "17:00"}, {"at": "B", "arrive": "17:10"}]
    railway = parse_railway("r", plain_text(services=[{"id": t, "calls": calls} for t in vehicles]))
    for (trip, sent), found in zip(
        vehicles.items(), read(fields, form=form, railway=railway), strict=True
    ):
        if "position" not in sent:
            assert found == "no_position"
            continue
        train, report = found
        assert (train, report.t, report.speed_mps) == (f"{trip}-1700", int(sent["timestamp"]), None)
        assert (report.lat, report.lon) == pytest.approx(tuple(sent["position"].values()))


SOUND = snapshot(vehicle("R", at("12:22"), 3000, day="20260302", start="12:20:00"), timestamp=1)


@given(
    spoilt(SOUND).map(as_json) | garbled(as_protobuf(SOUND)) | garbled(as_gzip(SOUND)) | st.binary()
)
def test_any_message_is_passed_over_or_gives_positions_that_the_service_takes(payload):
    codec = Codec("main", [Position])
    for found in read(payload, form=bytes):
        assert isinstance(found, str) or codec.decode(codec.encode(found)) == found
