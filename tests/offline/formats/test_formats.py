import json

import pytest

from offline.errors import InputError
from offline.formats import read_line, read_stock
from tests.rigs import advisor_json, refusal

TRACK = {
    "stops": {"unit": "km", "values": [0, 2, 5]},
    "speed limits": {"units": {"position": "m", "velocity": "m/s"}, "values": [[0, 20], [900, 30]]},
    "curvatures": {
        "units": {"position": "m"},
        "values": [[0, "infinity", "infinity"], [100, "infinity", -500], [200, -500, 500]],
    },
}
TRAIN = {
    name: {"unit": unit, "value": value}
    for name, unit, value in [
        ("mass", "kg", 100_000),
        ("rho", "%", 6),
        ("max speed", "km/h", 120),
        ("max traction force", "kN", 100),
        ("max traction power", "MW", 1.5),
        ("max reg braking force", "kN", 60),
        ("max pn braking force", "kN", 30),
        ("rolling resistance r0", "N", 2000),
        ("rolling resistance r1", "kN/(m/s)", 0.036),
        ("rolling resistance r2", "kN/(km/h)^2", 0.001),
        ("efficiency traction", "%", 0.9),
        ("efficiency reg brake", "%", 70),
    ]
}
PATH = """
schema: https://railtoolkit.org/schema/running-path.json
schema_version: "2024.07"
paths:
  - id: down
    points_of_interest: [{position: 11000, label: Bridge, measure: rear}]
    characteristic_sections:
      - {position: 12000, speed: 60, resistance: 0}
      - {position: 11500, speed: 100}
      - {position: 10000, resistance: 4}
      - {position: 7000, speed: 100}
"""


@pytest.fixture
def files(tmp_path):
    for name, text in {
        "track": json.dumps(TRACK),
        "train": json.dumps(TRAIN),
        "path": PATH,
    }.items():
        (tmp_path / name).write_text(text)
    return {name: str(tmp_path / name) for name in ("track", "train", "path")}


def test_ttobench_units_are_converted(files):
    line = read_line(files["track"], files["train"])
    track, stock = line.route.tracks["line"], line.stock
    assert list(track.stops_m.values()) == [0, 2000, 5000]
    assert track.speed_limits_kmh == [(0, 72), (900, 108)]
    assert track.curve_radii_m == [(0, 0), (100, 1000), (200, 1000)]
    assert (stock.mass_t, stock.rotating_mass_factor, stock.max_power_kw) == (100, 1.06, 1500)
    assert stock.max_brake_force_kn == 90
    assert (stock.resistance.a_kn, stock.resistance.b_kn_per_kmh) == (2, 0.01)
    assert (stock.supply.traction_efficiency, stock.supply.regeneration_efficiency) == (0.9, 0.7)


def test_falling_kilometre_posts_and_inherited_values(files):
    track = read_line(files["path"], "merge").route.tracks["line"]
    assert track.length_m == 5000
    assert track.speed_limits_kmh == [(0, 60), (500, 100)]
    assert track.gradients_permille == [(0, 0), (2000, 4)]
    assert track.timing_points_m == {"Bridge": 1000 + 162}


def test_unknown_unit_is_refused(tmp_path):
    (tmp_path / "t").write_text(json.dumps(TRAIN | {"mass": {"unit": "lb", "value": 1}}, indent=1))
    with pytest.raises(InputError, match=r"t:3: mass\.unit: should be 'kg' or 't'"):
        read_stock(str(tmp_path / "t"))


def test_track_and_train_in_each_others_place_are_refused(files):
    assert "a train is needed" in refusal("run", files["train"], "--train", files["track"])
    assert "a track is needed" in refusal("run", files["train"], "--train", files["train"])
    assert "give one with --train" in refusal("run", files["track"])


@pytest.mark.parametrize("source", ["track", "path"])
def test_imported_railway_runs_as_its_source_and_builds(files, tmp_path, source):
    railway = tmp_path / "new.yaml"
    advisor_json("import", files[source], "--train", files["train"], "-o", railway)
    direct = advisor_json("run", files[source], "--train", files["train"], "--all-legs")
    imported = advisor_json("run", railway, "--service", "1", "--all-legs")
    assert imported["minimum_time_s"] == pytest.approx(direct["minimum_time_s"])
    assert imported["worst_lateness_s"] == 0
    assert advisor_json("build", railway, "-o", tmp_path / "new.bundle")["bytes"] > 0
    assert "exists" in refusal("import", files[source], "--train", files["train"], "-o", railway)
