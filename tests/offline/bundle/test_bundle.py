import zipfile

import numpy as np
import pytest

from offline.bundle import build, build_to, compile_railway, open_source
from offline.errors import InputError
from offline.railway import parse_railway
from tests.rigs import MERGE, merge_with, plain_text


def compiled(text):
    return compile_railway(parse_railway("m.yaml", text))


def test_bundle_opens_with_the_tables_that_were_built(tmp_path, merge):
    build_to("merge", tmp_path / "m.bundle")
    opened = open_source(str(tmp_path / "m.bundle"))
    assert opened.id == merge.id
    assert all(np.array_equal(opened.tables[name], table) for name, table in merge.tables.items())


def test_same_railway_gives_the_same_bytes(tmp_path):
    for name in "ab":
        build_to("merge", tmp_path / name)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_change_rebuilds_only_what_it_touches(merge):
    changed = build(compiled(merge_with("[4000, 5]", "[4000, 1]")), merge.tables)
    kept = [name for name, table in changed.tables.items() if table is merge.tables.get(name)]
    drives = [name for name in kept if name.startswith("driving")]
    assert len(drives) == 3  # Both legs of the regional train, and the other's up to its origin.


def test_timetable_change_rebuilds_no_driving_table(merge):
    changed = build(compiled(merge_with('"00:14"', '"00:16"')), merge.tables)
    assert {name for name in merge.tables if "driving" in name} <= changed.tables.keys()


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_damaged_bundle_is_refused(tmp_path, damage):
    path = tmp_path / "m.bundle"
    build_to("merge", path)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if damage == "swapped":
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | {"railway.yaml": b"format: 1"}).items():
                archive.writestr(name, content)
    else:
        path.write_bytes(data[: len(data) // 3] if damage == "cut" else data)
    with pytest.raises(InputError, match="the bundle is damaged"):
        open_source(str(path))


def test_build_does_not_overwrite_another_file(tmp_path):
    (tmp_path / "m.yaml").write_text(MERGE)
    with pytest.raises(InputError, match="not a bundle"):
        build_to("merge", tmp_path / "m.yaml")
    assert (tmp_path / "m.yaml").read_text() == MERGE


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "[4000, 5], [6000, 0]",
            "[2000, 70]",
            r"intercity stalls on the gradient at \d+ m of track 'north'",
        ),
        ("[4000, 5], [6000, 0]", "[4000, -90]", "intercity cannot brake on the gradient"),
        ('"00:14"', '"00:08"', r"cannot be run: service 1700 has 480 s from Northtown to Easton"),
    ],
)
def test_railway_that_cannot_be_run_is_named_as_such(old, new, cause):
    with pytest.raises(InputError, match=cause):
        compiled(merge_with(old, new))


def test_junction_parameters_follow_from_the_physics(merge):
    (junction,) = merge.compiled.junctions
    (intercity,) = junction.model.tracks[0].types
    speed = 140 / 3.6
    # From its braking point for the signal at 8,800 m until its tail is past the one at 11,200 m.
    blocking = (speed**2 / (2 * 0.66) + 10 + 2400 + 162) / speed
    assert intercity.approach_s == pytest.approx(blocking + junction.spec.buffer_s, abs=1.5)
    assert junction.model.tracks[0].trains_per_hour == pytest.approx((2,), abs=0.05)


def test_junction_parameters_can_be_overridden():
    text = MERGE + "junctions: {J: {stock: {intercity: {approach_s: 200, trains_per_hour: 5}}}}"
    track = compiled(text).junctions[0].model.tracks[0]
    assert (track.types[0].approach_s, track.trains_per_hour) == (200, (5,))


def test_every_signal_from_which_a_train_would_stall_is_named():
    # At 70 per mille the train lacks 60 kN or more, so it climbs these 500 m only with a run-up.
    text = plain_text(
        services=[
            {"id": "1", "calls": [{"at": "A", "depart": "08:00"}, {"at": "B", "arrive": "08:20"}]}
        ],
        gradients_permille=[[0, 0], [5000, 70], [5500, 0]],
        signals_m=[2000, 4990, 5000, 5200, 7000],
    )
    places = [warning.rpartition("stopped at ")[2] for warning in compiled(text).warnings]
    assert places == ["4990 m", "5000 m", "5200 m"]
