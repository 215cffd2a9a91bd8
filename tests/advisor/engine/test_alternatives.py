"""A train that is found on one of its service's alternatives keeps its run and its advice.

         .- loop1 -.           .- loop2 -.
A -- a --+-- main1 -+--- b ----+-- main2 -+-- c -- Z
"""

import json

import numpy as np
import pytest

from advisor.wire import Advice, Restrict
from tests.advisor.console.test_state import Watched
from tests.advisor.engine.mapped import degrees
from tests.advisor.engine.termini import Terminus
from tests.rigs import INTERCITY, bundle_of

TRAIN = "s-0800"
LINES = {
    "a": [(0, 0), (3000, 0)],
    "main1": [(3000, 0), (4000, 0)],
    "loop1": [(3000, 0), (3160, 120), (3840, 120), (4000, 0)],
    "b": [(4000, 0), (7000, 0)],
    "main2": [(7000, 0), (8000, 0)],
    "loop2": [(7000, 0), (7160, 120), (7840, 120), (8000, 0)],
    "c": [(8000, 0), (11_000, 0)],
}
STOPS = {"a": {"A": 200}, "main2": {"M": 700}, "loop2": {"M": 740}, "c": {"Z": 2800}}


def along(track):
    return np.r_[0, np.hypot(*np.diff(LINES[track], axis=0).T).cumsum()]


@pytest.fixture(scope="module")
def loops():
    tracks = {
        name: {
            "from": f"x{line[0][0]}",
            "to": f"x{line[-1][0]}",
            "length_m": round(along(name)[-1]),
            "speed_limits_kmh": [[0, 60 if "loop" in name else 120]],
            "signals_m": [round(along(name)[-1]) - 100],
            "stops_m": STOPS.get(name, {}),
            "timing_points_m": {"Post": 500} if name == "main1" else {},
            "geometry": [degrees(*point) for point in line],
        }
        for name, line in LINES.items()
    }
    calls = [
        {"at": "A", "depart": "08:00"},
        {"at": "Post", "pass": "08:03"},
        {"at": "M", "arrive": "08:07", "depart": "08:08"},
        {"at": "Z", "arrive": "08:12"},
    ]
    routes = {"main": ["a", "main1", "b", "main2", "c"]}
    routes |= {"first": ["a", "loop1", "b"], "second": ["b", "loop2", "c"]}
    head = {"format": 1, "name": "Loops", "timezone": "Europe/Amsterdam", "rerouting": "automatic"}
    service = {"id": "s", "stock": "train", "route": "main", "calls": calls}
    rest = {"rolling_stock": {"train": INTERCITY}, "tracks": tracks, "routes": routes}
    return bundle_of(json.dumps(head | rest | {"services": [service]}))


def run_through_both_loops(desk, way):
    """At 15 m/s from 1,000 m of `a` to 500 m of `loop2`. Returns the time at the end."""
    start = 0
    for track in "a", "loop1", "b", "loop2":
        length = round(along(track)[-1])
        for position in range(1000, 7580, 30):
            if 0 < (offset := position - start) <= length:
                x, y = (np.interp(offset, along(track), axis) for axis in np.array(LINES[track]).T)
                fix = dict(zip(("lon", "lat"), degrees(float(x), float(y)), strict=True))
                place = fix if way == "coordinates" else {"track": track, "offset_m": offset}
                desk.report(TRAIN, t := position / 15, None, 15.0, **place)
        start += length
    return t


@pytest.mark.parametrize("way", ["track", "coordinates"])
def test_train_keeps_its_calls_through_two_loops_that_no_route_has_together(loops, way):
    desk = Terminus(loops)
    run_through_both_loops(desk, way)
    train, advice = desk.engine.stages.tracker.trains[TRAIN], desk.last(Advice, TRAIN)
    assert list(train.path.route.tracks) == ["a", "loop1", "b", "loop2", "c"]
    assert [call.at for call in train.calls] == ["A", "Post", "M", "Z"]
    assert train.calls[2].position == 3000 + 1080 + 3000 + 740
    assert (advice.runs_as.run, advice.target.at) == (TRAIN, "M")
    assert advice.limit_mps == pytest.approx(60 / 3.6)
    assert desk.held_by(TRAIN) == {"loop2-0"}
    if way == "track":
        assert "none" not in {each.regime for each in desk.all(Advice)}
        assert desk.alerts == {"diverted"}


def test_derived_route_survives_a_restart_and_serves_forecasts_and_what_ifs(loops):
    desk = Terminus(loops)
    t = run_through_both_loops(desk, "track")
    before = desk.last(Advice, TRAIN).runs_as
    desk.restart(t + 1)
    assert desk.on_track(TRAIN, t + 2, "loop2", 520, 15.0).runs_as == before
    ((_, forecast),) = desk.plan()
    assert [stop.at for stop in forecast.stops] == ["M", "Z"]
    ack = desk.command(Restrict, track="c", speed_mps=10.0, what_if=True)
    # 2,800 m at 10 m/s take 280 s. With a free run they take over 84 s, and under 170 s.
    assert 110 < ack.what_if[TRAIN] < 196


def test_same_offset_on_the_next_track_is_no_frozen_place(loops):
    desk = Terminus(loops)
    for t, track in (200, "loop1"), (260, "b"):
        assert desk.on_track(TRAIN, t, track, 500, 1080 / 60).regime != "none"


def test_last_report_from_beyond_the_route_may_be_close_to_the_one_before(loops):
    """A train that runs on past its route's end has left it once its 162 m have."""
    desk, said = Terminus(loops), {"route": "first", "stock": "train"}
    for t, position in (0, 7080), (5, 7080 + 150), (10, 7080 + 163):
        desk.report("extra", t, position, 30.0, **said)
    assert (desk.trains, desk.alerts) == (set(), set())


def test_console_goes_on_showing_a_train_that_has_taken_an_alternative(loops):
    desk = Watched(loops)
    run_through_both_loops(desk, "track")
    shown = desk.snapshot()["trains"][TRAIN]
    assert shown["tracks"] == ["a", "loop1", "b", "loop2", "c"]
    assert shown["position_m"] == pytest.approx(3000 + 1080 + 3000 + 500, abs=30)
    assert shown["service"] == 0
