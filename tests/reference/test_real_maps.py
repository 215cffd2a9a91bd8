"""OpenStreetMap's Cologne with the German long-distance timetable, and Helsinki's terminus."""

import asyncio
import json
import random

import numpy as np
import osmium
import pytest

from offline.railway import read_railway
from offline.railway.geometry import in_space, steps
from tests.offline.importing.drawn import EAST_M, NORTH_M, timetable
from tests.reference.served import Report, serve
from tests.rigs import advisor_json

pytestmark = pytest.mark.long
DAY = "--date", "2022-10-05"
FAULTS = "unsafe_advice", "unfinished", "block_violations", "deadlocks"


@pytest.fixture(scope="module")
def cologne(shared):
    return shared / "data" / "osm" / "cologne-railway.osm.pbf"


@pytest.fixture(scope="module")
def to_bonn(shared, cologne, tmp_path_factory):
    feed = shared / "data" / "gtfs-germany" / "ic_ice_gtfs_germany.zip"
    options = "--timetable", feed, "--between", "Köln Hbf", "Bonn Hbf", *DAY
    output = tmp_path_factory.mktemp("cologne") / "bonn.yaml"
    return read_railway(advisor_json("import", cologne, *options, "-o", output)["railway"])


def coordinates(route, position):
    track = route.track_at(position)
    line = np.array(route.tracks[track].geometry)
    drawn = np.append(0, steps(line).cumsum())
    return [float(np.interp(position - route.offsets[track], drawn, axis)) for axis in line.T]


def faults(result):
    return {key: result[key] for key in FAULTS if result[key]}


def test_all_55_trips_get_a_path_of_the_real_length_and_have_no_conflict(to_bonn):
    services = to_bonn.timetable.services
    lengths = [each.calls[-1].position - each.calls[0].position for each in services]
    assert lengths == pytest.approx([33_300] * 55, rel=0.03)
    checked = advisor_json("check", to_bonn.document.name, *DAY)
    assert (checked["conflicts"], checked["deadlocks"]) == ([], [])


def test_signals_on_the_usual_routes_stand_where_the_map_has_main_signals(to_bonn, cologne):
    keys = osmium.filter.KeyFilter("railway:signal:main", "railway:signal:combined")
    mapped = in_space([(n.lon, n.lat) for n in osmium.FileProcessor(cologne).with_filter(keys)])
    for name in "Köln Hbf", "Bonn Hbf":
        route = next(s.route for s in to_bonn.timetable.services if s.calls[0].at == name)
        signals = [at for at, b in zip(route.starts, route.blocks, strict=True) if b.signalled]
        assert len(signals) >= 21
        for at in signals:
            assert np.linalg.norm(mapped - in_space(coordinates(route, at)), axis=1).min() < 2


async def test_undisturbed_trains_are_on_time_and_are_advised_from_their_coordinates(
    to_bonn, mosquitto, tmp_path
):
    """The simulated positions are sent again as satellite fixes, each some 3 m off."""
    name, recording = to_bonn.document.name, tmp_path / "run.jsonl"
    hour = "--start", "09:40", "--hours", 0.5, "--undisturbed", "--record", recording
    result = await asyncio.to_thread(advisor_json, "simulate", name, *DAY, *hour)
    assert result["trains"] >= 3
    assert result["mean_delay_s"] < 30
    assert faults(result) == {}
    routes, noise, reports = (
        {s.id: s.route for s in to_bonn.timetable.services},
        random.Random(1),
        [],
    )
    for line in map(json.loads, recording.read_text("utf-8").splitlines()):
        if "/position/" in (line.get("topic") or ""):
            train, fields = line["topic"].rpartition("/")[2], line["payload"]
            lon, lat = coordinates(routes[train.partition("-")[0]], fields.pop("position_m"))
            fields |= {
                "lon": lon + noise.gauss(0, 3 / EAST_M),
                "lat": lat + noise.gauss(0, 3 / NORTH_M),
            }
            reports.append(Report(train, fields))
    outcome = await serve(name, mosquitto.address, reports)
    print(outcome.figures())
    under_way = len(reports) - outcome.figures()["not_advised"].get("finished", 0)
    assert len(outcome.advice) >= 0.98 * under_way > 1000


def test_trains_go_round_the_longest_track_when_it_is_closed(to_bonn):
    route = to_bonn.timetable.services[0].route
    track = to_bonn.network.rails(max(route.tracks, key=lambda name: route.tracks[name].length_m))
    options = "--start", "07:20", "--hours", 0.6, "--closure", f"{track},07:15,90"
    result = advisor_json("simulate", to_bonn.document.name, *DAY, *options)
    assert result["reroutes"] >= 2
    assert faults(result) == {}


def test_units_turn_round_at_helsinki_each_at_a_platform_of_its_own(shared, tmp_path):
    def place(lon, lat):
        return (lon - 5) * EAST_M, (lat - 52) * NORTH_M

    stations = {"Helsinki": place(24.9415, 60.1713), "Pasila": place(24.9335, 60.1989)}
    trips = {f"in{n}": f"Pasila 8:{3 * n:02}, Helsinki 8:{3 * n + 5:02}" for n in range(6)}
    trips |= {f"out{n}": f"Helsinki 8:{3 * n + 24}, Pasila 8:{3 * n + 29}" for n in range(6)}
    feed = timetable(tmp_path, stations, trips, [(f"in{n}", f"out{n}") for n in range(6)])
    source, output = shared / "data" / "osm" / "Helsinki.osm.pbf", tmp_path / "helsinki.yaml"
    advisor_json("import", source, "--timetable", feed, "-o", output)
    railway = read_railway(str(output))
    at = {
        s.id: railway.network.rails(s.route.track_of("Helsinki"))
        for s in railway.timetable.services
    }
    assert [at[f"in{n}"] for n in range(6)] == [at[f"out{n}"] for n in range(6)]
    assert len({*at.values()}) == 6
    assert advisor_json("check", output, "--date", "2026-03-02")["conflicts"] == []
    result = advisor_json("simulate", output, "--date", "2026-03-02")
    assert (result["trains"], faults(result)) == (12, {})
