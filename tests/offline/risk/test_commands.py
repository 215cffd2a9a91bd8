"""advisor risk and advisor calibrate, as their users run them."""

import json
import statistics

import pytest

from tests.rigs import advisor, advisor_json, plain_text, refusal

TIMES = [850.5, 871, 902, 833, 846, 865]
PASSING = {"A": 3000, "B": 9000}


def through_line(tmp_path, services, **track):
    """Trains pass at a steady 100 km/h; 180 m long, they brake in 585 m."""
    path = tmp_path / "line.json"
    track = {"speed_limits_kmh": [[0, 100]], "stops_m": {}, "timing_points_m": PASSING} | track
    signals = list(range(0, 12_000, 1500))
    path.write_text(plain_text(12_000, {"length_m": 180}, services, signals_m=signals, **track))
    return path


def every(minutes):
    calls = [{"at": "A", "pass": "00:00:00"}, {"at": "B", "pass": "00:03:36"}]
    return {"id": "1", "every_min": minutes, "calls": calls}


def test_uic_406_occupation_is_the_sum_of_the_blocking_times(tmp_path):
    speed = 100 / 3.6
    blocking = (speed**2 / (2 * 0.66) + 1500 + 180) / speed + 6 + 3
    result = advisor_json("risk", through_line(tmp_path, [every(10)]), "--runs", 500)
    (track,) = result["tracks"]
    assert track["trains"] == 144
    assert result["capacity"]["minimum_headway_s"] == pytest.approx(blocking, abs=1)
    assert track["uic_406_day"] == pytest.approx(blocking / 600, rel=0.01)
    assert track["uic_406_peak_hour"] == pytest.approx(blocking / 600, rel=0.01)


def test_moving_block_and_a_higher_accepted_risk_each_give_more_trains(tmp_path):
    def capacity(*options):
        return advisor_json("risk", "merge", "--runs", 1000, *options)["capacity"]["trains_per_day"]

    assert capacity("--rule", "moving-block") > capacity() < capacity("--accepted", 0.3)


def test_default_curve_falls_from_nearly_one_to_nearly_none(tmp_path):
    result = advisor_json("risk", "--runs", 2000, "--plot", tmp_path / "risk.svg")
    risks = [point["risk"] for point in result["curve"]]
    assert (len(risks), risks) == (21, sorted(risks, reverse=True))
    assert risks[0] > 0.98 > 0.01 > risks[-1]
    assert "Trains a day" in (tmp_path / "risk.svg").read_text()
    assert "UIC 406" in advisor("risk", "merge", "--runs", 100)[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--mu nan", "must be from"),
        ("--mu 20 --mu 30 --sigma 1 --sigma 2 --sigma 3", "equally often"),
        ("--style 1e-5", "needs --sigma"),
        ("--style 1 --sigma 0.3 --step-s 2", "must be under 0.5"),
        ("--mu 0.1 --step-s 0.001", "take a longer step"),
        ("merge --mu 20", "its own lengths and speeds"),
        ("merge --track mian", "did you mean 'main'"),
    ],
)
def test_risk_refuses_bad_input(arguments, cause):
    assert cause in refusal("risk", *arguments.split())


@pytest.mark.parametrize(
    "text",
    [
        "running_time_s\n" + "\n".join(map(str, TIMES)),
        "\ufeffSurvey\r\n\r\nRun;Running time (s)\r\n"
        + "".join(f"x;{t}\r\n;\r\n" for t in TIMES).replace(".", ","),
    ],
)
def test_calibrate_reads_a_list_of_running_times(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, newline="")
    (leg,) = advisor_json("calibrate", tmp_path / "t.csv", "--length-m", 24_300)["legs"]
    mu = 24_300 / statistics.mean(TIMES)
    assert leg["mu"] == pytest.approx(mu)
    assert leg["sigma"] ** 2 == pytest.approx(mu**3 * statistics.variance(TIMES) / 24_300)


def test_calibrate_times_the_trains_of_a_recording_that_is_cut_short(tmp_path):
    speeds, lines = [20, 22, 25, 24, 21, 23], [{"format": 1}]
    for run, speed in enumerate(speeds):
        for metres in range(0, 5401, 100):
            report = {"t": 1e9 + 600 * run + metres / speed, "position_m": metres}
            topic = f"rail/v1/main/position/7-080{run}"
            lines.append({"t": report["t"], "way": "in", "topic": topic, "payload": report})
    lines.append({"t": 2e9, "way": "in", "topic": None, "payload": {}})
    (tmp_path / "r.jsonl").write_text("\n".join(map(json.dumps, lines)) + '\n{"t": 1')
    (leg,) = advisor_json("calibrate", tmp_path / "r.jsonl", "--plot", tmp_path / "r.png")["legs"]
    assert (leg["name"], leg["mu"]) == ("7", pytest.approx(statistics.harmonic_mean(speeds)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("running_time_s\n800\n810\n", "t.csv: too few observations of all: 2, and 5"),
        ("running_time_s\n800\nsoon\n", "t.csv:3: 'soon' is not a number"),
        ("running_time_s\n800\n-4\n", "t.csv:3: -4 s is not a running time"),
        ('a,running_time_s\n1,"1,234"\n', "t.csv:2: '1,234' may or may not be thousands"),
        ("minutes\n12\n", "t.csv:1: no header with a column running_time_s"),
        ('{"format": 1}\nnonsense\n\n', "t.csv:2: not a line of a recording"),
        (
            "date,place,actual\n2026-01-01,A,2026-01-01T08:00\n2026-01-01,B,2026-01-01T07:00\n",
            "t.csv:3: the time runs backward",
        ),
    ],
)
def test_calibrate_names_the_file_row_and_cause(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    assert cause in refusal("calibrate", tmp_path / "t.csv")
