"""A railway from a feed alone has the tracks that its timetable needs, and no more."""

import pytest

from tests.offline.importing.feeds import (
    APART_M,
    conflicts,
    railway_of,
    service,
    stops,
    tracks_at,
    worst_delay,
    write_feed,
)

ON_TIME_S = 5
SLOW = "slow | Alder 8:00 | Birch 8:06-8:12 | Cedar 8:18-8:19 | Damson 8:25"
FAST = "fast | Alder 8:05 | Damson 8:16"
NORTH = "north | Alder 8:00 | Birch 8:06-8:07 | Cedar 8:13-8:14 | Damson 8:20"


@pytest.fixture
def made(tmp_path):
    def make(*trips, single_track=False, **files):
        return railway_of(write_feed(tmp_path, *trips, **files), single_track)

    return make


def two_way(railway):
    return {name for name, track in railway.spec.tracks.items() if track.two_way}


def test_plain_double_track_has_one_track_from_each_station_to_the_next(made):
    railway = made("up | Alder 8:00 | Birch 8:06 | Cedar 8:12", "down | Cedar 8:00 | Birch 8:06")
    lines = {"Alder to Birch", "Birch to Cedar", "Cedar to Birch"}
    assert set(railway.spec.tracks) == {"from Alder to Birch", "from Cedar to Birch", *lines}
    for name in lines:
        assert railway.spec.tracks[name].length_m == pytest.approx(APART_M, abs=1)


def test_stopping_train_takes_a_loop_where_it_is_overtaken(made):
    railway, main = made(SLOW, FAST), "Birch from Alder to Cedar"
    assert tracks_at(railway, "Birch") == [main, f"{main}, track 2"]
    assert service(railway, "slow").route.track_of("Birch") == f"{main}, track 2"
    assert tracks_at(railway, "Cedar") == ["Birch to Cedar"]
    assert (conflicts(railway), railway.network.warnings) == ([], [])
    assert worst_delay(railway) < ON_TIME_S


def test_trains_of_different_days_need_no_loop(made):
    railway = made(
        SLOW.replace("|", "service=week |", 1), FAST.replace("|", "service=weekend |", 1)
    )
    assert tracks_at(railway, "Birch") == ["Alder to Birch"]


@pytest.mark.parametrize(("days", "platforms"), [("20260305", 2), ("20260304", 1)])
def test_wednesdays_train_is_overtaken_after_midnight_only_by_thursdays(made, days, platforms):
    railway = made(
        "slow service=a | Alder 23:50 | Birch 23:56-24:09 | Cedar 24:15",
        "fast service=b | Alder 0:00 | Cedar 0:08",
        calendar_dates=f"service_id,date,exception_type\na,20260304,1\nb,{days},1\n",
    )
    assert len(tracks_at(railway, "Birch")) == platforms


def test_overtaking_between_stations_gets_a_second_line(made):
    railway = made(
        "slow | Alder 8:00 | Birch 8:05 | Cedar 8:25 | Damson 8:30",
        "fast | Alder 8:06 | Birch 8:11 | Cedar 8:16 | Damson 8:21",
    )
    assert [name for name in railway.spec.tracks if "track 2" in name] == [
        "Birch to Cedar, track 2"
    ]
    assert conflicts(railway) == []


def test_single_track_has_a_loop_where_trains_meet_and_nowhere_else(made):
    south = "south | Damson 7:53 | Cedar 7:59-8:00 | Birch 8:06-8:07 | Alder 8:13"
    railway = made(NORTH, south, single_track=True)
    assert tracks_at(railway, "Birch") == ["Birch from Alder to Cedar", "Birch from Cedar to Alder"]
    assert two_way(railway) == {"Alder to Birch", "Birch to Cedar", "Cedar", "Cedar to Damson"}
    assert (conflicts(railway), railway.network.warnings) == ([], [])
    assert worst_delay(railway) < ON_TIME_S
    for first, *_, last in (each.calls for each in railway.timetable.services):
        assert last.position - first.position == pytest.approx(3 * APART_M, abs=2)


def test_single_track_is_doubled_where_trains_meet_between_stations(made):
    south = "south | Damson 8:00 | Cedar 8:06-8:07 | Birch 8:13-8:14 | Alder 8:20"
    railway = made(NORTH, south, single_track=True)
    assert two_way(railway) == {"Alder to Birch", "Cedar to Damson"}
    assert {"Birch to Cedar", "Cedar to Birch"} <= railway.spec.tracks.keys()
    assert worst_delay(railway) < ON_TIME_S


def test_trains_meet_at_a_passing_point(made):
    railway = made(
        "north | Alder 8:00 | Birch !8:06 | Cedar 8:12",
        "south | Cedar 8:00 | Birch !8:06 | Alder 8:12",
        single_track=True,
    )
    assert sum("Birch" in track.timing_points_m for track in railway.spec.tracks.values()) == 2
    assert two_way(railway) == {"Alder to Birch", "Birch to Cedar"}
    assert worst_delay(railway) < ON_TIME_S


def test_train_that_follows_another_over_single_track_has_room_at_its_end(made):
    first = "first | Alder 8:00 | Birch 8:04 | Cedar 8:08 | Damson 8:12 | Elm 8:16"
    second = "second | Alder 8:06 | Birch 8:10 | Cedar 8:14 | Damson 8:18 | Elm 8:22"
    others = "back | Damson 9:00 | Alder 9:20", "shuttle | Elm 10:00 | Damson 10:05"
    railway = made(first, second, *others, single_track=True)
    assert "Damson from Cedar to Elm, track 2" in railway.spec.tracks
    assert len(tracks_at(railway, "Cedar")) == 1
    assert worst_delay(railway) < ON_TIME_S


@pytest.mark.parametrize("single_track", [False, True])
def test_terminus_has_a_platform_for_each_unit_that_stands_there(made, single_track):
    arrivals = (f"in{n} block={n} | Alder 8:{n}0 | Birch 8:{n}6" for n in range(3))
    departures = (f"out{n} block={n} | Birch 9:{n}0 | Alder 9:{n}6" for n in range(3))
    railway = made(*arrivals, *departures, single_track=single_track)
    assert len({service(railway, f"in{n}").route.track_of("Birch") for n in range(3)}) == 3
    assert len(tracks_at(railway, "Birch")) == 3 + 1
    assert conflicts(railway) == []
    assert worst_delay(railway) < ON_TIME_S


@pytest.mark.parametrize("single_track", [False, True])
def test_train_that_turns_back_makes_all_its_calls(made, single_track):
    trip = "back | Alder 8:00 | Birch 8:06 | Cedar 8:12-8:16 | Birch 8:22 | Alder 8:28"
    railway = made(trip, single_track=single_track)
    calls = railway.spec.services[0].calls
    assert [call.at.split()[0] for call in calls] == ["Alder", "Birch", "Cedar", "Birch", "Alder"]
    assert len(railway.timetable.services) == 1 + single_track
    assert railway.timetable.warnings == []
    assert worst_delay(railway) < ON_TIME_S


@pytest.mark.parametrize("single_track", [False, True])
def test_stations_a_tram_length_apart_can_be_run(made, single_track):
    railway = made(
        "a | P 8:00 | Q 8:01 | R 8:02 | S 8:03",
        "b | S 8:10 | R 8:11 | Q 8:12 | P 8:13",
        single_track=single_track,
        stops=stops(P=0, Q=110, R=260, S=600),
    )
    assert worst_delay(railway) < ON_TIME_S


@pytest.mark.parametrize("single_track", [False, True])
def test_names_depend_on_neither_the_order_nor_the_number_of_trips(made, single_track):
    trips = [SLOW, FAST, "south | Damson 9:00 | Cedar 9:06 | Birch 9:12 | Alder 9:18"]
    railway = made(*trips, single_track=single_track)
    backward = made(*trips[::-1], single_track=single_track)
    assert (backward.spec.tracks, backward.spec.routes) == (
        railway.spec.tracks,
        railway.spec.routes,
    )
    busier = made("early | Damson 6:00 | Alder 6:18", *trips, single_track=single_track)
    assert busier.spec.tracks == railway.spec.tracks


def test_slack_timetable_sets_no_limit(made):
    railway = made("slack | Alder 8:00 | Birch 8:10")
    assert {tuple(t.speed_limits_kmh) for t in railway.spec.tracks.values()} == {((0, 160),)}
    assert railway.spec.rolling_stock["assumed"].max_speed_kmh == 160
