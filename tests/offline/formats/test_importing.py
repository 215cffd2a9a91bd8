"""advisor import, on small invented sources."""

import json
import math
import shutil

import pytest

from offline.railway import read_railway
from tests.rigs import EIGHT, advisor, advisor_json, refusal

APART_M, NORTH_M = 0.125 * 68_678, 0.01 * 111_267
BENT_M = 2 * math.hypot(APART_M / 2, NORTH_M)
BEND = [[5.0, 52.0], [5.0625, 52.01], [5.125, 52.0]]
SHAPES = "shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence\n" + "".join(
    f"bend,{lon},{lat},{n}\n" for n, (lon, lat) in enumerate([*BEND, [5.25, 52.0]])
)


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def imported(*arguments):
    said = advisor_json("import", *arguments, "--force")
    return read_railway(said["railway"]), said


def geojson(folder, **lines):
    features = [
        {"type": "Feature", "id": name, "geometry": {"type": "LineString", "coordinates": line}}
        for name, line in lines.items()
    ]
    (folder / "map.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return "map.json"


def test_feed_becomes_tracks_and_the_days_services(feed):
    railway, said = imported(feed(), "--date", "2026-03-02")
    services = {service.id: service for service in railway.timetable.services}
    assert (said["stops"], said["warnings"], set(services)) == (3, [], {"0500", "12", "back"})
    assert railway.spec.timezone == "Europe/Amsterdam"
    assert railway.spec.tracks["Aäst to Brook"].length_m == pytest.approx(APART_M, abs=2)
    assert [(c.at, c.arrive) for c in services["0500"].calls[1:]] == [("Brook", 420), ("Cole", 960)]
    assert services["12"].calls[-1].arrive == 720
    assert services["12"].route is services["0500"].route


def test_names_are_read_back_whatever_they_hold(feed):
    names = "No  " * 9, "null", '"a: {b}, #c  " '
    stops = [f"{id_},{names[n]},52,{5 + n / 8}" for n, id_ in enumerate(["A", "B", "007"])]
    railway, _ = imported(feed(stops="\n".join(["stop_id,stop_name,stop_lat,stop_lon", *stops])))
    calls = railway.timetable.services[0].calls
    assert [call.at for call in calls] == ["No " * 8 + "No", "null", "a: {b}, #c"]


def test_what_is_assumed_is_marked(feed, tmp_path):
    _, said = imported(feed())
    lines = (tmp_path / "feed.yaml").read_text("utf-8").splitlines()
    made_up = [line for line in lines if line.strip().startswith(("signals", "speed_", "rolling"))]
    assert len(made_up) == 1 + 2 * said["tracks"]
    assert all(line.endswith("# assumed") for line in made_up)
    assert all(f"# - {what}" in lines for what in said["assumed"])


def test_track_follows_the_feeds_shape(feed):
    railway, _ = imported(feed(shapes=SHAPES))
    assert railway.spec.tracks["Aäst to Brook"].length_m == pytest.approx(BENT_M, abs=5)


def test_users_geometry_comes_before_the_feeds(feed, tmp_path):
    tracks = geojson(tmp_path, a=[[5.06, 52], [4.99, 52]], b=[[5.06, 52], [5.26, 52]])
    railway, said = imported(feed(shapes=SHAPES), "--geometry", tracks)
    assert railway.spec.tracks["Aäst to Brook"].length_m == pytest.approx(APART_M, abs=25)
    assert not any("straight" in what for what in said["assumed"])


@pytest.mark.parametrize(
    ("options", "runs"),
    [
        (["--date", "2026-03-07"], {"rare-0900"}),
        (["--route", "express"], {"12-2355"}),
        (["--between", "cole", "B"], {"0500-0808", "back-0805"}),
        (["--between", "Aast", "Brook"], {"0500-0800"}),
    ],
)
def test_options_choose_the_trains(feed, options, runs):
    timetable = imported(feed(), *options)[0].timetable
    assert {run.id for run in timetable.runs(EIGHT - 1, EIGHT + 86_000)} == runs


def test_zipped_trip_that_repeats_keeps_its_id(feed):
    repeats = "trip_id,start_time,end_time,headway_secs\n0500,08:00:00,09:00:00,1800\n"
    archive = shutil.make_archive("packed", "zip", feed(frequencies=repeats))
    timetable = imported(archive)[0].timetable
    assert timetable.run_of("0500", lambda _: 0, EIGHT + 1700).id == "0500-0830"


def test_time_that_no_train_could_keep_is_put_back_with_a_warning(feed):
    railway, said = imported(feed(), "--max-speed-kmh", 60)
    assert railway.timetable.services[0].calls[1].arrive > APART_M / (60 / 3.6)
    assert "trip 0500 is faster than the assumed train" in said["warnings"][0]


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({}, ["--between", "Brok", "Cole"], "did you mean 'Brook'"),
        ({}, ["--route", "Expres"], "did you mean 'Express'"),
        ({}, ["--date", "2027-06-01"], "calendar runs from 2026-03-02 to 2026-12-31"),
        ({}, ["--service", "1"], "--service does not apply"),
        ({"stops": "stop_id,stop_lat,stop_lon\nA,1,1\n"}, [], "no stop 'B' in stops.txt"),
        ({"trips": "route_id,service_id,trip_id\nr,wek,12\n"}, [], "'wek' is in no calendar"),
        ({"stops": "stop_id,stop_lat,stop_lon\nA,,\nB,0,0\n007,,\n"}, [], "has no coordinates"),
    ],
)
def test_feed_that_cannot_be_imported_names_the_cause(feed, tmp_path, files, options, cause):
    assert cause in refusal("import", feed(**files), *options)
    assert not (tmp_path / "feed.yaml").exists()


def test_file_that_exists_is_not_replaced_unasked(feed, tmp_path):
    (tmp_path / "feed.yaml").write_text("mine")
    assert "--force" in refusal("import", feed())
    assert (tmp_path / "feed.yaml").read_text() == "mine"


@pytest.mark.long
def test_imported_feed_runs_in_closed_loop(feed):
    imported(feed(shapes=SHAPES))
    result = advisor_json("simulate", "feed.yaml")
    assert (result["trains"], result["block_violations"], result["deadlocks"]) == (2, 0, 0)


def test_lines_of_a_map_are_chained_whichever_way_they_are_drawn(tmp_path):
    lines = {"a": BEND, "b": [[5.25, 52], [5.125, 52]], "c": [[5.125, 52], [5.125, 52.01]]}
    routes = "--route", "east=a,b", "--route", "north=b,c"
    railway, _ = imported(geojson(tmp_path, **lines), *routes)
    lengths = {name: route.length for name, route in railway.network.routes.items()}
    assert lengths == pytest.approx({"east": BENT_M + APART_M, "north": APART_M + NORTH_M}, abs=5)
    assert [name for name, track in railway.spec.tracks.items() if track.two_way] == ["b"]


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        ({"a": BEND, "b": BEND}, [], "--route NAME=a,b"),
        ({"a": BEND, "b": [[5.2, 52], [5.3, 52]]}, ["--route", "a,b"], "do not join"),
        ({"main": BEND}, ["--route", "mian"], "did you mean 'main'"),
        ({"a": [[155_000, 463_000], [156_000, 463_000]]}, [], "export as WGS 84"),
        ({"a": [[5, 52]]}, [], "two or more"),
        ({"a": [[5, 52], [5, 52]]}, [], "no length"),
        ({"a": BEND}, ["--timezone", "Mars"], "not a time zone"),
    ],
)
def test_map_that_cannot_be_imported_names_the_cause(tmp_path, lines, options, cause):
    assert cause in refusal("import", geojson(tmp_path, **lines), *options)
    assert not (tmp_path / "map.yaml").exists()


@pytest.fixture
def log(tmp_path):
    """A train at 20 m/s, with one fix at (0, 0) and one without coordinates."""
    imported(geojson(tmp_path, line=[[5, 52], [5.125, 52]]), "--timezone", "Europe/Amsterdam")
    rows = [f"2026-03-02 08:00:{s:02},52,{5.01 + 20 * s / 68_678},72" for s in range(30)]
    rows[10:12] = "2026-03-02 08:00:10,0,0,0", "2026-03-02 08:00:11,,,"
    (tmp_path / "trip.csv").write_text("\n".join(["time,lat,lon,speed_kmh", *rows]))
    return "trip.csv"


@pytest.mark.long
def test_log_becomes_a_recording_that_replays(log, tmp_path):
    said = advisor_json("import", log, "--railway", "map.yaml")
    assert (said["used"], said["rejected"]) == (28, {"no_fix": 1, "malformed": 1})
    assert advisor("replay", "trip.jsonl")[0] == 0
    last = json.loads((tmp_path / "trip.jsonl").read_text().splitlines()[-1])
    assert (last["topic"], last["payload"]["t"]) == ("rail/v1/main/advice/trip", EIGHT + 29)
    matched = last["payload"]["matched"]
    assert (matched["position_m"], matched["speed_mps"]) == pytest.approx((1267, 20), abs=1)


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("time,lat,lon,speed_kmh", [], "with --railway"),
        ("time,lat,lon,speed", ["--railway", "map.yaml"], "speed has no unit"),
        pytest.param(
            "time,lon,lat,speed_kmh", ["--railway", "map.yaml"], "swapped", marks=pytest.mark.long
        ),
        ("time,lattitude,lon,speed_kmh", ["--railway", "map.yaml"], "did you mean 'latitude'"),
    ],
)
def test_log_that_cannot_be_imported_names_the_cause(log, tmp_path, header, options, cause):
    rows = (tmp_path / log).read_text().splitlines()[1:]
    (tmp_path / log).write_text("\n".join([header, *rows]))
    assert cause in refusal("import", log, *options)
    assert not (tmp_path / "trip.jsonl").exists()
