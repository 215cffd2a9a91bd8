"""Where a train may wait for a junction, and what must be empty before it sets out."""

import json

import pytest

from offline.bundle import compile_railway
from offline.railway import parse_railway
from tests.offline.traffic.stations import case, double_track, flat_crossing, track


def compiled_of(spec):
    return compile_railway(parse_railway("test.json", json.dumps(spec)))


def junctions_by_signal(compiled, path):
    reservations = compiled.reservations(path)
    return {each.signal: [j.merge.id for j, _ in each.movements] for each in reservations}


@pytest.mark.parametrize(
    ("signal", "expected"), [(80, {3800: ["X", "E"]}), (90, {3800: ["X"], 4090: ["E"]})]
)
def test_train_does_not_wait_with_its_tail_on_a_crossing(signal, expected):
    """It is 75 m long, and stops 10 m before a signal."""
    spec = flat_crossing()
    spec["tracks"]["east"] |= {"signals_m": [signal]}
    spec["tracks"] |= {"side": track("Y", "E", 900, signals_m=[800]), "on": track("E", "Z", 900)}
    spec["routes"] |= {"we": ["west", "east", "on"], "side": ["side", "on"]}
    spec["tracks"]["on"]["stops_m"], spec["tracks"]["east"]["stops_m"] = {"Eyot": 100}, {}
    compiled = compiled_of(spec)
    assert junctions_by_signal(compiled, next(iter(compiled.paths.values()))) == expected


@pytest.mark.parametrize(("signal", "waits_at"), [(50, 2800), (70, 3070)])
def test_train_does_not_wait_half_way_into_a_diversion(signal, waits_at):
    """It is 50 m long, and the crossover begins at 3,000 m."""
    spec = double_track()
    spec["tracks"]["x-west"]["signals_m"] = [signal]
    compiled = compiled_of(spec)
    wrong_line = compiled.alternatives(compiled.railway.timetable.services[0])[0]
    assert min(junctions_by_signal(compiled, wrong_line.path)) == waits_at


def test_long_train_needs_a_short_loop_empty_if_it_takes_the_junction_beyond():
    """It cannot wait in the loop, and a train that did would wait for that junction for ever."""
    spec = case("meet-at-loop")
    spec["rolling_stock"]["unit"]["length_m"] = 560
    spec["tracks"]["east"] |= {"two_way": False, "signals_m": [2000, 4000, 5900]}
    spec["tracks"]["side"] = track("Y", "b1", 900, signals_m=[800])
    spec["routes"] |= {"down": ["birch-w", "west", "alder-in"], "side": ["side", "east"]}
    spec["routes"]["far"] = ["cedar-out", "cedar-in"]
    spec["tracks"]["cedar-out"] |= {"from": "Z", "stops_m": {}}
    del spec["services"][1]
    compiled = compiled_of(spec)
    through, _ = compiled.reservations(next(iter(compiled.paths.values())))
    assert [junction.merge.id for junction, _ in through.movements] == ["west", "b1"]
    assert (through.spare, "birch-e-0" in {block.id for block in through.passing_loop}) == (0, True)
