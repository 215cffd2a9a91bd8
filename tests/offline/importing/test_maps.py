"""advisor import, on invented maps."""

import math
from collections import Counter
from itertools import pairwise, permutations

import pytest

from offline.railway import read_railway
from tests.offline.importing.drawn import Drawing, degrees, double_track, timetable
from tests.rigs import advisor_json, refusal

STATIONS = {"Ash": (520, 30), "Birch": (6000, -30), "Cole": (11_600, 0), "Far": (60_000, 0)}
STATIONS["West"] = (-30_000, 0)
ENDS = "--between", "ash", "Cole Hbf"


@pytest.fixture
def imported(tmp_path):
    def run(drawing, *options, trips=None, stations=STATIONS, blocks=()):
        feed = ["--timetable", timetable(tmp_path, stations, trips, blocks)] if trips else []
        output = "-o", tmp_path / "map.yaml", "--force"
        said = advisor_json("import", drawing.save(tmp_path), *feed, *options, *output)
        return read_railway(said["railway"]), said

    return run


def platforms(railway):
    """The track of each stop, by service."""
    found = {}
    for part in railway.timetable.services:
        tracks = (part.route.track_of(call.at) for call in part.calls if call.stops)
        found.setdefault(part.id, []).extend(map(railway.network.rails, tracks))
    return found


def conflicts(said):
    return advisor_json("check", said["railway"], "--date", "2026-03-02")["conflicts"]


def single_track():
    """8 km with no signals and no limits, and a loop at Birch."""
    drawing = Drawing().line(0, range(0, 8001, 100))
    drawing.way((3600, 0), (3700, 5), (4000, 5), (4300, 5), (4400, 0))
    for x, y, name, number in (200, 0, "Ash", 1), (4000, 0, "Birch", 1), (7800, 0, "Cole", 1):
        drawing.stop((x, y), name, number)
    return drawing.stop((4000, 5), "Birch", 2)


def terminus():
    """Double track from the east, with a scissors crossover before the two platforms of Ash."""
    drawing = Drawing().line(0, range(0, 3001, 100), maxspeed=80).signal((300, 0))
    drawing.line(5, range(0, 3001, 100), maxspeed=80).signal((300, 5)).signal((700, 5), "backward")
    drawing.way((400, 0), (450, 2.5), (500, 5)).way((400, 5), (450, 2.5), (500, 0))
    return drawing.stop((0, 0), "Ash", 1).stop((0, 5), "Ash", 2)


def test_two_stations_get_a_route_each_way_with_the_maps_signals_and_limits(imported):
    railway, said = imported(double_track(), *ENDS)
    east, west = railway.timetable.services
    assert platforms(railway) == {
        "1": ["Ash 1", "Cöle Hauptbahnhof 1"],
        "2": ["Cöle Hauptbahnhof 2", "Ash 2"],
    }
    signals = [
        at
        for at, block in zip(east.route.starts, east.route.blocks, strict=True)
        if block.signalled
    ]
    assert signals == pytest.approx(sorted([*range(1000, 12_000, 1500), 6300]), abs=1)
    assert west.calls[-1].position - west.calls[0].position == pytest.approx(11_100, abs=100)
    assert {kmh for t in west.route.tracks.values() for _, kmh in t.speed_limits_kmh} == {120}
    assert "© OpenStreetMap contributors" in railway.document.text.split("format:")[0]
    assert "ODbL" in railway.document.text.split("format:")[0]
    assert conflicts(said) == []


def test_yard_is_dropped_and_every_node_is_a_switch_or_an_end(imported):
    tracks = imported(double_track(), *ENDS)[0].spec.tracks.values()
    legs = Counter(node for track in tracks for node in (track.start, track.end))
    assert set(legs.values()) == {1, 3}
    assert min(lat for track in tracks for _, lat in track.geometry) > degrees(0, -6)[1]


def test_limit_that_the_map_lacks_is_marked_and_a_given_one_is_not(imported):
    lines = imported(double_track(), *ENDS)[0].document.text.splitlines()
    limits = {line.strip() for line in lines if "speed_limits_kmh" in line}
    given = {"speed_limits_kmh: [[0, 120]]", "speed_limits_kmh: [[0, 60]]"}
    assert limits == given | {"speed_limits_kmh: [[0, 40]]  # assumed"}


def test_short_gap_takes_the_limit_next_to_it_and_a_long_one_the_line_speed(imported):
    drawing = Drawing().line(0, [0, 100, 1000], maxspeed=70).line(0, [1000, 1500])
    drawing.line(0, [1500, 4900, 5000]).stop((100, 0), "Ash", 1).stop((4900, 0), "Cole", 1)
    (track,) = imported(drawing, *ENDS[:2], "Cole", "--max-speed-kmh", 110)[0].spec.tracks.values()
    assert [(round(at), kmh) for at, kmh in track.speed_limits_kmh] == [
        (0, 70),
        (1000, 70),
        (1500, 110),
    ]


@pytest.mark.parametrize(
    ("tags", "options", "platform"),
    [
        ({}, [], "Ash 1"),
        ({}, ["--side", "left"], "Ash 2"),
        ({"railway__preferred_direction": "backward"}, [], "Ash 2"),
    ],
)
def test_train_keeps_to_the_usual_side(imported, tags, options, platform):
    drawing = double_track(**tags)
    drawing.tags = {point: own for point, own in drawing.tags.items() if own["railway"] == "stop"}
    assert platforms(imported(drawing, *ENDS, *options)[0])["1"][0] == platform


def test_signals_show_that_a_railway_runs_on_the_left(imported):
    drawing = double_track()
    for tags in (own for own in drawing.tags.values() if own["railway"] == "signal"):
        tags["railway:signal:direction"] = "backward"
    railway, said = imported(drawing, *ENDS)
    assert platforms(railway)["1"] == ["Ash 2", "Cöle Hauptbahnhof 2"]
    assert "trains keep left, where the map does not say" in said["assumed"]


def test_train_that_stands_while_another_passes_gets_the_loop(imported):
    trips = {"slow": "Ash 8:00, Birch 8:05 8:14, Cole 8:20", "fast": "Ash 8:05, Cole 8:13"}
    trips["later"] = "Ash 9:00, Birch 9:05 9:14, Cole 9:20"
    railway, said = imported(double_track(), trips=trips)
    assert [platforms(railway)[trip][1] for trip in ("slow", "later")] == ["Birch 3", "Birch 1"]
    assert conflicts(said) == []


def test_train_that_is_overtaken_between_its_calls_waits_in_a_loop(imported):
    trips = {"slow": "Ash 8:00, Cole 8:22", "fast": "Ash 8:06, Cole 8:14"}
    railway, said = imported(double_track(), trips=trips)
    assert platforms(railway)["slow"] == ["Ash 1", "Birch 3", "Cole 1"]
    assert "stops at which a train is overtaken: slow at Birch" in said["assumed"]
    assert conflicts(said) == []


def test_trips_are_cut_at_the_edge_of_the_map(imported):
    trips = {"through": "West 7:40, Birch 8:05 8:06, Far 8:40", "away": "West 9:00, Far 9:50"}
    (service,) = imported(double_track(), trips=trips)[0].timetable.services
    calls = [(call.at, call.stops, round(call.position, -3)) for call in service.calls]
    assert calls == [("West edge", False, 0), ("Birch", True, 6000), ("East edge", False, 12_000)]
    assert service.starts[0] + service.calls[1].arrive == 8 * 3600 + 300


def test_station_that_the_map_lacks_gets_a_platform_on_each_track(imported):
    stations = STATIONS | {"Halt": (3000, 60)}
    trips = {"east": "Ash 8:00, Halt 8:04", "west": "Halt 8:00, Ash 8:04"}
    railway, said = imported(double_track(), trips=trips, stations=stations)
    assert railway.timetable.services[0].calls[1].position == pytest.approx(3050, abs=20)
    assert platforms(railway)["east"][1] != platforms(railway)["west"][0]
    assert "platforms at Halt: one on each track" in said["assumed"]


def test_unit_leaves_a_terminus_from_the_platform_at_which_it_arrived(imported):
    trips = {"in1": "Far 7:30, Ash 8:00", "out1": "Ash 8:30, Far 9:00"}
    trips |= {"in2": "Far 7:40, Ash 8:10", "out2": "Ash 8:20, Far 8:50"}
    stations, blocks = STATIONS | {"Ash": (50, 0)}, [("in1", "out1"), ("in2", "out2")]
    railway, said = imported(terminus(), trips=trips, stations=stations, blocks=blocks)
    at = platforms(railway)
    assert at["in1"] == at["out1"] != at["in2"] == at["out2"]
    assert len(railway.spec.crossings) == 1
    assert conflicts(said) == []


def test_trip_through_a_terminus_reverses_there(imported):
    trips = {"round": "Far 7:30, Ash 8:00 8:06, Far 8:36"}
    railway, _ = imported(terminus(), trips=trips, stations=STATIONS | {"Ash": (50, 0)})
    parts = [[call.at for call in part.calls] for part in railway.timetable.services]
    assert parts == [["East edge", "Ash"], ["Ash", "East edge"]]


def test_trains_meet_in_the_loop_of_a_single_track_that_has_no_signals(imported):
    stations = {"Ash": (200, 0), "Birch": (4000, 0), "Cole": (7800, 0)}
    trips = {"east": "Ash 8:00, Birch 8:04 8:06, Cole 8:10"}
    trips["west"] = "Cole 8:00, Birch 8:04 8:06, Ash 8:10"
    railway, said = imported(single_track(), trips=trips, stations=stations)
    assert (platforms(railway)["east"][1], platforms(railway)["west"][1]) == ("Birch 1", "Birch 2")
    options = "--dispatch", "fcfs", "--driving", "timetable", "--date", "2026-03-02"
    result = advisor_json("simulate", said["railway"], "--undisturbed", *options)
    assert (result["trains"], result["unfinished"]) == (2, 0)
    assert result["mean_delay_s"] < 1


def three_loops():
    """20 km of single track. B, C and D each have a slow loop, and a stop on the main track."""
    drawing = Drawing().line(0, range(0, 20_001, 100), maxspeed=100)
    for x in 5000, 10_000, 15_000:
        drawing.way((x - 400, 0), (x - 300, 5), (x + 300, 5), (x + 400, 0), service="siding")
    stations = dict(
        zip("ABCDE", [(200, 0), (5000, 0), (10_000, 0), (15_000, 0), (19_800, 0)], strict=True)
    )
    for name, point in stations.items():
        drawing.stop(point, name, 1)
    return drawing, stations


@pytest.mark.parametrize(
    "calls",
    [
        "{} 8:00, {} 8:05 8:06, {} 8:11 8:13, {} 8:18 8:19, {} 8:24",
        "{0} 8:00, {4} 8:17",
    ],
)
def test_each_direction_gets_its_own_track_in_a_loop_where_trains_meet(imported, calls):
    drawing, stations = three_loops()
    trips = {"east": calls.format(*"ABCDE"), "west": calls.format(*"EDCBA")}
    trips |= {
        f"{name} back": trips[other].replace("8:", "9:") for name, other in permutations(trips)
    }
    blocks = [("east", "east back"), ("west", "west back")]
    railway, said = imported(drawing, trips=trips, stations=stations, blocks=blocks)
    east, west = (
        railway.network.rails(s.route.track_of("C")) for s in railway.timetable.services[:2]
    )
    assert east != west
    assert (said["check"]["conflicts"], said["check"]["deadlocks"]) == ([], [])
    assert "platforms at B, C, D: one on each track" in said["assumed"]


def test_lone_train_takes_no_slow_loop(imported):
    drawing, stations = three_loops()
    trips = {"east": "A 8:00, E 8:17", "west": "E 9:00, A 9:17"}
    services = imported(drawing, trips=trips, stations=stations)[0].timetable.services
    tracks = [track for each in services for track in each.route.tracks.values()]
    assert {kmh for track in tracks for _, kmh in track.speed_limits_kmh} == {100}


def test_station_that_is_mapped_beside_the_track_can_be_named(imported):
    drawing = Drawing().line(0, [0, 5000])
    for x, name in (400, "Ash"), (4500, "Cole"):
        drawing.node((x, 25), {"railway": "station", "name": name})
    calls = imported(drawing, "--between", "Ash", "Cole")[0].timetable.services[0].calls
    assert [call.position for call in calls] == pytest.approx([450, 4550], abs=10)


def test_trip_turns_back_at_the_last_of_several_stops_on_one_track(imported):
    drawing = Drawing().line(0, range(0, 6001, 100))
    stations = {"A": (200, 0), "B": (3000, 0), "C": (5800, 0)}
    trips = {"1": "A 8:00, B 8:04, C 8:08 8:12, B 8:16, A 8:20"}
    parts = imported(drawing, trips=trips, stations=stations)[0].timetable.services
    assert ["".join(call.at for call in part.calls) for part in parts] == ["ABC", "CBA"]


def test_trip_goes_round_a_ring_without_reversing_and_ends_before_it_is_back(imported):
    turns = [step * math.tau / 72 for step in range(72)]
    ring = [(round(2000 * math.cos(turn)), round(2000 * math.sin(turn))) for turn in turns]
    drawing, stations = Drawing().way(*ring, ring[0]), dict(zip("ABCD", ring[9::18], strict=True))
    for name, point in stations.items():
        drawing.stop(point, name, 1)
    trips = {"1": "C 8:00, D 8:04, A 8:08, B 8:12, C 8:16"}
    railway, said = imported(drawing, trips=trips, stations=stations)
    (service,) = railway.timetable.services
    run = service.calls[-1].position - service.calls[0].position
    assert run == pytest.approx(0.75 * math.tau * 2000, rel=0.01)
    assert said["warnings"] == ["trip 1 goes round in a circle; it ends at B"]


def test_trip_that_follows_in_a_block_can_be_removed(imported, tmp_path):
    (mine := tmp_path / "mine.yaml").write_text("services: {out: remove}")
    trips, blocks = {"in": "Far 7:30, Ash 8:00", "out": "Ash 8:30, Far 9:00"}, [("in", "out")]
    railway, _ = imported(
        terminus(),
        "--corrections",
        mine,
        trips=trips,
        blocks=blocks,
        stations=STATIONS | {"Ash": (50, 0)},
    )
    assert [(each.id, each.next) for each in railway.spec.services] == [("in", None)]


def signals_of(track):
    return [round(at) for at in track.signals_m]


def test_long_gap_gets_signals_and_one_of_five_kilometres_does_not(imported):
    drawing = Drawing().line(0, [0, 200, 1000, 6000, 14_000, 14_500, 15_000], maxspeed=100)
    for x in 1000, 6000, 14_000:
        drawing.signal((x, 0))
    drawing.stop((200, 0), "Ash", 1).stop((14_500, 0), "Cole", 1)
    railway, _ = imported(drawing, "--between", "Ash", "Cole")
    (track,) = railway.spec.tracks.values()
    assert signals_of(track)[:2] == [1000, 6000]
    assert max(b - a for a, b in pairwise(signals_of(track)[1:])) <= 2000


def test_train_that_starts_has_a_signal_ahead_before_the_first_switch(imported):
    drawing = double_track()
    del drawing.tags[1000, 0]
    assert signals_of(imported(drawing, *ENDS)[0].spec.tracks["Ash 1"]) == [1090]


def test_file_has_every_signal_that_reading_it_would_assume(imported):
    drawing = double_track()
    del drawing.tags[6300, -5]
    railway, said = imported(drawing, trips={"1": "Ash 8:00, Cole 8:12"})
    loop = railway.spec.tracks["Birch 3"]
    assert loop.signals_m == [loop.length_m]
    assert not any("assumed" in warning for warning in said["check"]["warnings"])


def test_platform_with_a_switch_along_it_is_taken_for_its_longest_part(imported):
    drawing = double_track().stop((1500, 0), "Ash", 1).stop((1150, 0), "Ash", 1)
    railway, _ = imported(drawing, *ENDS)
    assert railway.spec.tracks["Ash 1"].length_m == pytest.approx(5500 - 1350, abs=1)
    assert sum("Ash" in track.stops_m for track in railway.spec.tracks.values()) == 2


def test_train_goes_round_a_closed_track_on_the_wrong_line(imported):
    drawing = double_track()
    del drawing.tags[6000, 4.5]
    railway, said = imported(drawing, trips={"1": "Ash 8:00, Cole 8:12"})
    route = railway.timetable.services[0].route
    closure = "--closure", f"{railway.network.rails(route.track_at(3000))},07:50,60"
    options = "--dispatch", "fcfs", "--driving", "fastest", "--undisturbed", "--date", "2026-03-02"
    result = advisor_json("simulate", said["railway"], *closure, *options)
    assert (result["reroutes"], result["unfinished"], result["mean_delay_s"]) == (1, 0, 0)


def test_corrected_track_stays_corrected_under_another_timetable(imported, tmp_path):
    (mine := tmp_path / "mine.yaml").write_text("tracks: {Ash 1: {speed_limits_kmh: [[0, 50]]}}")
    for trips in {"1": "Ash 8:00, Cole 8:12"}, {"7": "Ash 6:00, Birch 6:06 6:07, Cole 6:15"}:
        railway, _ = imported(double_track(), "--corrections", mine, trips=trips)
        assert railway.spec.tracks["Ash 1"].speed_limits_kmh == [(0, 50)]


def test_tracks_are_the_same_whatever_the_times_and_stops_between_two_stations(imported):
    plain = {"1": "Ash 8:00, Cole 8:12"}
    overtaking = {"slow": "Ash 8:00, Cole 8:22", "fast": "Ash 8:06, Cole 8:14"}
    stopping = plain | {"2": "Ash 9:00, Birch 9:06 9:07, Cole 9:15"}
    first, *others = (
        {
            name: (t.start, t.end)
            for name, t in imported(double_track(), trips=trips)[0].spec.tracks.items()
        }
        for trips in (plain, overtaking, stopping)
    )
    assert others == [first, first]


def test_whole_map_has_every_move_and_trains_from_edge_to_edge(imported):
    railway, _ = imported(double_track())
    switches = 10
    assert sum(map(len, railway.network.moves.values())) == switches * 2 * 2
    calls = sorted([call.at for call in each.calls] for each in railway.timetable.services)
    eastward = ["West edge", "Ash", "Birch", "Cöle Hauptbahnhof", "East edge"]
    assert calls == [eastward[::-1], eastward]


@pytest.mark.parametrize(
    ("options", "trips", "cause"),
    [
        (["--between", "Ash", "Brich"], None, "did you mean 'Birch'"),
        (["--between", "Ash", "ASH"], None, "Ash is given twice"),
        (["--between", "Ash", "Isle"], None, "no path from Ash to Isle"),
        ([], {"1": "Ash 8:00, Isle 8:10"}, "no path from Ash to Isle"),
        ([], {"1": "West 8:00, Far 9:00"}, "no trip of feed runs on this map"),
    ],
)
def test_map_that_gives_no_railway_names_the_cause(tmp_path, options, trips, cause):
    drawing = double_track().line(3000, [0, 500, 1000]).stop((500, 3000), "Isle", 1)
    stations = STATIONS | {"Isle": (500, 3000)}
    feed = ["--timetable", timetable(tmp_path, stations, trips)] if trips else []
    output = tmp_path / "map.yaml"
    assert cause in refusal("import", drawing.save(tmp_path), *options, *feed, "-o", output)
    assert not output.exists()
