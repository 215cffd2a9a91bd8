from itertools import combinations, pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offline.railway import TrackSpec, read_railway
from offline.railway.diagram import diagram_of, lay_out
from tests.offline.importing.drawn import degrees


def track(start, end, **fields):
    fixed = {"from": start, "to": end, "length_m": 1000, "speed_limits_kmh": [[0, 80]]}
    return TrackSpec.model_validate(fixed | fields)


def laid_out(*routes, twins=None, crossings=(), **fields):
    """A route is a string of nodes. A track is named by its two ends, and may have `fields`."""
    ways = [["".join(pair) for pair in pairwise(route)] for route in routes]
    tracks = {name: track(*name, **fields.get(name, {})) for way in ways for name in way}
    return lay_out(tracks, ways, twins or {}, crossings)


def ends(stroke):
    return stroke[0][1:], stroke[-1][1:]


def level(stroke):
    """The lane, and the left and right end, of a track's level part."""
    (part,) = {(a.lane) for a, b in pairwise(stroke) if a.lane == b.lane}
    xs = [point.x for point in stroke if point.lane == part]
    return part, min(xs), max(xs)


def lane(stroke):
    return level(stroke)[0]


def x_at(stroke, metres):
    (x,) = (point.x for point in stroke if point.metres == pytest.approx(metres))
    return x


@settings(max_examples=60)
@given(st.lists(st.text("ABCDEFG", min_size=2, max_size=7), min_size=1, max_size=6))
def test_routes_of_any_network_are_unbroken_and_tracks_never_lie_on_each_other(routes):
    strokes, nodes = laid_out(*routes), {}
    for route in routes:
        for a, b, c in zip(route, route[1:], route[2:], strict=False):
            assert a == b or ends(strokes[a + b])[1] == ends(strokes[b + c])[0]
    for (start, end), stroke in strokes.items():
        assert stroke[0].x != stroke[-1].x
        assert nodes.setdefault(ends(stroke)[0], start) == start
        assert nodes.setdefault(ends(stroke)[1], end) == end
    for (one, a, b), (other, c, d) in combinations(map(level, strokes.values()), 2):
        assert one != other or b <= c or d <= a


def test_first_route_is_straight_and_a_loop_lies_beside_it():
    strokes = laid_out("ABCD", "ABLCD")
    (main,) = {lane(strokes[name]) for name in ("AB", "BC", "CD")}
    assert {abs(lane(strokes[name]) - main) for name in ("BL", "LC")} == {1}


def test_faster_track_goes_straight_on_although_the_first_route_turns_off():
    strokes = laid_out(
        "ABLCD", "ABCD", BL={"speed_limits_kmh": [[0, 40]]}, LC={"speed_limits_kmh": [[0, 40]]}
    )
    assert lane(strokes["AB"]) == lane(strokes["BC"]) != lane(strokes["BL"])


def test_double_track_is_two_lines_side_by_side_on_which_trains_keep_right():
    strokes = laid_out("ABC", "CBA")
    for right, left in (("AB", "BA"), ("BC", "CB")):
        assert [point.x for point in strokes[right]] == [point.x for point in strokes[left]][::-1]
        assert {point.lane for point in strokes[left]} == {0}
        assert {point.lane for point in strokes[right]} == {1}


def test_both_directions_of_a_single_track_share_one_line():
    strokes = laid_out("ABC", "CBA", twins={"AB": "BA", "BA": "AB"})
    assert [point[1:] for point in strokes["AB"]] == [point[1:] for point in strokes["BA"]][::-1]
    assert lane(strokes["BC"]) != lane(strokes["CB"])


@pytest.mark.parametrize("key", ["stops_m", "timing_points_m"])
@pytest.mark.parametrize("places", [{"X": 300, "Y": 400}, {"Y": 300, "X": 400}])
def test_lines_that_share_only_places_lie_side_by_side_with_those_aligned(key, places):
    strokes = laid_out("AB", "CD", AB={key: {"X": 100, "Y": 900}}, CD={key: places})
    assert x_at(strokes["CD"], places["X"]) == x_at(strokes["AB"], 100)
    assert x_at(strokes["CD"], places["Y"]) == x_at(strokes["AB"], 900)
    assert abs(lane(strokes["AB"]) - lane(strokes["CD"])) == 1


def test_line_that_only_a_later_route_relates_to_the_first_is_not_mirrored():
    stops = {"AB": {"X": 100, "Y": 900}, "CD": {"Z": 500}, "DE": {"Y": 100, "X": 900}}
    strokes = laid_out("AB", "CD", "CDE", **{name: {"stops_m": stops[name]} for name in stops})
    assert x_at(strokes["DE"], 900) < x_at(strokes["DE"], 100) < x_at(strokes["CD"], 500)


@pytest.mark.parametrize("north", [20, -20])
def test_loop_lies_on_the_side_that_it_has_on_the_ground(north):
    def drawn(*points):
        return {"geometry": [degrees(*point) for point in points]}

    loop = drawn((1000, 0), (1100, north), (1900, north), (2000, 0))
    tracks = {
        name: track(*name, **drawn((1000 * n, 0), (1000 * n + 1000, 0)))
        for n, name in enumerate(("AB", "BC", "CD"))
    } | {"loop": track("B", "C", **loop)}
    strokes = lay_out(tracks, [["AB", "loop", "CD"], ["AB", "BC", "CD"]], {})
    assert lane(strokes["AB"]) == lane(strokes["BC"]) == lane(strokes["loop"]) + north / 20


def test_lines_that_cross_on_the_flat_change_sides():
    strokes = laid_out("WXE", "NXS", crossings=["X"])
    assert lane(strokes["WX"]) == lane(strokes["XE"])
    assert {lane(strokes[name]) - lane(strokes["WX"]) for name in ("NX", "XS")} == {-1, 1}


def test_network_is_drawn_as_the_sketch_in_its_file():
    railway = read_railway("network")
    strokes = diagram_of(railway)
    up = lane(strokes["up-0"])
    for name in railway.spec.tracks:
        lanes = {point.lane - up for point in strokes[name]}
        if name.startswith(("up-", "down-")):
            assert lanes == {int(name.startswith("down-"))}
        elif name.endswith(("-west", "-east")):
            assert (len(strokes[name]), lanes) == (2, {0, 1})
    cedar = ["cedar-up-loop", "cedar-up", "cedar-down", "cedar-down-loop"]
    assert [lane(strokes[name]) - up for name in cedar] == [-1, 0, 1, 2]
    assert [lane(strokes[f"ivyport-{n}"]) - up for n in (1, 2, 3, 4)] == [-1, 0, 1, 2]
    assert lane(strokes["larch"]) < up - 1
