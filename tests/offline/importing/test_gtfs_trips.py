"""What a feed says of its trips reaches the railway file."""

from datetime import date, timedelta

import pytest

from offline.errors import InputError
from offline.formats.gtfs_trips import Selection, read_trips
from tests.offline.importing.feeds import (
    FILES,
    SATURDAY,
    WEDNESDAY,
    at,
    north,
    railway_of,
    service,
    stops,
    write_feed,
)
from tests.rigs import advisor_json

OUT = "| Alder 8:00 | Birch 8:06"
MODES = "route_id,route_type\nrail,106\nmetro,1\ntram,900\nhill,1400\nbus,3\n"


def runs_on(railway, day):
    return {run.id for run in railway.timetable.runs(at("00:00", day), at("23:59", day))}


def trips_of(feed, **chosen):
    return {trip.id: trip for trip in read_trips(feed, Selection(**chosen)).trips}


def test_calendar_is_kept_unless_a_date_is_given(tmp_path):
    feed = write_feed(tmp_path, f"w service=week {OUT}", f"s service=weekend {OUT}")
    railway, one_day = railway_of(feed), railway_of(feed, day=SATURDAY)
    assert (runs_on(railway, WEDNESDAY), runs_on(railway, SATURDAY)) == ({"w-0800"}, {"s-0800"})
    assert runs_on(railway, date(2027, 1, 2)) == set()
    assert runs_on(one_day, WEDNESDAY) == runs_on(one_day, date(2027, 1, 2)) == {"s-0800"}


def test_dates_listed_one_by_one_become_seasons_and_weekdays(tmp_path):
    year = [date(2026, 1, 1) + timedelta(days) for days in range(365)]
    days = {day for day in year if day.month in (3, 4, 9, 10) and day.weekday() < 5}
    days ^= {date(2026, 4, 8), date(2026, 12, 25)}
    rows = "".join(f"some,{day:%Y%m%d},1\n" for day in days)
    feed = write_feed(
        tmp_path, f"t service=some {OUT}", calendar_dates=f"service_id,date,exception_type\n{rows}"
    )
    calendar = service(railway_of(feed), "t").calendar
    assert {day for day in year if calendar.runs_on(day)} == days
    assert (len(calendar.periods), len(calendar.added), len(calendar.removed)) == (2, 1, 1)


def test_calendar_that_lasts_for_ever_keeps_its_exceptions(tmp_path):
    feed = write_feed(
        tmp_path,
        f"t service=week {OUT}",
        calendar=FILES["calendar"].replace("20260101,20261231", "20000101,99991231"),
        calendar_dates="service_id,date,exception_type\nweek,20260304,2\nweek,20260307,1\n",
    )
    runs = service(railway_of(feed), "t").calendar.runs_on
    assert [*map(runs, (WEDNESDAY, SATURDAY, date(2126, 3, 4)))] == [False, True, True]


@pytest.mark.parametrize("one", ["1", "1.0"])
def test_train_passes_where_nobody_boards_or_alights_unless_it_dwells(tmp_path, one):
    feed = write_feed(tmp_path, "p | Alder 8:00 | Birch !8:05 | Cedar !8:10-8:12 | Damson 8:17")
    times = feed / "stop_times.txt"
    times.write_text(times.read_text().replace(",1,1\n", f",{one},{one}\n"))
    calls = service(railway_of(feed), "p").calls
    assert [(call.stops, call.arrive) for call in calls[1:3]] == [(False, 300), (True, 600)]


@pytest.mark.parametrize(
    ("chosen", "taken"),
    [
        ({}, {"rail"}),
        ({"modes": ["metro", "Tram"]}, {"metro", "tram"}),
        ({"routes": ["hill", "bus"]}, {"hill"}),
    ],
)
def test_any_rail_bound_mode_is_taken_if_asked_for(tmp_path, chosen, taken):
    trips = (f"{name} route={name} {OUT}" for name in ("rail", "metro", "tram", "hill", "bus"))
    assert set(trips_of(write_feed(tmp_path, *trips, routes=MODES), **chosen)) == taken


def test_feed_of_one_mode_needs_no_option_and_one_of_two_says_which(tmp_path):
    metro, tram, bus = (f"{name} route={name} {OUT}" for name in ("metro", "tram", "bus"))
    assert set(trips_of(write_feed(tmp_path, metro, bus, routes=MODES))) == {"metro"}
    with pytest.raises(InputError, match="with --mode metro or --mode tram"):
        trips_of(feed := write_feed(tmp_path, metro, tram, bus, routes=MODES))
    with pytest.raises(InputError, match="route_type 3 is not rail-bound"):
        trips_of(feed, routes=["bus"])


def test_leg_of_thirteen_hours_is_imported(tmp_path):
    feed = write_feed(tmp_path, "n | A 19:00 | E 32:00", stops=stops(A=0, E=750_000))
    advisor_json("import", feed, "-o", tmp_path / "night.yaml")
    assert service(railway_of(feed), "n").calls[-1].arrive == 13 * 3600


def test_trip_cut_on_its_third_day_runs_on_that_day(tmp_path):
    feed = write_feed(tmp_path, "far service=weekend | Alder 20:00 | Birch 56:00 | Cedar 56:06")
    railway = railway_of(feed, between=("Birch", "Cedar"))
    week = [SATURDAY + timedelta(days) for days in range(7)]
    assert [f"{day:%a}" for day in week if runs_on(railway, day)] == ["Mon", "Tue"]


@pytest.mark.parametrize(
    ("distances", "minutes"), [(("", "", "", ""), [2, 10]), ((0, 15, 20, 30), [15, 20])]
)
def test_stops_without_times_are_spread_by_distance(tmp_path, distances, minutes):
    rows = zip(["8:00", "", "", "8:30"], "ABCD", distances, strict=True)
    times = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,shape_dist_traveled\n"
    times += "".join(f"t,{t},{t},{stop},{n},{far}\n" for n, (t, stop, far) in enumerate(rows))
    feed = write_feed(tmp_path, "t", stop_times=times, stops=stops(A=0, B=2000, C=10_000, D=30_000))
    calls = trips_of(feed)["t"].calls
    assert [call.arrive / 60 - 480 for call in calls[1:3]] == pytest.approx(minutes, abs=0.02)


def test_stops_without_a_parent_form_stations_by_name_and_place(tmp_path):
    places = [
        ("1", "Oak Hbf (tief)", 0),
        ("2", "Oak Hbf", 200),
        ("3", "Oak Hbf", 600),
        ("4", "Oak Market", 900),
        ("5", "Oak Hbf", 9000),
    ]
    table = "stop_id,stop_name,stop_lat,stop_lon,platform_code\n" + "".join(
        f"{key},{name},{north(metres)},8,p{key}\n" for key, name, metres in places
    )
    trips = (f"from{key} | {key} 8:00 | 4 8:03 | 5 8:10" for key in "123")
    read = read_trips(write_feed(tmp_path, *trips, stops=table), Selection())
    assert [each.name for each in read.stations.values()] == [
        "Oak Hbf",
        "Oak Hbf (2)",
        "Oak Market",
    ]
    assert [trip.calls[0][::4] for trip in read.trips] == [("1", "p1"), ("1", "p2"), ("1", "p3")]


def test_block_becomes_a_turnaround(tmp_path):
    feed = write_feed(tmp_path, "back block=1 | Birch 8:06:40 | Alder 8:13", f"out block=1 {OUT}")
    timetable = railway_of(feed).timetable
    out, back = timetable.runs(at("07:00"), at("09:00"))
    assert (timetable.next_run(out), out.service.turnaround) == (back, 40)
    assert timetable.next_run(back) is None


@pytest.mark.parametrize(
    ("trips", "chosen", "onward"),
    [
        (["b block=1 service=week | Birch 8:10 | Alder 8:16"], {}, None),
        (["b block=1 service=week | Birch 8:10 | Alder 8:16"], {"day": WEDNESDAY}, "b"),
        (["b block=1 | Cedar 8:30 | Alder 8:45"], {}, None),
        (["b block=1 | Birch 8:10 | Alder 8:16"], {"between": ("Alder", "Birch")}, "b"),
        (
            ["b block=1 | Birch 8:10 | Cedar 8:16", "c block=1 | Birch 9:00 | Alder 9:06"],
            {"between": ("Alder", "Birch")},
            None,
        ),
        (
            ["b block=1 route=X | Birch 8:10 | Cedar 8:16", "c block=1 | Birch 9:00 | Alder 9:06"],
            {"routes": ["V"]},
            None,
        ),
    ],
    ids=["some days", "that day", "elsewhere", "within the cut", "cut off", "another route"],
)
def test_next_trip_is_named_only_if_it_is_always_true(tmp_path, trips, chosen, onward):
    feed = write_feed(tmp_path, f"a block=1 {OUT}", *trips, routes=FILES["routes"] + "X,Other,2\n")
    assert trips_of(feed, **chosen)["a"].next == onward


def test_turnaround_beyond_the_cut_is_dropped(tmp_path):
    out, back = "| Alder 8:00 | Birch 8:06 | Cedar 8:12", "| Cedar 8:20 | Birch 8:26 | Alder 8:32"
    feed = write_feed(tmp_path, f"a block=1 {out}", f"b block=1 {back}")
    assert trips_of(feed)["a"].next == "b"
    assert trips_of(feed, between=("Alder", "Birch"))["a"].next is None


def test_unreadable_coordinates_cost_only_their_own_stop(tmp_path):
    table = stops(Alder=0, Cedar=12_000) + "Birch,Birch,n/a,8\n"
    feed = write_feed(tmp_path, "t | Alder 8:00 | Birch 8:06 | Cedar 8:12", stops=table)
    read = read_trips(feed, Selection())
    assert [call.station for call in read.trips[0].calls] == ["Alder", "Cedar"]
    assert "stops.txt:4: 'n/a' is not a number" in read.warnings[0]


def test_date_of_a_misspelt_service_is_not_dropped_unsaid(tmp_path):
    dates = "service_id,date,exception_type\nWeek,20260304,2\n"
    feed = write_feed(tmp_path, f"t service=week {OUT}", calendar_dates=dates)
    (warning,) = read_trips(feed, Selection()).warnings
    assert "service 'Week'; did you mean 'week'?" in warning
