"""Which run a feed means, under calendars, changes of the clocks and reversals."""

import json

import pytest

from advisor.feeds import Digitraffic, GtfsRealtime, Roster
from advisor.feeds.roster import Name
from advisor.wire import Advice, CloseTrack, Message, Packet, Restrict
from offline.railway import parse_railway
from offline.units import HOUR
from tests.advisor.engine.termini import braking, dead_end, reversing, starting
from tests.advisor.feeds.ground import BOARD, WIRE, Ground, status
from tests.advisor.feeds.line import TEXT, at, location, outcome, snapshot, vehicle
from tests.rigs import EIGHT, Desk, bundle_of

AUTUMN, FRIDAY, SATURDAY = "2026-10-25", "2026-03-06", "2026-03-07"
ROUND = "r_2026-03-02"


def service(name, depart, arrive, **more):
    calls = [{"at": "A", "depart": depart}, {"at": "B", "arrive": arrive}]
    return {"id": name, "stock": "unit", "route": "up", "calls": calls} | more


SERVICES = [
    service("7", "08:00", "08:08", days="mon-fri"),
    service("7", "09:00", "09:08", days="sat-sun"),
    service("8", "10:00", "10:08", days="mon-fri"),
    service("8", "10:00", "10:20", days="sat-sun"),
    service("9", "22:00", "22:08", every_min=30, until="05:00", days="fri-sat"),
    service("10", "20:00", "34:00"),
]
CALENDARS = json.dumps(json.loads(TEXT) | {"services": SERVICES})
RAILWAY = parse_railway("calendars.json", CALENDARS)


def gtfs(*entities):
    packets = (Packet("", json.dumps(snapshot(each)).encode()) for each in entities)
    return outcome(GtfsRealtime(Roster(RAILWAY)), *packets)


@pytest.mark.parametrize("is_dated", [False, True])
@pytest.mark.parametrize(("day", "train"), [(FRIDAY, "7-0800"), (SATURDAY, "7-0900")])
def test_number_means_the_variant_of_its_day_although_the_other_is_nearer(is_dated, day, train):
    t, date = at("08:55" if day == FRIDAY else "08:20", day), day if is_dated else None
    assert gtfs(vehicle("7", t, 200, day=date))[0].subject == train
    feed = Digitraffic(Roster(RAILWAY), None)
    assert outcome(feed, location(7, t, 200, date))[0].subject == train


@pytest.mark.parametrize(("day", "minutes"), [(FRIDAY, 8), (SATURDAY, 20)])
def test_variants_with_one_start_keep_their_own_times(day, minutes):
    run = Roster(RAILWAY).run(Name("8-1000"), at("10:01", day))
    assert run.end == at("10:00", day) + 60 * minutes


@pytest.mark.parametrize(
    ("day", "start"), [(FRIDAY, "24:30:00"), (FRIDAY, None), (SATURDAY, "00:30:00"), (None, None)]
)
def test_run_after_midnight_is_found_under_either_date(day, start):
    (message,) = gtfs(vehicle("9", at("00:32", SATURDAY), 2000, day=day, start=start))
    assert message.subject == "9-0030"


@pytest.mark.parametrize("day", [FRIDAY, None])
def test_night_train_keeps_its_date_for_14_hours(day):
    t = at("09:30", SATURDAY)
    assert gtfs(vehicle("10", t, 9500, day=day))[0].subject == "10-2000"
    assert gtfs(vehicle("10", t, 9500, day="2026-03-05")) == ["wrong_day"]


@pytest.mark.parametrize("names", [{}, {"day": "20261024", "start": "27:30:00"}])
def test_both_runs_of_the_repeated_hour_are_on_time(names):
    desk, trains = Desk(bundle_of(CALENDARS)), []
    reports = (vehicle("9", at("03:34", AUTUMN, fold), 5000, None, **names) for fold in (0, 1))
    for message in gtfs(*reports):
        desk.tick(message.body.t - EIGHT)
        desk.send(*message)
        trains.append(message.subject)
        assert abs(desk.last(Advice, message.subject).delay_s) < 60
    assert trains == ["9-0330", "9-0330b"]


def test_first_run_of_the_repeated_hour_stays_itself_as_it_falls_behind():
    first, names = at("03:30", AUTUMN), {"day": "20261024", "start": "27:30:00"}
    reports = (vehicle("9", first + s, 3000, **names) for s in range(120, HOUR + 600, 300))
    assert {message.subject for message in gtfs(*reports)} == {"9-0330"}


def test_one_name_is_two_trains_while_both_runs_of_the_repeated_hour_are_under_way():
    slow = json.loads(TEXT) | {"services": [service("9", "03:30", "05:06", every_min=60)]}
    roster, first = Roster(parse_railway("slow.json", json.dumps(slow))), at("03:30", AUTUMN)
    for t in range(3700, 4000, 60):
        for start, train in (0, "9-0330"), (HOUR, "9-0330b"):
            position = 200 + (t - start) * 9600 / 5760
            run = roster.run(Name("9", None, 3.5 * HOUR), first + t, lambda _, at=position: at)
            assert run.id == train


@pytest.fixture(scope="module")
def round_trip():
    return dead_end(reversing, nexts=False)


def test_journey_profile_goes_through_a_reversal(round_trip):
    ground = Ground(round_trip.compiled, round_trip)
    journey = ground.board(ROUND, BOARD)
    segments = [each.get("SP_ID") for each in journey.iter("SegmentProfileReference")]
    assert segments == ["out", "branch", "branch-reverse", "back"]
    points = [*journey.iter("TimingPointConstraints")]
    assert [each.get("TP_Information") for each in points] == [None, None, None, "End_of_Journey"]
    leaves = [each.get("departureTime") for each in journey.iter("StoppingPointDepartureDetails")]
    assert leaves == ["2026-03-02T07:00:00Z", "2026-03-02T07:10:00Z"]

    slow = Restrict(id="1", t=EIGHT, kind="restrict", track="back", speed_mps=10.0)
    ground.publish(WIRE.encode(Message("desk", slow)))
    update = ground.last(ROUND, "JourneyProfile").iter("SegmentProfileReference")
    assert [s.get("SP_ID") for s in update if s.find("TemporaryConstraints") is not None] == [
        "back"
    ]


def test_device_is_advised_on_the_way_back_and_of_a_closure(round_trip):
    ground = Ground(round_trip.compiled, round_trip)
    ground.board(ROUND)
    for t, offset, speed in braking(5900, 360):
        ground.send(status("branch", offset, speed * 3.6), ROUND, t)
    for t in range(370, 601, 10):
        ground.send(status("branch-reverse", 175, 0), ROUND, t)
    for t, run, speed in starting(600):
        ground.send(status("branch-reverse", 175 + run, speed * 3.6), ROUND, t)
    where = ground.last(ROUND, "SegmentProfileInfo")
    assert (where.get("SP_ID"), float(where.get("startLocation"))) == ("branch-reverse", 575)

    close = CloseTrack(id="1", t=EIGHT + 640, kind="close_track", track="back", until=EIGHT + 1500)
    ground.publish(WIRE.encode(Message("desk", close)))
    assert ground.last(ROUND, "ReasonText").get("text") == "closed"
