"""Real stock and corrections, through the command, on a feed of three stations."""

import json
from pathlib import Path

import pytest

from offline.formats import Imported
from offline.importing.corrections import Corrections
from offline.railway import Document, read_railway
from tests.rigs import advisor_json, refusal

FEED = {
    "agency": "agency_name,agency_timezone\nRail,Europe/Amsterdam",
    "calendar_dates": "service_id,date,exception_type\nday,20260302,1",
    "routes": "route_id,route_short_name,route_type\nr,Local,2\nx,Express,2",
    "stops": "stop_id,stop_name,stop_lat,stop_lon\nA,Ash,52,5\nB,Brook,52,5.125\nC,Cole,52,5.25",
    "trips": "route_id,service_id,trip_id\nr,day,0500\nx,day,12",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "0500,08:00:00,08:00:00,A,1\n0500,08:07:00,08:08:00,B,2\n0500,08:16:00,08:16:00,C,3\n"
    "12,10:00:00,10:00:00,A,1\n12,10:12:00,10:12:00,C,2",
}
TRACK = "Ash to Brook"


def unit(kmh):
    figures = {"mass_t": 90, "length_m": 60, "max_force_kn": 100, "braking_mps2": 0.8}
    return figures | {"max_speed_kmh": kmh}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in "feed", "own":
        Path(folder).mkdir()
    for name, text in FEED.items():
        Path(f"feed/{name}.txt").write_text(text)
    Path("own/flirt.json").write_text(json.dumps(unit(140)))
    Path("own/fleet.json").write_text(
        json.dumps({"rolling_stock": {"a": unit(150), "b": unit(50)}})
    )


def imported(*options):
    said = advisor_json("import", "feed", "--force", *options)
    return read_railway("feed.yaml").spec, said


def corrections(text, encoding="utf-8"):
    Path("own/fix.yaml").write_text(text, encoding)
    return "--corrections", "own/fix.yaml"


def top_speeds(spec):
    return {each.id: spec.rolling_stock[each.stock].max_speed_kmh for each in spec.services}


@pytest.mark.parametrize(
    ("options", "speeds"),
    [
        ("--train own/flirt.json", {"0500": 140, "12": 140}),
        ("--train express=own/flirt.json", {"0500": 160, "12": 140}),
        ("--train r=own/flirt.json --train x=own/fleet.json#a", {"0500": 140, "12": 150}),
        ("--train x=own/flirt.json --train own/fleet.json --stock b", {"0500": 50, "12": 140}),
    ],
)
def test_trips_get_the_stock_of_their_route_and_no_other_is_written(options, speeds):
    spec, said = imported(*options.split())
    assert top_speeds(spec) == speeds
    assert set(spec.rolling_stock) == {each.stock for each in spec.services}
    assert any("rolling stock" in what for what in said["assumed"]) == (160 in speeds.values())


def test_stock_on_the_command_line_comes_before_that_of_the_corrections():
    options = *corrections("stock_by_route: {x: flirt.json}"), "--train", "Express=own/fleet.json"
    assert top_speeds(imported(*options)[0])["12"] == 150


def test_slow_real_stock_puts_its_times_back():
    spec, said = imported("--train", "Local=own/fleet.json#b")
    first, second, _ = spec.services[0].calls
    assert second.arrive - first.depart > 8500 / (50 / 3.6)
    assert [text.partition(";")[0] for text in said["warnings"]] == ["trip 0500 is faster than a b"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--train Expres=own/flirt.json", "did you mean 'Express'"),
        ("--train own/fleet.json#c", "no rolling stock 'c'"),
        ("--train x=own/flirt.json --train X=own/fleet.json", "given twice"),
        ("--stock a", "--stock chooses from --train"),
    ],
)
def test_stock_that_does_not_fit_is_refused(options, cause):
    assert cause in refusal("import", "feed", *options.split())


def test_corrections_are_laid_over_key_by_key_and_lose_the_mark():
    before, _ = imported()
    spec, said = imported(
        *corrections(f"""
        rerouting: propose
        driving: {{reaction_s: 0}}
        stock_by_route: {{Express: flirt.json}}
        rolling_stock: {{assumed: {{mass_t: 150}}}}
        tracks:
          {TRACK}: {{speed_limits_kmh: [[0, 40]]}}
        services:
          - {{id: 0500, mean_entry_delay_s: 5, calls: {{Brook: {{min_dwell_s: 50}}}}}}
        """)
    )
    limits = {"speed_limits_kmh": [(0, 40)]}
    assert spec.tracks == before.tracks | {TRACK: before.tracks[TRACK].model_copy(update=limits)}
    assert (spec.rerouting, spec.driving.reaction_s) == ("propose", 0)
    assert (top_speeds(spec)["12"], spec.rolling_stock["assumed"].mass_t) == (140, 150)
    local = spec.services[0]
    assert (local.mean_entry_delay_s, local.calls[1].depart - local.calls[1].arrive) == (5, 50)
    assert local.calls[1].arrive - local.calls[0].depart > before.tracks[TRACK].length_m / 12

    lines = Path("feed.yaml").read_text("utf-8").splitlines()
    assert f"# - tracks, by fix.yaml: changed {TRACK}" in lines
    assert len(said["corrected"]) == 6
    unmarked = [line for line in lines if "speed_limits" in line and "# assumed" not in line]
    assert unmarked == ["    speed_limits_kmh: [[0, 40]]"]
    assert "# assumed: length_m, max_speed_kmh" in next(x for x in lines if "mass_t: 150" in x)


ADDITIONS = """
rolling_stock:
  shunter: {mass_t: 40, length_m: 9, max_speed_kmh: 40, max_force_kn: 90, braking_mps2: 1}
stock_by_route: {default: shunter}
tracks:
  spur: {from: X, to: Y, length_m: 900, speed_limits_kmh: [[0, 30]], stops_m: {P: 50, Q: 850}}
routes: {yard: [spur]}
services:
  12: remove
  s: {stock: shunter, route: yard, calls: [{at: P, depart: 8:00}, {at: Q, arrive: 8:05}]}
"""


def test_corrections_add_and_remove():
    spec, _ = imported(*corrections(ADDITIONS))
    assert top_speeds(spec) == {"0500": 40, "s": 40}
    assert spec.tracks["spur"].stops_m == {"P": 50, "Q": 850}


def test_corrections_may_be_applied_twice():
    fixes = Corrections(Document("fix", ADDITIONS + "  gone: {share: 0.5}"))
    railway = {"rolling_stock": {}, "tracks": {}, "routes": {}, "services": [{"id": "12"}]}
    once = fixes.applied(Imported(railway, [], ["other"]))
    assert (len(once.warnings), railway["services"]) == (2, [{"id": "12"}])
    twice = fixes.applied(once)
    assert (twice.railway, twice.corrected, len(twice.warnings)) == (
        once.railway,
        once.corrected,
        2,
    )


def test_corrections_are_read_as_people_type_and_save_them():
    text = f"Tracks:\r\n  {TRACK}:\r\n    Signals M:\r\n    - 1200,5\r\n    TWO_WAY: Yes\r\n"
    track = imported(*corrections(text, "utf-16"))[0].tracks[TRACK]
    assert (track.signals_m, track.two_way) == ([1200.5], True)


def test_correction_for_trains_that_the_timetable_lacks_is_a_warning():
    text = "services:\n  0501: {share: 0.5}\nstock_by_route:\n  Night: flirt.json"
    route, trip = sorted(imported(*corrections(text))[1]["warnings"], reverse=True)
    assert route.startswith("own/fix.yaml:4: stock_by_route.Night: no imported trip")
    assert trip.startswith("own/fix.yaml:2: services.0501: the import has no service '0501'; did")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("tracks:\n  Ash to Brok: {signals_m: [5]}", 2, f"did you mean '{TRACK}'"),
        ("tracks:\n  Ash to Brok: remove", 2, f"did you mean '{TRACK}'"),
        (f"tracks:\n  {TRACK}: remove", 2, "still needs it"),
        (f"tracks:\n  {TRACK}:\n    signal_m: [5]", 3, "did you mean 'signals_m'"),
        (f"tracks:\n  {TRACK}:\n    signals_m: [5, 99000]", 3, "99000"),
        (f"tracks:\n  {TRACK}:\n    Length M: long", 3, "expected a number"),
        ("services:\n- id: 12\n  share: 1\n- id: 0500\n  stock: flirt", 5, "no rolling stock"),
        ("services:\n  12: late", 2, "expected keys"),
        ("services:\n- share: 1", 2, "with `id`"),
        ("name: x\nclosures:\n- track: nowhere", 3, "no track 'nowhere'"),
        ("name: x\nrerouting: sometimes", 2, "'propose'"),
        ("stock_by_route:\n  Local: absent.json", 2, "cannot be read"),
        ("- tracks", 1, "expected keys"),
    ],
)
def test_wrong_correction_is_reported_at_its_own_line(text, line, cause):
    said = refusal("import", "feed", *corrections(text))
    assert f"own/fix.yaml:{line}: " in said
    assert cause in said
    assert not Path("feed.yaml").exists()


def test_import_that_fails_leaves_the_old_file():
    Path("feed.yaml").write_text("mine")
    weak = unit(100) | {"resistance": {"a_kn": 500}}
    Path("weak.json").write_text(json.dumps(weak))
    said = refusal("import", "feed", "--force", "--train", "weak.json")
    assert Path("feed.yaml").read_text() == "mine"
    line = int(said.partition("feed.failed-1.yaml:")[2].partition(":")[0])
    assert Path("feed.failed-1.yaml").read_text().splitlines()[line - 1] == "  stock: weak"


def test_empty_corrections_are_refused():
    assert "holds no corrections" in refusal("import", "feed", *corrections(""))


def test_corrections_are_not_replaced_by_the_import():
    options = "-o", "own/fix.yaml", "--force", *corrections("name: x")
    assert "holds your corrections" in refusal("import", "feed", *options)


def test_import_ends_with_what_check_finds():
    follower = "services:\n  12: {calls: {Ash: {depart: '08:00:20'}, Cole: {arrive: '08:12'}}}"
    said = imported(*corrections(follower), "--date", "2026-03-02")[1]
    checked = advisor_json("check", "feed.yaml", "--date", "2026-03-02")
    assert said["check"]["conflicts"] == checked["conflicts"] != []
    assert said["read"]
