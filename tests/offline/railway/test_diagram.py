from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from offline.railway import TrackSpec
from offline.railway.diagram import lay_out


def track(start, end, **fields):
    fixed = {"from": start, "to": end, "length_m": 1000, "speed_limits_kmh": [[0, 80]]}
    return TrackSpec.model_validate(fixed | fields)


def laid_out(*routes, twins=None):
    """A route is a string of nodes. A track is named by its two ends."""
    ways = [["".join(pair) for pair in pairwise(route)] for route in routes]
    return lay_out({name: track(*name) for way in ways for name in way}, ways, twins or {})


def span(stroke):
    return sorted((stroke.start.x, stroke.end.x))


@given(st.lists(st.text("ABCDEFG", min_size=2, max_size=7), min_size=1, max_size=6))
def test_tracks_of_any_network_join_at_their_nodes_and_never_lie_on_each_other(routes):
    strokes, nodes = laid_out(*routes), {}
    for route in routes:
        for a, b, c in zip(route, route[1:], route[2:], strict=False):
            assert a == b or strokes[a + b].end == strokes[b + c].start
    for (start, end), stroke in strokes.items():
        assert stroke.start.x != stroke.end.x
        assert nodes.setdefault(stroke.start, start) == start
        assert nodes.setdefault(stroke.end, end) == end
    for one, other in combinations(strokes.values(), 2):
        (a, b), (c, d) = span(one), span(other)
        assert one.lane != other.lane or b <= c or d <= a


def test_first_route_is_straight_and_a_loop_lies_beside_it():
    strokes = laid_out("ABCD", "ABLCD")
    (main,) = {strokes[name].lane for name in ("AB", "BC", "CD")}
    assert {abs(strokes[name].lane - main) for name in ("BL", "LC")} == {1}


def test_double_track_runs_both_ways_side_by_side():
    strokes = laid_out("ABC", "CBA")
    for up, down in (("AB", "BA"), ("BC", "CB")):
        assert span(strokes[up]) == span(strokes[down])
        assert abs(strokes[up].lane - strokes[down].lane) == 1


def test_both_directions_of_a_single_track_share_one_line():
    strokes = laid_out("ABC", "CBA", twins={"AB": "BA", "BA": "AB"})
    assert strokes["AB"].lane == strokes["BA"].lane
    assert strokes["BC"].lane != strokes["CB"].lane


@pytest.mark.parametrize(("stops", "way"), [({"X": 100, "Y": 900}, 1), ({"Y": 100, "X": 900}, -1)])
def test_separate_lines_are_turned_so_that_their_stations_agree(stops, way):
    tracks = {"one": track("A", "B", stops_m={"X": 100, "Y": 900})}
    tracks["other"] = track("C", "D", stops_m=stops)
    stroke = lay_out(tracks, [["one"], ["other"]], {})["other"]
    assert (stroke.end.x - stroke.start.x) * way > 0
