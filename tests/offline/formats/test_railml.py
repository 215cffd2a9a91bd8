"""One invented junction in both versions of railML, and changes to it.

West ------ W1 ------ East      `main` is 1000 m long, with the switch W1 at 400 m.
              `------ Dock      `spur` is 300 m long, and ends at a buffer stop.
"""

import random
import re

import pytest

from offline.errors import InputError
from offline.formats.infrastructure import BACKWARD, FORWARD, Platform
from offline.formats.railml import read_railml
from offline.formats.xml import xml_text

V2 = """<?xml version="1.0" encoding="UTF-8"?>
<railml xmlns="https://www.railml.org/schemas/2018" version="2.4">
<infrastructure id="is" name="Junction"><tracks>
<track id="a" name="main" type="mainTrack" mainDir="up"><trackTopology>
  <trackBegin id="a0" pos="0"><openEnd id="West"/></trackBegin>
  <trackEnd id="a1" pos="1000"><openEnd id="East"/></trackEnd>
  <connections><switch id="s" name="W1" pos="400">
    <connection id="cs" ref="cb" orientation="outgoing" course="right" maxSpeed="40"/>
  </switch></connections></trackTopology>
  <trackElements>
    <speedChange id="v1" pos="0" dir="up" vMax="100"/>
    <speedChange id="v2" pos="1000" dir="down" vMax="80"/>
    <gradientChange id="g" pos="100" slope="-2.5"/>
    <platformEdge id="p" name="2" pos="500" length="200" ocpRef="o"/>
  </trackElements>
  <ocsElements>
    <signal id="s1" pos="350.5" dir="up" type="main"/>
    <signal id="s2" pos="450" dir="down" type="combined"/>
    <signal id="s3" pos="50" dir="up" type="distant"/>
  </ocsElements></track>
<track id="b" name="spur" type="sidingTrack"><trackTopology>
  <trackBegin id="b0" pos="0"><connection id="cb" ref="cs"/></trackBegin>
  <trackEnd id="b1" pos="300"><bufferStop id="x" name="Dock"/></trackEnd></trackTopology>
  <speedChange id="v3" pos="300" dir="down" vMax="50"/></track>
</tracks><operationControlPoints><ocp id="o" name="Åsby"/></operationControlPoints>
</infrastructure></railml>
"""


def relation(a, b, navigability="Both"):
    return (
        f'<netRelation id="{a}{b}" positionOnA="{a[1]}" positionOnB="{b[1]}" '
        f'navigability="{navigability}"><elementA ref="{a[0]}"/><elementB ref="{b[0]}"/>'
        "</netRelation>"
    )


def along(elements, direction="both", more='keepsOrientation="true"'):
    parts = "".join(f'<associatedNetElement netElementRef="{e}" {more}/>' for e in elements)
    return f'<linearLocation applicationDirection="{direction}">{parts}</linearLocation>'


def spot(element, pos, direction="both"):
    return (
        f'<spotLocation netElementRef="{element}" pos="{pos}" applicationDirection="{direction}"/>'
    )


V3 = f"""<?xml version="1.0" encoding="UTF-8"?>
<railML xmlns="https://www.railml.org/schemas/3.2" version="3.2">
<metadata><dc:title>Junction</dc:title></metadata><infrastructure id="is"><topology>
<netElement id="w" length="400"/>
<netElement id="e" length="600"/>
<netElement id="d" length="300"/>
<netElement id="all"><elementPart ref="w"/><elementPart ref="e"/></netElement>
{relation("w1", "e0")}
{relation("w1", "d0")}
{relation("e0", "d0", "None")}
</topology>
<track id="a" type="mainTrack" mainDirection="normal"><name name="main"/>{along("we")}</track>
<track id="b" type="sidingTrack"><name name="spur"/>{along("d")}</track>
<switchIS id="s" type="ordinarySwitch" continueCourse="left"><name name="W1"/>{spot("w", 390)}
  <leftBranch netRelationRef="w1e0"/><rightBranch netRelationRef="w1d0" branchingSpeed="40"/>
</switchIS>
<border id="West" isOpenEnd="true">{spot("w", 0)}</border>
<border id="East" isOpenEnd="true">{spot("e", 600)}</border>
<bufferStop id="x"><name name="Dock"/>{spot("d", 300)}</bufferStop>
<speedSection id="v1" maxSpeed="100">{along("wed", "normal")}</speedSection>
<speedSection id="v2" maxSpeed="80">{along("we", "reverse")}</speedSection>
<speedSection id="v3" maxSpeed="50">{along("d", "reverse")}</speedSection>
<gradientCurve id="g" gradient="-2.5">{along("w", more='posBegin="100"')}</gradientCurve>
<gradientCurve id="h" gradient="2.5">{along("ed", more='keepsOrientation="false"')}</gradientCurve>
<platformEdge id="p"><name name="2"/>{along("e", more='posBegin="100" posEnd="300"')}</platformEdge>
<operationalPoint id="o"><name name="Åsby"/><ownsPlatform ref="p"/></operationalPoint>
<signalIS id="s1">{spot("w", 350.5, "normal")}<isTrainMovementSignal type="main"/></signalIS>
<signalIS id="s2">{spot("e", 50, "reverse")}</signalIS>
<signalIS id="s3">{spot("w", 50, "normal")}<isTrainMovementSignal/></signalIS>
</infrastructure><interlocking>
<signalIL id="i2" function="exit"><refersTo ref="s2"/></signalIL>
<signalIL id="i3" function="distant"><refersTo ref="s3"/></signalIL>
</interlocking></railML>
"""
both_versions = pytest.mark.parametrize("text", [V2, V3], ids=["2", "3"])


@pytest.fixture
def read(tmp_path):
    def read(text, *changes, encoding="utf-8"):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / "map.xml").write_bytes(text.encode(encoding))
        return read_railml(tmp_path / "map.xml")

    return read


def to(railway, end):
    (segment,) = (segment for segment in railway.segments if segment.end == end)
    return segment


def ways(railway):
    """Each move as the nodes from which, and to which, it leads."""
    starts = [node for segment in railway.segments for node in (segment.start, segment.end)]
    return {f"{starts[first]}>{starts[second ^ 1]}" for first, second in railway.moves}


def both_ways(*pairs):
    return {">".join(pair.split("-")[::step]) for pair in pairs for step in (1, -1)}


def contents(railway):
    return [vars(segment) for segment in railway.segments], railway.moves, railway.warnings


def before(tag, new):
    return tag, new + tag


@both_versions
def test_junction_is_read_as_drawn(read, text):
    railway = read(text)
    west, east, spur = (to(railway, end) for end in ("W1", "East", "Dock"))
    assert [(s.name, s.start, s.length, s.usual, s.is_siding) for s in (west, east, spur)] == [
        ("main", "West", 400, FORWARD, False),
        ("main", "W1", 600, FORWARD, False),
        ("spur", "W1", 300, None, True),
    ]
    assert ways(railway) == both_ways("West-East", "West-Dock")
    assert (railway.name, railway.buffer_stops) == ("Junction", {"Dock"})
    assert (west.signals, east.signals, spur.signals) == (([350.5], []), ([], [50]), ([], []))
    assert west.limits == east.limits == ([(0, 100)], [(0, 80)])
    assert spur.limits == ([(0, 40), (30, 100)], [(0, 40), (30, 50)])
    assert west.gradients == [(0, 0), (100, -2.5)]
    assert east.gradients == spur.gradients == [(0, -2.5)]
    assert (west.platforms, east.platforms) == ([], [Platform("Åsby", "2", 100, 300)])
    assert (railway.warnings, west.geometry) == ([], None)


def test_incoming_branch_leads_towards_the_end_of_the_track_and_keeps_its_limit_to_itself(read):
    railway = read(V2, ("outgoing", "incoming"))
    assert ways(railway) == both_ways("West-East", "East-Dock")
    assert to(railway, "East").limits[FORWARD] == [(0, 100)]
    assert to(railway, "Dock").limits[FORWARD] == [(0, 40), (30, 80)]


def test_one_way_relation_is_passed_one_way(read):
    railway = read(V3, (relation("w1", "d0"), relation("w1", "d0", "BA")))
    assert ways(railway) == both_ways("West-East") | {"Dock>West"}


@pytest.mark.parametrize(
    ("kind", "second", "turns"),
    [
        ("simpleCrossing", "", ()),
        ("doubleSwitchCrossing", "", ("West-Dock", "North-East")),
        ("simpleSwitchCrossing", 'passable="false"', ("West-Dock",)),
        ("simpleSwitchCrossing", "", ()),
    ],
)
def test_trains_turn_at_a_crossing_only_over_a_slip_that_is_known(read, kind, second, turns):
    branch = f'<connection id="cx" ref="cn" orientation="incoming" {second}/>'
    north = """<track id="n"><trackTopology><trackBegin pos="0"><openEnd id="North"/></trackBegin>
        <trackEnd pos="200"><connection id="cn" ref="cx"/></trackEnd></trackTopology>
        <speedChange pos="0" dir="up" vMax="60"/></track>"""
    railway = read(
        V2,
        ("<switch", f'<crossing type="{kind}"'),
        ("</switch>", f"{branch}</crossing>"),
        before("</tracks>", north),
    )
    assert ways(railway) == both_ways("West-East", "North-Dock", *turns)
    assert to(railway, "Dock").limits[FORWARD] == [(0, 40), (30, 60)]
    assert len(railway.warnings) == (kind == "simpleSwitchCrossing" and not turns)


def test_crossing_joins_two_ways_that_no_relation_joins(read):
    north = f'<netElement id="n" length="200"/>{relation("n1", "d0")}'
    branches = '<straightBranch netRelationRef="w1e0"/><straightBranch netRelationRef="n1d0"/>'
    text = re.sub(r"(?s)<switchIS.*</switchIS>", f'<crossing id="X">{branches}</crossing>', V3)
    railway = read(text, (relation("w1", "d0"), north), (relation("e0", "d0", "None"), ""))
    assert ways(railway) == both_ways("West-East") | {"n-end>Dock", "Dock>n-end"}
    assert sum("X" in (segment.start, segment.end) for segment in railway.segments) == 4


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (V2, [('pos="350.5"', 'pos="400"'), ('pos="450"', 'pos="400"')]),
        (
            V3,
            [
                ('pos="350.5"', 'pos="400"'),
                (spot("e", 50, "reverse"), spot("e", 0, "reverse") + spot("d", 0, "normal")),
            ],
        ),
    ],
    ids=["2", "3"],
)
def test_signal_at_a_switch_stands_once_before_it(read, text, changes):
    railway = read(text, *changes)
    signals = [to(railway, end).signals for end in ("W1", "East", "Dock")]
    assert signals == [([400], []), ([], [0]), ([], [])]


def test_signal_at_a_trailing_switch_stands_on_its_own_track(read):
    railway = read(V2, ("outgoing", "incoming"), ('pos="350.5"', 'pos="400"'))
    assert [to(railway, end).signals[FORWARD] for end in ("W1", "East")] == [[400], []]


def test_signal_at_the_edge_of_the_map_is_kept(read):
    railway = read(V2, ('pos="350.5"', 'pos="0"'), ('pos="450"', 'pos="1000.2"'))
    assert (to(railway, "W1").signals, to(railway, "East").signals) == (([0], []), ([], [600]))


@pytest.mark.parametrize("end", ["end", "999.9"])
def test_lowest_profile_holds_until_it_ends(read, end):
    changes = f"""<speedChange pos="0" dir="up" profileRef="tilting" vMax="130"/>
        <speedChange pos="200" dir="up" profileRef="works" vMax="30"/>
        <speedChange pos="450" dir="up" profileRef="works" vMax="{end}"/>
        <speedChange pos="900" dir="down" vMax="{end}"/>"""
    railway = read(V2, before("<gradientChange", changes))
    assert to(railway, "W1").limits == ([(0, 100), (200, 30)], [(0, None)])
    assert to(railway, "East").limits == ([(0, 30), (50, 100)], [(0, None), (500, 80)])


def test_change_without_a_direction_holds_both_ways_on_the_rails_after_it(read):
    railway = read(V2, before("<gradientChange", '<speedChange pos="800" vMax="60"/>'))
    assert to(railway, "East").limits == ([(0, 100), (400, 60)], [(0, 80), (400, 60)])


def test_section_without_a_direction_holds_the_other_way_only_for_want_of_another(read):
    railway = read(
        V3,
        (along("wed", "normal"), along("wed", "")),
        (along("we", "reverse"), along("w", "", 'keepsOrientation="false"')),
    )
    assert to(railway, "W1").limits == ([(0, 100)], [(0, 80)])
    assert to(railway, "East").limits == ([(0, 100)], [(0, 100)])


def test_section_whose_direction_can_be_read_in_two_ways_holds_in_both(read):
    against = along("we", "reverse", 'keepsOrientation="false"')
    railway = read(V3, (along("we", "reverse"), against))
    assert to(railway, "East").limits == ([(0, 80)], [(0, 80)])
    assert "direction is unclear" in railway.warnings[0]


@pytest.mark.parametrize(("kmh", "limit"), [(40, [(0, 100)]), (70, [(0, 70), (30, 100)])])
def test_through_track_of_a_switch_is_limited_only_by_a_speed_of_its_own(read, kmh, limit):
    railway = read(V3, ("<leftBranch", f'<leftBranch branchingSpeed="{kmh}"'))
    assert to(railway, "East").limits[FORWARD] == limit


@pytest.mark.parametrize(
    "position",
    ['intrinsicCoord="0.25">', '><linearCoordinate positioningSystemRef="km" measure="7300"/>'],
)
def test_position_may_be_a_share_or_a_mileage(read, position):
    mileage = "".join(
        f'<intrinsicCoordinate intrinsicCoord="{share}">'
        f'<linearCoordinate positioningSystemRef="km" measure="{metres}"/></intrinsicCoordinate>'
        for share, metres in [(0, 7400), (1, 7000)]
    )
    located = f'<spotLocation netElementRef="w" applicationDirection="normal" {position}'
    railway = read(
        V3,
        ('length="400"/>', f'length="400">{mileage}</netElement>'),
        (spot("w", 350.5, "normal"), f"{located}</spotLocation>"),
    )
    assert to(railway, "W1").signals == ([100], [])


def test_track_ends_at_its_buffer_stop(read):
    assert to(read(V3, (spot("d", 300), spot("d", 280))), "Dock").length == 280


def test_without_a_platform_trains_call_at_stop_posts_or_else_the_cross_section(read):
    edge = re.search("<platformEdge.*", V2)[0]
    middle = '<crossSection pos="600" ocpRef="o"/>'
    posts = '<stopPost pos="520" ocpRef="o"/><stopPost pos="690" ocpRef="o"/>'
    for new, extent in [(middle, (200, 200)), (middle + posts, (120, 290))]:
        assert to(read(V2, (edge, new)), "East").platforms == [Platform("Åsby", "", *extent)]
    junction = 'name="Åsby"><propOperational operationalType="junction"/></ocp>'
    assert to(read(V2, (edge, middle), ('name="Åsby"/>', junction)), "East").platforms == []

    edge = re.search("<platformEdge.*", V3)[0]
    railway = read(V3, (edge, ""), ('<ownsPlatform ref="p"/>', spot("e", 200)))
    assert to(railway, "East").platforms == [Platform("Åsby", "", 200, 200)]


def test_nodes_of_one_name_are_told_apart(read):
    railway = read(V2, ('name="Dock"', 'name="W1"'), ('id="West"', 'id="oe7"'))
    assert {s.start for s in railway.segments} == {"end-7", "switch-W1"}
    assert railway.buffer_stops == {"buffer-W1"}


@pytest.mark.parametrize(
    ("west", "switch", "line", "warnings"),
    [
        ("60 10", "60.0036 10", [[10, 60], [10, 60.0036]], 0),
        ("10 60", "10.0072 60", [[10, 60], [10.0072, 60]], 1),
        ("0 0", "40 0", None, 1),
    ],
    ids=["latitude first", "longitude first", "drawing units"],
)
def test_only_coordinates_that_fit_the_track_are_geometry(read, west, switch, line, warnings):
    """400 m is 0.0036 degrees of latitude, and at 60 degrees north twice that of longitude."""
    railway = read(
        V2,
        before('<openEnd id="West"', f'<geoCoord coord="{west}"/>'),
        before('<connection id="cs"', f'<geoCoord coord="{switch}"/>'),
    )
    geometry = to(railway, "W1").geometry
    assert (None if geometry is None else geometry.tolist()) == line
    assert len(railway.warnings) == warnings


def test_geometry_of_a_net_element_has_x_for_longitude(read):
    points = "".join(
        f'<intrinsicCoordinate intrinsicCoord="{share}"><geometricCoordinate x="10" y="{north}"/>'
        "</intrinsicCoordinate>"
        for share, north in [(0, 60), (1, 60.0036), (0.5, 60.0018)]
    )
    railway = read(V3, ('length="400"/>', f'length="400">{points}</netElement>'))
    assert to(railway, "W1").geometry.tolist() == [[10, 60], [10, 60.0018], [10, 60.0036]]


@both_versions
@pytest.mark.parametrize(
    ("declared", "saved"),
    [
        ("UTF-8", "utf-8-sig"),
        ("UTF-8", "utf-16"),
        ("UTF-8", "cp1252"),
        ("UTF-16", "utf-8"),
        ("ISO-8859-1", "utf-8"),
        ("ISO-8859-1", "latin-1"),
        ("macintosh", "mac-roman"),
    ],
)
def test_encoding_makes_no_difference(read, text, declared, saved):
    assert contents(read(text, ("UTF-8", declared), encoding=saved)) == contents(read(text))


@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [("windows-1250", "cp1250", "Plzeň"), ("ISO-8859-1", "cp1252", "Cœuilly")],
)
def test_declared_code_page_is_honoured_where_the_bytes_fit(tmp_path, declared, saved, name):
    path = tmp_path / "map.xml"
    path.write_bytes(f"<?xml version='1.0'\r\nencoding='{declared}'?>\r<a>{name}</a>".encode(saved))
    assert xml_text(path) == f"\n\n<a>{name}</a>"


@both_versions
def test_letter_case_and_spelling_of_numbers_make_no_difference(read, text):
    kept = r'(\bname="[^"]*"|id="(?:West|East)"|Junction|\bid="\w+")'
    parts = re.split(kept, text.replace("350.5", " 3,505e2").replace("-2.5", "\N{MINUS SIGN}2,5"))
    shouted = "".join(part if index % 2 else part.upper() for index, part in enumerate(parts))
    assert contents(read(shouted)) == contents(read(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_dtd_is_refused_in_any_encoding(read, encoding):
    dtd = '<!-- <railml> -->\r<!DOCTYPE railml [<!ENTITY a "b">]>'
    with pytest.raises(InputError, match=r"map\.xml:3: XML with a DTD or entities"):
        read(V2, before("<railml", dtd), encoding=encoding)


def test_dtd_in_a_comment_is_no_dtd(read):
    assert read(V2, before("<railml", "<!-- <!DOCTYPE railml> -->")).name == "Junction"


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (V2, V2, "<railml>\n<timetable/></railml>", "1: <railml> has no <infrastructure>"),
        (V2, V2, "<railml>\n<infrastructure/></railml>", "2: .* has no <track> or <netElement>"),
        (V2, V2, "", "1: the file is empty"),
        (V2, "Åsby", "\0", "25: a zero byte"),
        (V2, V2[V2.index("<signal") + 9 :], "", "16: <ocsElements> .* cut off"),
        (V2, "Åsby", "&name;", "25: not well-formed XML: undefined entity"),
        (V2, 'ref="cb"', 'ref="cq"', "8: .* the file has no <connection> 'cq'"),
        (V2, 'ref="cs"', 'ref="cb"', "22: .* does not refer back"),
        (V2, 'ocpRef="o"', 'ocpRef="q"', "14: .* the file has no <ocp> 'q'"),
        (V2, 'pos="450"', 'pos="1450"', "18: <signal> 's2' is at 1450 m, beyond its track 'a'"),
        (V2, ' pos="1000">', ">", "6: <trackEnd> 'a1' has no pos"),
        (V2, 'pos="1000"', 'pos="1,000"', "6: .* may or may not be thousands"),
        (V2, 'vMax="80"', 'vMax="50 mph"', "12: .* '50 mph' is not a number"),
        (V2, 'vMax="80"', 'vMax="0"', "12: .* must be above 0 km/h"),
        (V2, "outgoing", "unknown", "8: .* 'unknown' is not one of incoming, outgoing"),
        (V3, ' length="600"', "", "5: <netElement> 'e' has no length"),
        (V3, 'length="600"', 'length="0"', "5: .* cannot be 0 m long"),
        (V3, 'id="d"', 'id="e"', "6: .* has the id of an earlier <netElement>"),
        (V3, '<elementB ref="d"', '<elementB ref="q"', "9: .* has no <netElement> 'q'"),
        (V3, 'pos="350.5"', 'pos="450"', "27: .* is at 450 m, beyond its track 'w'"),
        (V3, "</topology>", '<level descriptionLevel="Macro"/></topology>', "11: .* not Micro"),
    ],
    ids=lambda value: value[:30],
)
def test_fault_is_refused_with_its_line_and_cause(read, text, old, new, message):
    with pytest.raises(InputError, match=rf"map\.xml:{message}"):
        read(text, (old, new))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (V2, ' dir="up" type="main"', ' type="main"', "17: .* which direction it faces"),
        (V2, ' ocpRef="o"', "", "14: .* no ocpRef"),
        (V2, 'length="200"', 'length="900"', "14: .* is cut there"),
        (V2, "<signal", '<state status="closed"/>' * 3 + "<signal", r"17: .* \(and 2 more\)"),
        (V3, ' type="main"', "", "27: .* is taken for a main signal$"),
        (V3, along("d", "reverse"), along(["all"]), "22: .* at the Micro level"),
    ],
    ids=lambda value: value[:30],
)
def test_doubt_that_leaves_the_rest_sound_is_a_warning(read, text, old, new, message):
    (warning,) = read(text, (old, new)).warnings
    assert re.search(rf"map\.xml:{message}", warning)


@both_versions
def test_damaged_file_is_refused_or_gives_a_sound_railway(read, text):
    chance = random.Random(0)
    values = list(re.finditer(r'(?<==")[^"]*', text))
    strange = ["", "-1", "0", "1e400", "nan", *(value[0] for value in values)]
    refused = 0
    for value in chance.choices(values, k=100):
        try:
            railway = read(text[: value.start()] + chance.choice(strange) + text[value.end() :])
        except InputError:
            refused += 1
            continue
        for segment in railway.segments:
            offsets = [at for at, _ in segment.limits[BACKWARD]] + segment.signals[FORWARD]
            assert 0 <= min(offsets) <= max(offsets) <= segment.length
    assert 0 < refused < 100
