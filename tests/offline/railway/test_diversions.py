"""Alternatives, reversals and crossings, as they follow from a railway file."""

import json

import pytest

from offline.bundle import compile_railway
from offline.errors import InputError
from offline.railway import diversions, parse_railway
from tests.offline.traffic.stations import double_track, flat_crossing, terminus


def alternatives(spec, service=0):
    compiled = compile_railway(parse_railway("test.json", json.dumps(spec)))
    found = compiled.alternatives(compiled.railway.timetable.services[service])
    return {each.diversion.tracks: each for each in found}


WRONG_LINE = "x-west", "up-2-reverse", "x-east"


def test_train_may_take_the_loop_and_the_wrong_line():
    found = alternatives(double_track())
    assert {tracks: each.diversion.instead_of for tracks, each in found.items()} == {
        WRONG_LINE: ("down-2",),
        ("loop",): ("main",),
    }


def test_no_train_has_an_alternative_without_rerouting():
    assert alternatives(double_track() | {"rerouting": "none"}) == {}


def test_alternative_takes_as_much_longer_as_its_lower_limit_makes_it():
    """With no resistance the unit gains and loses 1 m/s2. It is on the two crossovers of 100 m at
    10 m/s for its own length more, and loses (30 - 10)^2 / (2 * 30) s in each change of speed."""
    slowed = 2 * (100 + 50) * (1 / 10 - 1 / 30) + 4 * (30 - 10) ** 2 / (2 * 30)
    assert alternatives(double_track())[WRONG_LINE].extra_s == pytest.approx(slowed, abs=0.1)


@pytest.mark.parametrize(("length", "fits"), [(300, True), (301, False)])
def test_train_stops_only_in_a_loop_that_holds_it(length, fits):
    spec = double_track()
    spec["rolling_stock"]["unit"]["length_m"] = length
    assert (("loop",) in alternatives(spec)) == fits


def test_alternative_must_have_the_stop_that_it_goes_round():
    spec = double_track()
    spec["tracks"]["loop"]["stops_m"] = {}
    assert list(alternatives(spec)) == [WRONG_LINE]
    del spec["services"][0]["calls"][1]
    assert ("loop",) in alternatives(spec)


def test_alternative_on_which_the_train_stalls_is_none():
    spec = double_track()
    spec["tracks"]["loop"]["gradients_permille"] = [[0, 150]]
    assert list(alternatives(spec)) == [WRONG_LINE]


def test_service_forbids_and_prefers_tracks():
    spec = double_track()
    spec["services"][0] |= {"forbid": ["up-2"], "prefer": ["loop"]}
    assert {t: a.diversion.is_preferred for t, a in alternatives(spec).items()} == {("loop",): True}


def test_search_keeps_to_its_bounds(monkeypatch):
    spec = double_track()
    for number in range(20):
        spec["tracks"][f"p{number}"] = spec["tracks"]["loop"] | {"length_m": 400 + number}
        spec["routes"][f"p{number}"] = ["down-3", f"p{number}", "down-4"]
    platforms = [tracks for tracks in alternatives(spec) if tracks != WRONG_LINE]
    assert platforms == [("loop",), *((f"p{number}",) for number in range(15))]
    monkeypatch.setattr(diversions, "LONGEST_M", 1000)
    assert WRONG_LINE not in alternatives(spec)


def test_unit_may_end_and_start_at_another_platform():
    (arrival,), (departure,) = (alternatives(terminus(), index).values() for index in (0, 1))
    assert list(arrival.service.route.tracks) == ["down", "two"]
    assert list(departure.service.route.tracks) == ["two-reverse", "up"]
    assert departure.service.calls[0].position == 300 - 280 + 50


def test_route_that_lists_a_track_twice_reverses_at_its_stop():
    railway = parse_railway("test.json", json.dumps(terminus(reversing=True)))
    there, back = railway.timetable.services
    assert [list(part.route.tracks) for part in (there, back)] == [
        ["down", "one"],
        ["one-reverse", "up"],
    ]
    assert (back.route.id, back.route.begins_at) == ("round/2", 4300)
    (first, second) = railway.timetable.runs(0, 86_400)
    assert (first.id, second.id, second.start - first.start) == ("r-0800", "r-0800", 480)


def without_the_reversal(spec):
    spec["tracks"]["up"]["stops_m"] = {"Birch": 3900}
    spec["services"][0]["calls"][1:] = [{"at": "Birch", "arrive": "08:11"}]


@pytest.mark.parametrize(
    ("reversing", "change", "cause"),
    [
        (False, lambda s: s["services"][0].update(next="outt"), "did you mean 'out'"),
        (False, lambda s: s["services"][1].update(turnaround_s=9), "`turnaround_s` needs `next`"),
        (False, lambda s: s["services"][0].update(forbid=["one"]), "on the service's own route"),
        (False, lambda s: s["services"][0].update(prefer=["three"]), "no track 'three'"),
        (False, lambda s: s.update(crossings=["K"]), "no node 'K'"),
        (False, lambda s: s.update(rerouting="yes"), "'none', 'propose' or 'automatic'"),
        (False, lambda s: s["routes"].update(x=["down", "down"]), "make it `two_way`"),
        (True, lambda s: s["tracks"]["one"].update(stops_m={}), "reverses only at a stop"),
        (True, without_the_reversal, "reverses on track 'one' first"),
    ],
)
def test_fault_of_a_station_is_named(reversing, change, cause):
    spec = terminus(reversing)
    change(spec)
    with pytest.raises(InputError, match=cause):
        parse_railway("test.json", json.dumps(spec))


def test_only_ways_that_cross_are_taken_for_an_undeclared_crossing():
    """The two lines of a double track may share their nodes."""

    def warnings(spec):
        return [w.text for w in parse_railway("x.json", json.dumps(spec)).network.warnings]

    assert "seem to cross at X" in warnings(flat_crossing(declared=False))[0]
    assert warnings(flat_crossing()) == []
    side_by_side = flat_crossing(declared=False)
    side_by_side["tracks"]["north"]["from"], side_by_side["tracks"]["south"]["to"] = "E", "W"
    assert warnings(side_by_side) == []


def test_no_signal_is_assumed_on_a_link_that_a_signal_guards():
    blocks = parse_railway("x.json", json.dumps(double_track())).network.blocks
    assert [name for name in blocks if name.startswith("x-")] == ["x-west-0", "x-east-0"]
    assert not any(blocks[name].signalled for name in ("x-west-0", "x-east-0"))


@pytest.mark.parametrize("reversing", [False, True])
def test_unit_that_is_too_long_to_turn_behind_its_signal_gets_a_warning(reversing):
    """It stops 250 m beyond the signal of the way out."""

    def warnings(length):
        spec = terminus(reversing)
        spec["rolling_stock"]["unit"]["length_m"] = length
        return [w.text for w in parse_railway("x.json", json.dumps(spec)).timetable.warnings]

    assert warnings(250) == []
    assert "at Quay is 10 m too long" in warnings(260)[0]
