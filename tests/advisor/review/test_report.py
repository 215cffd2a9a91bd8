"""`advisor report`, against what the simulator knows to have happened."""

import csv
import json
import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from advisor.harness import Policy, Reports, Scenario
from offline.traffic import Breakdown, Constraints, Driving
from offline.units import KWH
from tests.advisor.engine.termini import dead_end, reversing
from tests.rigs import EIGHT, advisor, advisor_json, bundle_of, plain_text, refusal

pytestmark = pytest.mark.long
RELEASED = Path(__file__).parents[2] / "formats" / "1.jsonl"
HOSTILE = "=<script>alert(1)</script>"
CALLS = [
    {"at": "A", "depart": "08:00"},
    {"at": HOSTILE, "arrive": "08:05", "depart": "08:06"},
    {"at": "B", "arrive": "08:11"},
]
STANDS_S = 300


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Gives a recording of two trains on one line, and the simulator's own outcome."""
    service = {"id": "1", "calls": CALLS, "every_min": 20, "until": "08:20"}
    stops = {"A": 200, HOSTILE: 5000, "B": 9800}
    bundle, made = bundle_of(plain_text(services=[service], stops_m=stops)), {}

    def run(driving, period=3, breaks_down=False):
        if (key := (driving, period, breaks_down)) not in made:
            path = tmp_path_factory.mktemp("report") / "run.jsonl"
            faults = Constraints(
                breakdowns=[Breakdown("1-0820", EIGHT + 1680, STANDS_S)] * breaks_down
            )
            options = {"constraints": faults, "undisturbed": True, "driver": "automatic"}
            case = Scenario(bundle, EIGHT, EIGHT + 1800, Reports(period), **options)
            with path.open("w") as file:
                traffic = case.run(Policy("advisor", driving), 0, record=(file, "line"))
            made[key] = path, traffic.outcome()
        return made[key]

    return run


def rewritten(path, folder, change):
    """A copy of a recording. `change` edits a line in place, or returns True to drop it."""
    header, *lines = map(json.loads, path.read_text().splitlines())
    kept = [header, *(line for line in lines if not change(line["topic"] or "", line["payload"]))]
    (folder / "copy.jsonl").write_text("\n".join(map(json.dumps, kept)))
    return folder / "copy.jsonl"


@pytest.mark.parametrize("period", [3, 25])
def test_a_breakdown_shows_as_the_simulator_had_it(simulated, period):
    path, outcome = simulated(Driving.ADVISED, period, breaks_down=True)
    found = advisor_json("report", path)
    assert (found["trains"], found["arrived"], found["punctuality"]) == (2, 2, 0.5)
    assert (found["stop_arrivals"], found["stop_punctuality"]) == (4, 0.75)
    assert found["mean_delay_s"] == pytest.approx(outcome.delays.mean(), abs=2)
    assert found["unplanned_stops"] == outcome.unplanned_stops.sum() == 1
    (stop,) = found["standstills"]
    assert (stop["train"], stop["track"], stop["advice"]) == ("1-0820", "line", "go")
    assert stop["duration_s"] == pytest.approx(STANDS_S, abs=max(period / 2, 3))
    worst, *others = found["delay_growth"]
    assert (worst["kind"], worst["place"]) == ("leg", f"{HOSTILE} to B")
    assert worst["gained_s"] == pytest.approx(outcome.delays.sum(), abs=4)
    assert sum(each["gained_s"] for each in others) < 10
    assert [row["station"] for row in found["stations"]] == ["B", HOSTILE, "A"]
    assert found["energy_kwh"] == pytest.approx(outcome.work.sum() / KWH, rel=0.1)
    assert found["compared_legs"] == 3


def test_the_energy_advised_to_flat_out_drivers_is_what_advised_trains_use(simulated):
    (advised, thrifty), (ignored, flat_out) = map(simulated, (Driving.ADVISED, Driving.FASTEST))
    assert flat_out.work.sum() > 1.5 * thrifty.work.sum()
    for path, outcome in (advised, thrifty), (ignored, flat_out):
        found = advisor_json("report", path)
        assert found["used_kwh"] == pytest.approx(outcome.work.sum() / KWH, rel=0.05)
        assert found["advised_kwh"] == pytest.approx(thrifty.work.sum() / KWH, rel=0.1)


def test_an_autopilot_follows_the_advice_and_a_flat_out_driver_does_not(simulated):
    advised, ignored = (
        advisor_json("report", simulated(d)[0]) for d in (Driving.ADVISED, Driving.FASTEST)
    )
    assert advised["followed_share"] > 0.95
    assert ignored["followed_share"] < 0.5
    assert {row["regime"]: row["faster_kmh"] for row in ignored["adherence"]}["coast"] > 5


def test_forecasts_are_scored_against_the_simulators_arrivals(simulated, tmp_path):
    path, outcome = simulated(Driving.ADVISED, breaks_down=True)
    arrivals = dict(zip(outcome.ids, outcome.arrivals, strict=True))
    errors, naive_errors, held, horizons = [], [], [], []

    def keep_last_stop(topic, payload):
        if "/forecast/" in topic and payload:
            stop, came = payload["stops"][-1], arrivals[topic.rpartition("/")[2]]
            stop["p10_s"], stop["p90_s"], payload["stops"] = -30, 30, [stop]
            if came > payload["t"]:
                errors.append(abs(stop["planned"] + stop["delay_s"] - came))
                # Both trains leave their stops on time, so only one that is overdue is known late.
                naive_errors.append(abs(max(stop["planned"], payload["t"]) - came))
                held.append(abs(came - stop["planned"]) <= 30)
                horizons.append(came - payload["t"])

    found = advisor_json("report", rewritten(path, tmp_path, keep_last_stop))["forecast"]
    assert found["count"] == len(errors) > 20
    assert found["mean_error_s"] == pytest.approx(np.mean(errors), abs=1)
    assert found["coverage"] == pytest.approx(np.mean(held))
    assert found["naive_error_s"] == pytest.approx(np.mean(naive_errors), abs=2)
    soon = found["horizons"][0]
    assert (soon["to_s"], soon["count"]) == (300, sum(each < 300 for each in horizons))


def test_positions_count_whether_or_not_they_were_answered(simulated, tmp_path):
    path, regimes = simulated(Driving.ADVISED)[0], {}

    def drop_answers(topic, payload):
        if "/advice/" in topic:
            regimes[topic, payload["t"]] = "none" if "0800" in topic else payload["regime"]
            return "0800" in topic
        return False

    found = advisor_json("report", rewritten(path, tmp_path, drop_answers))
    assert found["positions"] == path.read_text().count("/position/")
    advised = sum(regime != "none" for regime in regimes.values())
    assert found["advised_share"] == pytest.approx(advised / found["positions"])
    assert found["unadvised"]["refused"] == path.read_text().count("/position/1-0800")


def test_reports_without_a_speed_give_the_same_arrivals(simulated, tmp_path):
    path, outcome = simulated(Driving.ADVISED, breaks_down=True)

    def drop_speed(topic, payload):
        if "/position/" in topic:
            del payload["speed_mps"]

    found = advisor_json("report", rewritten(path, tmp_path, drop_speed))
    assert found["mean_delay_s"] == pytest.approx(outcome.delays.mean(), abs=3)
    assert found["unplanned_stops"] == 1


def test_tables_csv_and_page_have_the_figures_and_no_name_runs_as_code(simulated, tmp_path):
    path, page = simulated(Driving.ADVISED, breaks_down=True)[0], tmp_path / "report.html"
    code, out, _ = advisor("report", path, "--html", page, "--csv", tmp_path / "tables")
    assert code == 0
    text = page.read_text("utf-8")
    for shown in out, text:
        assert "50.0% of those within 3 min" in shown
        assert "Where delay arose" in shown
    assert text.count("<svg ") == 5
    assert "<script" not in text
    assert "&lt;script&gt;" in text
    assert not re.search(r'(src|href)="(?!#|data:)|url\((?!#)|@import', text)
    with (tmp_path / "tables" / "calls.csv").open() as file:
        calls = list(csv.DictReader(file))
    assert [row["station"] for row in calls] == ["A", f"'{HOSTILE}", "B"] * 2
    assert calls[1]["departed"].startswith("2026-03-02T08:06:0")


def test_new_tables_in_mid_run_do_not_make_one_train_two(simulated, tmp_path):
    lines = simulated(Driving.ADVISED)[0].read_text().splitlines()
    at = next(i for i, line in enumerate(lines) if "/position/" in line and i > len(lines) / 8)
    tables = {"event": "tables", "railway": json.loads(lines[0])["railway"].replace("Plain", "New")}
    lines.insert(at, json.dumps(json.loads(lines[at]) | {"topic": None, "payload": tables}))
    (tmp_path / "run.jsonl").write_text("\n".join(lines))
    found = advisor_json("report", tmp_path / "run.jsonl")
    assert (found["railway"], found["trains"], found["stop_arrivals"]) == ("New", 2, 4)


def test_a_train_that_reverses_is_one_train_and_arrives_once(tmp_path):
    case = Scenario(dead_end(reversing, nexts=False), EIGHT, EIGHT + 60, Reports(10))
    with (tmp_path / "run.jsonl").open("w") as file:
        outcome = case.run(Policy("advisor", Driving.ADVISED), 0, record=(file, "line")).outcome()
    found = advisor_json("report", tmp_path / "run.jsonl")
    assert [row["train"] for row in found["runs"]] == outcome.ids == ["r-0800"]
    assert (found["arrived"], found["unplanned_stops"]) == (1, 0)
    arrived = datetime.fromisoformat(found["calls"][-1]["arrived"]).timestamp()
    assert arrived == pytest.approx(outcome.arrivals[0], abs=2)
    assert [row["kind"] for row in found["delay_growth"]].count("start") == 1
    assert found["energy_kwh"] == pytest.approx(outcome.work.sum() / KWH, rel=0.1)


def test_a_recording_of_the_first_release_has_no_forecasts_and_says_so(tmp_path):
    code, out, _ = advisor("report", RELEASED, "--html", tmp_path / "report.html")
    assert (code, "The recording holds none." in out) == (0, True)
    forecast = advisor_json("report", RELEASED)["forecast"]
    assert forecast["mean_error_s"] is forecast["naive_error_s"] is forecast["coverage"] is None


def test_damage_is_told_with_its_line(tmp_path):
    path, text = tmp_path / "run.jsonl", RELEASED.read_text()
    header, *lines = text.splitlines()
    for content, cause in (
        ("", "run.jsonl:1: not a recording"),
        (header, "nothing to report"),
        ("\n".join([header, "{oops", *lines]), "run.jsonl:2: Invalid JSON"),
        (text.replace('{"t": 0.0', '{"t": 1e12', 1), "run.jsonl:2: t: not a time"),
    ):
        path.write_text(content)
        assert cause in refusal("report", path)
    for content, warning in (
        (text[:-20], "the last line is cut off"),
        (text.replace('"regime": "', '"regime": "x', 1), "a malformed message of the service"),
        (text.replace("rail/v1/main/position/", "position/"), "it holds no positions"),
        (text.replace('"issued_at": ', '"issued_at": 999'), "a malformed message of the service"),
        (text.replace("/position/", "/detection/"), "it holds no positions"),
    ):
        path.write_text(content)
        code, _, err = advisor("report", path)
        assert (code, warning in err) == (0, True)
    assert "would replace the recording" in refusal("report", path, "--html", path)


def test_a_railway_that_the_trains_do_not_fit_is_warned_of():
    code, _, err = advisor("report", RELEASED, "--railway", "merge")
    assert (code, "fit no train of the railway" in err) == (0, True)
