"""What every import shares: the kinds of source, the written file, its plot, and progress."""

import bz2
import gzip
import json
import time
from pathlib import Path

import pytest
import yaml
from hypothesis import example, given, settings
from hypothesis import strategies as st

from advisor.cli.source_kinds import SourceKind, kind_of, stem_of
from advisor.cli.terminal import stages
from offline.formats import Imported
from offline.formats.assumed import Assumed
from offline.plots.canvas import COLOURS
from offline.plots.imported import plot_import
from offline.railway import Document, parse_railway
from tests.rigs import advisor, refusal

OSM = b'<?xml version="1.0"?>\n<osm version="0.6"></osm>'
LINE = {"type": "LineString", "coordinates": [[5, 52], [5.1, 52]]}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.xml", OSM, SourceKind.OSM),
        ("a.gz", gzip.compress(OSM), SourceKind.OSM),
        ("a.OSM.BZ2", bz2.compress(b""), SourceKind.OSM),
        ("a", b"\0\0\0\x0d\x0a\x09OSMHeader", SourceKind.OSM),
        ("a.txt", "<!-- mine -->\r\n<r:railML>".encode("utf-16"), SourceKind.RAILML),
        ("a.RailML", b"", SourceKind.RAILML),
        ("a.json", json.dumps(LINE).encode(), SourceKind.GEOJSON),
        ("a.CSV", b"time,lat,lon,note\n0,0,0,<osm>", SourceKind.LOG),
        ("a.Osm.Pbf", b"", SourceKind.OSM),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_kind_is_told_by_content_and_then_by_suffix(name, content, kind):
    Path(name).write_bytes(content)
    assert (kind_of(name), stem_of(name)) == (kind, "a")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--date 2026-03-02", "needs --timetable"),
        ("--mode tram", "needs --timetable"),
        ("--single-track", "--single-track does not apply"),
        ("--timetable feed --timezone UTC", "has its own"),
    ],
)
def test_option_that_does_not_apply_to_a_map_is_refused(options, cause):
    Path("a.osm").write_bytes(OSM)
    assert cause in refusal("import", "a.osm", *options.split())


def test_short_import_says_what_it_read_assumed_and_found_and_no_more():
    Path("a.json").write_text(json.dumps(LINE))
    code, out, _ = advisor("import", "a.json")
    words = [line.split()[0] for line in out.splitlines()]
    assert (code, list(dict.fromkeys(words))) == (0, ["a.yaml:", "read", "assumed", "check"])


def test_stages_are_told_only_once_the_work_is_long(capsys):
    with stages(quiet_s=0.2) as begin:
        begin("short")
        begin("long")
        time.sleep(0.5)
        begin("last")
    assert capsys.readouterr() == ("", "long ...\nlast ...\n")


@settings(max_examples=30)
@example("a\N{NO-BREAK SPACE}b\x85\U00018d09")
@example("No")
@given(st.text(min_size=1).map(str.strip).filter(lambda name: name not in ("", "<<")))
def test_any_name_is_read_back_the_same(name):
    fields = {
        "tracks": {name: {"from": name, "stops_m": {name: name}}},
        "routes": {"r": [name] * 40},
    }
    text = Imported(fields, [name], [], credit=name).text([name])
    assert Document("", text).value == {"format": "1", **fields}
    assert yaml.safe_load(text) == {"format": 1, **fields}


def partly_assumed(**keys):
    track = {"from": "A", "to": "B", "length_m": 4000, "stops_m": {"Ash": 10, "Birch": 3990}}
    track |= {"speed_limits_kmh": [[0, 80]], "signals_m": [100], "two_way": True} | keys
    unit = {"mass_t": 9, "length_m": 9, "max_speed_kmh": 90, "max_force_kn": 9, "braking_mps2": 1}
    railway = {"name": "x", "rolling_stock": {"unit": unit}, "tracks": {"t": track}}
    return Imported(railway | {"routes": {"r": ["t-reverse"]}}, [], [], credit="© Mappers")


def test_single_assumed_numbers_are_named():
    text = partly_assumed(
        signals_m=[100, Assumed(1200), Assumed(3400.5)],
        reverse_signals_m=[Assumed(5)],
        reverse_speed_limits_kmh=[(0, 80), (500, Assumed(100))],
    ).text(["map"])
    assert [line.strip() for line in text.splitlines() if "#" in line][1:] == [
        "# © Mappers",
        "signals_m: [100, 1200, 3400.5]  # assumed: 1200, 3400.5",
        "reverse_signals_m: [5]  # assumed",
        "reverse_speed_limits_kmh: [[0, 80], [500, 100]]  # assumed: 100 from 500 m",
    ]


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"geometry": [[5, 52], [5, 52.036]]}])
def test_plot_has_the_stations_and_the_credit_and_colours_what_is_assumed(keys):
    def drawn(kmh):
        imported = partly_assumed(reverse_speed_limits_kmh=[[0, 80], [500, kmh]], **keys)
        plot_import(Path("a.svg"), parse_railway("x", imported.text([])), imported)
        return Path("a.svg").read_text("utf-8")

    known, assumed = drawn(100), drawn(Assumed(100))
    assert "© Mappers" in known
    assert ("km north" in known) == bool(keys)
    orange = f"stroke: {COLOURS[4].lower()}"
    assert (known.count(orange), assumed.count(orange)) == (1, 3 + bool(keys))
