import csv
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest

from offline.driving import Driver
from offline.errors import InputError
from offline.motion import STOP, speed_at
from offline.runs import Envelope, Method, RunStudy, TimingPoint, lay_legs, study
from tests.rigs import UNCERTAIN, advisor, advisor_json, plain_line, refusal

IDEAL = Driver(2.326, 0.0, 0.0)
WITH_POST = Path(__file__).parents[2] / "cases" / "window-missed.yaml"


def advised(line, **envelope):
    return study(RunStudy(line, lay_legs(line, Envelope(**envelope)), IDEAL), Method.ADVISED)


def test_windows_on_time_and_speed_are_all_kept():
    points = TimingPoint(5000.0, 240, 260), TimingPoint(12_000.0, 480, 500, 15, 20)
    result = advised(plain_line(20_000), time=850, points=points)
    assert 240 <= result.passed[0, 0] <= 260
    assert 480 <= result.passed[0, 1] <= 500
    assert 15 <= speed_at(result.trajectory, 12_000) <= 20 + 1e-6
    assert 845 <= result.passed[0, 2] <= 850


@pytest.mark.parametrize(("time", "moment"), [(307, 109), (380, 117), (380, 135)])
def test_window_of_one_moment_is_kept(time, moment):
    options = "run", WITH_POST, "--time", time, "--window", f"Post,{moment},{moment}"
    post, end = advisor_json(*options)["windows"]
    assert post["time_s"] == pytest.approx(moment, abs=0.04)
    assert (post["missed_share"], end["missed_share"]) == (0, 0)
    assert f"{moment} *" not in advisor(*options)[1]


def test_window_that_closes_a_tenth_of_a_second_before_the_fastest_run_is_missed():
    def at_post(*options):
        return advisor_json("run", WITH_POST, "--time", 307, *options)["windows"][0]

    soonest = at_post("--window", "Post,,", "--strategy", "fastest")["time_s"]
    assert at_post("--window", f"Post,,{soonest - 0.1}")["missed_share"] == 1


def test_run_without_a_supplement_is_not_late():
    assert advisor_json("run", "merge", "--service", 1700, "--supplement", 0)["late_share"] == 0


def test_later_window_is_weighed_before_an_earlier_one_is_passed():
    points = TimingPoint(8000.0, 0, 600), TimingPoint(10_000.0, 0, 355)
    result = advised(plain_line(20_000), time=1000, points=points)
    assert result.passed[0, 1] <= 355


def test_least_speed_is_kept_where_the_train_would_rather_coast():
    free = advised(plain_line(), supplement=0.2)
    bound = advised(plain_line(), supplement=0.2, points=(TimingPoint(8500.0, low=33),))
    assert speed_at(free.trajectory, 8500) < 30
    assert speed_at(bound.trajectory, 8500) >= 33 - 0.01


def test_final_point_is_passed_at_speed():
    result = advised(plain_line(), supplement=0.1, start_speed=10.0, end_speed=25.0)
    assert result.trajectory["speed"][[0, -1]] == pytest.approx([10, 25], abs=0.01)


def test_train_dwells_at_each_stop():
    line = plain_line(9000, stops_m={"A": 0, "B": 4000, "C": 9000})
    result = advised(line, leg=None, time=600, dwell=45)
    at_b = result.trajectory["time"][result.trajectory["position"] == 4000]
    assert np.ptp(at_b) == pytest.approx(45, abs=0.5)
    assert result.passed[0, -1] == pytest.approx(599.5, abs=0.5)


def test_short_leg_uses_its_time_to_the_tenth_of_a_second():
    for time in (62, 63, 66):
        assert advised(plain_line(500), time=time).passed[0, -1] == pytest.approx(
            time - 0.1, abs=0.1
        )


def test_with_five_times_the_time_a_train_waits_and_does_not_crawl():
    result = advised(plain_line(), supplement=4)
    trajectory, (leg,) = result.trajectory, lay_legs(plain_line(), Envelope(supplement=4))
    waited = np.diff(trajectory["time"])[trajectory["regime"][1:] == STOP].sum()
    assert waited > 300
    assert speed_at(trajectory, 5000) >= 40 / 3.6
    assert 0 <= leg.windows[-1].latest - result.passed[0, -1] < 5


@pytest.mark.long
def test_higher_punctuality_arrives_earlier():
    options = "--service", "a", "--runs", 20, "--driver", "human", "--punctuality"
    loose, strict = (advisor_json("run", UNCERTAIN, *options, level) for level in (0.5, 0.999))
    assert loose["late_share"] > strict["late_share"]
    assert loose["time_s"] > strict["time_s"] + 2


def test_heavy_train_that_stalls_is_a_clear_error():
    line = plain_line(stock={"mass_t": 3000}, gradients_permille=[[0, 0], [2000, 15]])
    with pytest.raises(InputError, match=r"stalls on the gradient at \d+ m.*needs 447 kN.*214 kN"):
        lay_legs(line, Envelope(supplement=0.1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--time 100", "cannot be made in 100 s; the fastest takes"),
        ("--time nan", "above zero"),
        ("--time 900 --supplement 5", "not both"),
        ("--leg 2", "no leg 2"),
        ("--strategy adp", "needs a time"),
        ("--start-speed-mps 50", "start speed is above"),
        ("--end-speed-mps 38", "cannot pass 20800 m at 38.00 m/s"),
        ("--time 900 --window Nowhere,1,2", "no place 'Nowhere'"),
        ("--time 900 --window 5000,9,2", "is empty"),
        ("--time 900 --window 5000", "not of the form"),
        ("--time 900 --window 99999,1,2", "not inside the run"),
        ("--plot /no/such/folder/run.png", "cannot be written"),
    ],
)
def test_bad_request_is_refused_with_the_cause(options, cause):
    assert cause in refusal("run", "merge", *options.split())


def test_seed_makes_a_comparison_repeatable():
    def compare(seed):
        options = "--service", "b", "--runs", 3, "--strategy", "static", "--seed", seed
        return advisor_json("run", UNCERTAIN, *options)

    assert compare(1) == compare(1) != compare(2)


def test_csv_and_plot_show_the_run(tmp_path):
    files = "--csv", tmp_path / "run.csv", "--plot", tmp_path / "run.svg"
    result = advisor_json("run", "merge", "--service", "1700", *files)
    with (tmp_path / "run.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert float(rows[-1]["time_s"]) == pytest.approx(result["time_s"], abs=1e-3)
    assert float(rows[-1]["energy_kwh"]) == pytest.approx(result["energy_kwh"], abs=1e-3)
    assert {row["regime"] for row in rows} >= {"accelerate", "hold", "coast", "brake"}
    assert {row["gradient_permille"] for row in rows} == {"0.0", "5.0"}
    assert ET.parse(tmp_path / "run.svg").getroot().tag.endswith("svg")
    assert f"{result['energy_kwh']:.1f} kWh" in (tmp_path / "run.svg").read_text()
