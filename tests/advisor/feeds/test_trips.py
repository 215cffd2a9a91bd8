"""GTFS-Realtime trips that are named by their route, and those that are cancelled."""

import json

import pytest

from advisor.feeds import GtfsRealtime, Roster
from advisor.wire import Ack, Advice, BlockState, CancelTrain, Packet
from offline.railway import parse_railway, read_railway
from tests.advisor.feeds import line
from tests.advisor.feeds.line import RAILWAY, at, north, outcome, snapshot, vehicle
from tests.advisor.feeds.test_gtfs_realtime import as_json, as_protobuf, read
from tests.rigs import Desk, advisor_json

T = at("08:02")
FORMS = pytest.mark.parametrize("form", [as_json, as_protobuf])


def with_trip(entity, **fields):
    entity["vehicle"]["trip"] |= {key: each for key, each in fields.items() if each is not None}
    return entity


def on_route(t, start, direction, day=None, route="L"):
    entity = vehicle(None, t, 3000, day=day, start=start)
    return snapshot(with_trip(entity, routeId=route, directionId=direction))


def update(trip, relationship="CANCELED", **names):
    fields = {"tripId": trip, "scheduleRelationship": relationship, **names}
    return {"id": f"update {trip}", "tripUpdate": {"trip": fields}}


def poll(t, *entities):
    return snapshot(*entities, timestamp=round(t))


def told(found):
    """Each code, the subject of each position, and `-` before the run of each cancellation."""
    return [
        m
        if isinstance(m, str)
        else f"-{m.body.train}"
        if type(m.body) is CancelTrain
        else m.subject
        for m in found
    ]


@pytest.fixture(scope="module")
def routed():
    """All services are of one route. On Saturdays another trip leaves when 27 does."""
    fields = json.loads(line.TEXT)
    weekday = fields["services"][0]
    fields["services"].append(weekday | {"id": "sat", "days": ["sat"]})
    weekday["days"] = ["mon"]
    for service in fields["services"]:
        service |= {"gtfs_route": "L", "gtfs_direction": int(service["route"] == "down")}
    return parse_railway("routed.json", json.dumps(fields))


@FORMS
@pytest.mark.parametrize(
    ("fields", "found"),
    [
        (on_route(T, "08:00:00", 0, "20260302"), "27-0800"),
        (on_route(T, "8:00:00", 1), "0042-0800"),
        (on_route(at("08:02", "2026-03-07"), "08:00:00", 0, "20260307"), "sat-0800"),
        (on_route(at("12:42"), "12:20:00", None), "R-1220"),
        (on_route(at("01:12", "2026-03-03"), "25:10:00", 1, "20260302"), "266-0110"),
        (on_route(at("01:12", "2026-03-03"), "01:10:00", 1, "20260302"), "266-0110"),
        (on_route(T, "08:00:00", 1, "20260301"), "wrong_day"),
        (on_route(T, "08:00:00", None), "unknown_train"),
        (on_route(T, "08:01:00", 0), "unknown_train"),
        (on_route(T, None, 0), "unknown_train"),
        (on_route(T, "08:00:00", 0, route="bus"), "unknown_train"),
    ],
)
def test_route_direction_and_start_name_one_run_or_none(routed, form, fields, found):
    assert told(read(fields, form=form, railway=routed)) == [found]


def test_railway_that_names_no_routes_is_to_be_imported_again():
    (rejected,) = GtfsRealtime(Roster(RAILWAY)).read(Packet("", as_json(on_route(T, "08:00", 0))))
    assert "import the timetable again" in rejected.text


@pytest.mark.long
def test_imported_trip_is_found_by_its_start_at_an_origin_that_is_cut_off(tmp_path):
    stops = [f"{name},{name},{north(9000 * (n - 1))},25" for n, name in enumerate("OAB")]
    times = "23:50:00", "24:10:00", "24:20:00"
    calls = [f"night,{name},{n},{times[n]},{times[n]}" for n, name in enumerate("OAB")]
    files = {
        "agency": ["agency_name,agency_timezone", "Rail,Europe/Helsinki"],
        "routes": ["route_id,route_type", "007,2"],
        "trips": ["route_id,service_id,trip_id,direction_id", "007,d,night,1"],
        "calendar_dates": ["service_id,date,exception_type", "d,20260302,1"],
        "stops": ["stop_id,stop_name,stop_lat,stop_lon", *stops],
        "stop_times": ["trip_id,stop_id,stop_sequence,arrival_time,departure_time", *calls],
    }
    for name, rows in files.items():
        (tmp_path / f"{name}.txt").write_text("\n".join(rows))
    advisor_json("import", tmp_path, "--between", "A", "B", "-o", tmp_path / "night.yaml")
    polls = (on_route(at("00:14", "2026-03-03"), "23:50:00", d, "20260302", "007") for d in (1, 0))
    found = read(*polls, railway=read_railway(str(tmp_path / "night.yaml")))
    assert told(found) == ["night-0010", "unknown_train"]


@FORMS
@pytest.mark.parametrize("relationship", ["CANCELED", "DELETED", 3])
def test_trip_is_cancelled_by_its_vehicle_or_by_an_update_and_is_not_located(form, relationship):
    own = with_trip(vehicle("27", T, 200), scheduleRelationship=relationship)
    for entities in [own], [vehicle("27", T, 200), update("27", relationship)]:
        assert told(read(poll(T, *entities), form=form)) == ["-27-0800", "cancelled"]


def test_update_may_name_its_trip_by_route(routed):
    entity = update("", routeId="L", directionId=0, startTime="12:20:00", startDate="20260302")
    assert told(read(poll(at("12:00"), entity), railway=routed)) == ["-R-1220"]


@pytest.mark.parametrize(
    ("t", "entity", "found"),
    [
        (at("08:30"), update("27"), []),
        (T, update("27", startDate="20260303"), []),
        (T, update("27", "SCHEDULED"), []),
        (at("12:00"), update("R"), ["unknown_train"]),
        (at("12:00"), update("R", startTime="12:05:00"), ["unknown_train"]),
    ],
    ids=["over", "tomorrow", "runs", "which run?", "no such run"],
)
def test_no_run_is_cancelled_in_the_place_of_another(t, entity, found):
    assert told(read(poll(t, entity))) == found


def test_cancellation_is_repeated_each_minute_under_one_id():
    commands = [m.body for m in read(*(poll(T + s, update("27")) for s in range(0, 130, 10)))]
    assert [command.t - T for command in commands] == [0, 60, 120]
    assert len({command.id for command in commands}) == 1


@pytest.mark.parametrize(("later", "entities"), [(10, [update("27", "SCHEDULED")]), (601, [])])
def test_trip_runs_after_all_if_the_feed_says_so_or_stops_cancelling_it(later, entities):
    again = poll(T + later, vehicle("27", T + later, 200), *entities)
    assert told(read(poll(T, update("27")), again)) == ["-27-0800", "27-0800"]


@pytest.mark.long
@pytest.mark.parametrize("unit", ["u1", None])
@pytest.mark.parametrize("goes_on", [False, True])
@pytest.mark.parametrize("t", [T, at("08:20")], ids=["in time", "after its planned end"])
def test_train_that_is_cancelled_on_its_way_keeps_its_block(unit, goes_on, t):
    desk, polls = Desk(line.bundle()), []
    for s in 0, 10, 20, 30:
        standing = [vehicle("27", t + s, 3000, unit, speed=0.0)] * (goes_on or s < 20)
        polls.append(poll(t + s, *standing, *[update("27")] * (s >= 20)))
    for message in read(*polls):
        desk.send(*message)
    assert desk.last(Advice, "27-0800").regime == "none"
    assert desk.last(BlockState, "up-2500").train == "27-0800-empty"
    assert {each.train for each in desk.all(BlockState, "up-2500")} == {"27-0800", "27-0800-empty"}
    assert list(desk.engine.stages.tracker.trains) == ["27-0800-empty"]
    assert not desk.engine.stages.situations.cancelled


@pytest.mark.long
def test_service_no_longer_expects_a_cancelled_run():
    desk = Desk(line.bundle())
    for message in read(poll(T, vehicle("27", T, 3000)), poll(T + 5, update("28"))):
        desk.send(*message)
    assert desk.last(Ack).accepted
    assert desk.engine.stages.situations.cancelled == {"28-0815": at("08:15")}


def test_late_train_stays_its_run_and_a_cancelled_one_cancelled_on_a_changed_railway():
    old, new = (GtfsRealtime(Roster(parse_railway("r", line.TEXT))) for _ in "ab")
    stuck = [vehicle("R", at("12:02") + s, 3000, speed=0.0) for s in range(0, 1300, 100)]
    cancelled = update("R", startTime="12:40:00")
    outcome(old, Packet("", as_json(poll(at("12:20"), cancelled, *stuck[:-1]))))
    new.take_over(old)
    waiting = vehicle("R", at("12:22"), 200, "u2", start="12:40:00")
    found = outcome(new, Packet("", as_json(snapshot(stuck[-1], waiting))))
    assert told(found) == ["R-1200", "cancelled"]
