"""Real trains are known and advised on a railway that is imported from their feed."""

import json

import pytest

from advisor.feeds import GtfsRealtime, Roster
from advisor.wire import Advice, Alert, Packet, Position
from offline.bundle import build, compile_railway
from tests.offline.importing.feeds import SATURDAY, at, north, railway_of, write_feed
from tests.rigs import Desk


def heard_as(railway, t, metres, **trip):
    position = {"latitude": north(metres), "longitude": 8}
    vehicle = {"trip": trip, "position": position, "timestamp": t}
    snapshot = json.dumps({"header": {}, "entity": [{"vehicle": vehicle}]}).encode()
    (message,) = GtfsRealtime(Roster(railway)).read(Packet("", snapshot))
    return railway.timetable.run(message.subject, lambda _: None, t)


def drive(desk, train, t, metres, speed, reports=4):
    """Report every 10 s. Returns all advice that the train has had."""
    for seconds in range(0, 10 * reports, 10):
        lat = north(metres + speed * seconds)
        desk.send(train, Position(t=t + seconds, lat=lat, lon=8, speed_mps=speed, service=train))
    return desk.all(Advice, train)


def desk_of(feed):
    return Desk(build(compile_railway(railway_of(feed))))


@pytest.mark.parametrize(
    "ids",
    [
        ("IC7@20260301", "IC7@20260302"),
        ("IC7@08:00:00", "IC7"),
        ("a/b+c#d", "007"),
        ("x" * 101 + "1", "x" * 101 + "2"),
        ("é" * 300 + "1", "é" * 300 + "2"),
    ],
    ids=["date", "time", "topic", "long", "very long"],
)
def test_every_trip_id_finds_its_own_service(tmp_path, ids):
    trips = (f"{name} | Alder 8:{n}0 | Birch 8:{n}6" for n, name in enumerate(ids))
    railway = railway_of(write_feed(tmp_path, *trips))
    runs = [heard_as(railway, at("08:08"), 3000, tripId=name) for name in ids]
    assert [run.start for run in runs] == [at("08:00"), at("08:10")]
    assert [run.service.id[:80] for run in runs] == [name[:80] for name in ids]


def test_start_time_of_a_repeated_trip_is_its_own_though_that_is_cut_off(tmp_path):
    feed = write_feed(
        tmp_path,
        "F | Alder 8:00 | Cedar 8:09-8:10 | Elm 8:25",
        frequencies="trip_id,start_time,end_time,headway_secs\nF,08:00:00,09:00:00,600\n",
    )
    railway = railway_of(feed, between=("Cedar", "Elm"))
    for start, run in ("08:00:00", "F-0810"), ("08:10:00", "F-0820"):
        assert heard_as(railway, at("08:21"), 13_000, tripId="F", startTime=start).id == run


def test_saturdays_train_is_known(tmp_path):
    week, weekend = "w service=week | Alder 8:00", "s service=weekend | Alder 8:30"
    railway = railway_of(write_feed(tmp_path, f"{week} | Birch 8:06", f"{weekend} | Birch 8:36"))
    run = heard_as(railway, at("08:31", SATURDAY), 1000, tripId="s")
    assert run.start == at("08:30", SATURDAY)


def test_late_train_on_a_slack_timetable_is_told_to_hurry(tmp_path):
    desk = desk_of(write_feed(tmp_path, "late | Alder 8:00 | Birch 8:10"))
    advice = drive(desk, "late", at("08:08"), 2000, 22.0)
    assert {(each.regime, round(each.limit_mps * 3.6)) for each in advice} == {("accelerate", 160)}


def test_train_is_not_stopped_at_a_passing_point(tmp_path):
    desk = desk_of(write_feed(tmp_path, "p | Alder 8:00 | Birch !8:05 | Cedar 8:10"))
    advice = drive(desk, "p", at("08:04:30"), 5500, 20.0)
    assert len(advice) == 4
    assert not {each.regime for each in advice} & {"brake", "stop", "none"}


def test_train_that_drops_out_short_of_its_terminus_does_not_block_the_next(tmp_path):
    trips = (f"g{h} | Alder {h}:00 | Birch {h}:05 | Cedar {h}:10" for h in (8, 10))
    desk = desk_of(write_feed(tmp_path, *trips))
    drive(desk, "g8", at("08:08:50"), 11_000, 15.0, reports=3)
    advice = drive(desk, "g10", at("10:07"), 8500, 20.0, reports=12)
    assert [alert.train for alert in desk.all(Alert) if alert.code == "vanished"] == ["g8"]
    assert {each.reason for each in advice} == {"on_time"}
