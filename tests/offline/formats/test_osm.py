"""What is read from an OpenStreetMap file."""

import gzip
import re

import osmium
import pytest

from offline.errors import InputError
from offline.formats.osm import read_osm
from tests.offline.importing.drawn import SIGNAL, Drawing, double_track

SWITCH = {"railway": "switch"}


@pytest.fixture
def read(tmp_path):
    return lambda drawing, **options: read_osm(drawing.save(tmp_path, **options))


def contents(land):
    segments = [vars(each) | {"geometry": each.geometry.tolist()} for each in land.segments]
    return segments, land.moves, land.buffer_stops


def joined_ways(land):
    return {"".join(sorted(land.segments[h // 2].name for h in move)) for move in land.moves}


@pytest.mark.parametrize(
    ("tags", "forward", "backward"),
    [
        ({"maxspeed": "120"}, 120, 120),
        ({"maxspeed": "50 mph"}, 80.5, 80.5),
        ({"MaxSpeed": " 50MPH"}, 80.5, 80.5),
        ({"maxspeed": "62,5 km/h"}, 62.5, 62.5),
        ({"maxspeed": "160;120"}, 120, 120),
        ({"maxspeed": "100", "maxspeed__backward": "60"}, 100, 60),
        ({"maxspeed__forward": "80", "maxspeed__source": "sign at km 40"}, 80, None),
    ],
)
def test_limit_is_read_by_direction_and_unit(read, tags, forward, backward):
    land = read(Drawing().line(0, [0, 1000], **tags))
    assert land.segments[0].limits == ([(0, forward)], [(0, backward)])
    assert land.segments[0].length == pytest.approx(1000, abs=0.1)


@pytest.mark.parametrize("text", ["signals", "0", "1e9", "80 knots", "1,200", "nan", "-80"])
def test_limit_that_is_no_speed_is_named_and_not_used(read, text):
    land = read(Drawing().line(0, [0, 1000], maxspeed=text))
    assert land.segments[0].limits[0] == [(0, None)]
    assert f"{text!r} of way 1" in land.warnings[0]


@pytest.mark.parametrize(
    ("tags", "counts"),
    [
        ({"railway:signal:main": "DE-ESO:hp"}, True),
        ({"railway:signal:combined": "DE-ESO:ks"}, True),
        ({"railway:signal:train_protection:type": "block_marker"}, True),
        ({"railway:signal:distant": "DE-ESO:vr"}, False),
        ({"railway:signal:main": "no"}, False),
        ({"railway:signal:main": "DE-ESO:hp", "railway:signal:main:deactivated": "yes"}, False),
    ],
)
def test_only_main_signals_and_block_markers_count(read, tags, counts):
    drawing = Drawing().line(0, [0, 300, 1000])
    drawing.node((300, 0), {"railway": "signal", "railway:signal:direction": "backward"} | tags)
    assert read(drawing).segments[0].signals == ([], [pytest.approx(300, abs=0.1)] * counts)


def test_signal_between_two_ways_counts_once_on_the_way_that_leads_up_to_it(read):
    drawing = Drawing().line(0, [0, 400]).line(0, [400, 1000]).signal((400, 0), "both")
    first, second = read(drawing).segments
    assert (first.signals, second.signals) == (([first.length], []), ([], [0]))


@pytest.mark.parametrize("tags", [SIGNAL, SIGNAL | {"railway:signal:direction": "forward"}])
def test_signal_with_no_clear_direction_is_named_and_left_out(read, tags):
    land = read(Drawing().line(0, [0, 400]).line(0, [1000, 400]).node((400, 0), tags))
    assert [each.signals for each in land.segments] == [([], [])] * 2
    assert land.warnings == ["signals whose direction is not clear are left out: node 2"]


def test_train_cannot_turn_from_one_leg_of_a_switch_into_the_other(read):
    drawing = Drawing().line(0, [0, 100]).line(0, [100, 200]).way((200, 10), (100, 0))
    assert joined_ways(read(drawing)) == {"w1w2", "w1w3"}


@pytest.mark.parametrize(
    ("tags", "turns"),
    [
        ({}, False),
        ({"railway": "railway_crossing"}, False),
        (SWITCH | {"railway:switch": "single_slip"}, False),
        (SWITCH | {"railway:switch": "double_slip"}, True),
    ],
)
def test_train_changes_track_at_a_double_slip_and_not_at_a_crossing(read, tags, turns):
    drawing = Drawing().node((0, 0), tags)
    for end in (-100, 0), (100, 0), (-100, -10), (100, 10):
        drawing.way((0, 0), end)
    assert joined_ways(read(drawing)) == {"w1w2", "w3w4"} | ({"w1w4", "w2w3"} if turns else set())


def test_yards_trams_and_disused_tracks_are_left_out_with_their_signals(read):
    drawing = Drawing().line(0, [0, 500]).line(9, [0, 500], service="yard").signal((500, 9))
    drawing.line(20, [0, 500], railway="tram").line(30, [0, 500], railway="disused")
    assert [(each.name, each.signals) for each in read(drawing).segments] == [("w1", ([], []))]


def test_platform_serves_the_track_beside_it_and_belongs_to_the_nearest_station(read):
    drawing = Drawing().line(0, [0, 1000]).line(4.5, [0, 1000])
    drawing.line(-2.5, [400, 650], railway="platform", ref="7")
    drawing.line(7, [400, 650], railway="platform", tram="yes")
    drawing.node((500, -40), {"railway": "station", "name": "Ash"})
    drawing.node((510, -5), {"railway": "station", "name": "Below", "station": "subway"})
    near, far = read(drawing).segments
    assert near.platforms == [
        ("Ash", "7", pytest.approx(400, abs=4), pytest.approx(650, abs=4), False)
    ]
    assert far.platforms == []


def test_way_is_cut_where_the_file_lacks_its_nodes(read):
    land = read(Drawing().line(0, [0, 100, 200, 300, 700]), without=[(200, 0)])
    assert [round(each.length) for each in land.segments] == [100, 400]
    assert land.warnings == ["ways are cut where the file lacks their nodes: way 1"]


def _as_an_editor_saves(text):
    """With ways before nodes, and with a way that its user has deleted."""
    head, root, *rows, end = text.splitlines()
    deleted = "<way id='99' action='delete' visible='true'><nd ref='1'/><nd ref='300'/>"
    deleted += "<tag k='railway' v='rail'/></way>"
    return "\n".join([head, root, deleted, *rows[::-1], end]).encode()


def _as_overpass_repeats(text):
    """`out body; >; out skel;` gives each node of a way again, without its tags."""
    bare = "".join(f"{node}/>" for node in re.findall(r"<node [^>]*", text))
    return text.replace("</osm>", f"{bare}</osm>").encode()


def _with_places_in_its_ways(text):
    """`out geom;` gives only the nodes that have tags."""
    places = dict(re.findall(r'<node id=("\d+")([^>]*)', text))
    text = re.sub(r'<nd ref=("\d+")', lambda nd: nd[0] + places[nd[1]], text)
    return re.sub(r"<node [^>]*></node>", "", text).encode()


def _in_capitals(text):
    return re.sub(r'k="(?!name)[^"]*" v="[^"]*"', lambda m: m[0].upper(), text)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("UTF-8", "ISO-8859-2").encode("iso-8859-2"),
        lambda text: _in_capitals(text).replace(" K=", " k=").replace(" V=", " v=").encode(),
        lambda text: gzip.compress(text.encode()),
        _as_an_editor_saves,
        _as_overpass_repeats,
        _with_places_in_its_ways,
    ],
)
def test_map_is_the_same_however_it_is_saved(read, tmp_path, save):
    (tmp_path / "MAP.OSM").write_bytes(save(double_track().text()))
    assert contents(read_osm(tmp_path / "MAP.OSM")) == contents(read(double_track()))


def test_pbf_gives_the_same_as_xml(read, tmp_path):
    plain = read(double_track())
    with osmium.SimpleWriter(tmp_path / "map.osm.pbf") as writer:
        for each in osmium.FileProcessor(tmp_path / "map.osm"):
            writer.add(each)
    assert contents(read_osm(tmp_path / "map.osm.pbf")) == contents(plain)
    (tmp_path / "map.osm.pbf").write_bytes((tmp_path / "map.osm.pbf").read_bytes()[:-40])
    with pytest.raises(InputError, match="not a whole OpenStreetMap file"):
        read_osm(tmp_path / "map.osm.pbf")


LINE = Drawing().line(0, [0, 100])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (Drawing().line(0, [0, 9], railway="tram").text(), "no railway.*only railway=tram"),
        (Drawing().line(0, [0, 9], service="yard").text(), "only yards and spurs"),
        (LINE.text(without=[(0, 0)]), "lacks the nodes of its railways"),
        ('{"version": 0.6, "elements": []}', "Overpass JSON is not read"),
        (LINE.text()[:-30], "not a whole OpenStreetMap file.*line"),
        (LINE.text().replace("52.0", "52,0"), "coordinate.*,0"),
        (LINE.text().replace("<osm", '<!DOCTYPE osm [<!ENTITY a "b">]>\n<osm'), "DTD"),
    ],
)
def test_map_that_cannot_be_read_names_the_cause(tmp_path, text, cause):
    (tmp_path / "map.osm").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_osm(tmp_path / "map.osm")
