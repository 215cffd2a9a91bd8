"""Against Al-Ibrahim (2010), and against an independent prototype where that does not reproduce."""

import itertools
import math
from functools import cache

import numpy as np
import pytest

from offline.junctions.comparison import Comparison
from offline.junctions.queue_state import QueueRule
from offline.junctions.queues import Queue
from tests.rigs import advisor_json, solved_example

FULL = pytest.mark.parametrize(
    ("trains", "slack"), [(300_000, 2), pytest.param(2_000_000, 1, marks=pytest.mark.long)]
)
RATES = "{P: 4, F: 2}"


@cache
def delays(name, trains, *changes):
    return Comparison(*solved_example(name, *changes), trains, thesis=True).run()


def table_delay(*changes):
    comparison = Comparison(*solved_example("fork", *changes), 2_000_000, thesis=True)
    return comparison.delay(QueueRule.TABLE).mean.value


def at_load(trains_per_hour):
    return RATES, f"{{P: {trains_per_hour / 3}, F: {trains_per_hour / 6}}}"


@FULL
def test_mean_delays_of_table_4_4(trains, slack):
    found = delays("fork", trains)
    for rule, mean, share in [
        ("smd", 203, 2),
        ("follow", 206, 2),
        ("fcfs", 269, 2),
        ("P-F", 245, 4),
        ("F-P", 229, 4),
    ]:
        assert found[rule].mean.value == pytest.approx(mean, rel=slack * share / 100)
    assert found["fcfs"].by_type == pytest.approx({"P": 293, "F": 220}, rel=slack * 0.03)
    assert found["follow"].by_type == pytest.approx({"P": 234, "F": 150}, rel=slack * 0.03)


@pytest.mark.long
def test_half_the_load_of_table_7_3():
    found = delays("fork", 2_000_000, at_load(6))
    expected = {"smd": 56, "fcfs": 62, "P-F": 58, "F-P": 63, "follow": 59}
    assert {rule: found[rule].mean.value for rule in expected} == pytest.approx(expected, abs=2)


@pytest.mark.long
@pytest.mark.parametrize(
    ("load", "mean"),
    list(
        enumerate(
            [6.9, 14.7, 23.3, 33, 43.8, 56.1, 70.2, 86.6, 106.1, 130.1, 160.4, 202.8, 260.6, 352.2],
            1,
        )
    ),
)
def test_loads_of_table_6_7(load, mean):
    assert table_delay(at_load(load)) == pytest.approx(mean, rel=0.02, abs=1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("km", "mean"), [(8, 176.5), (16, 229.9), (20, 261.2), (28, 324), (40, 423), (60, 598)]
)
def test_lengths_of_table_6_8(km, mean):
    assert table_delay(("12000", f"{km}000")) == pytest.approx(mean, rel=0.02)


@pytest.mark.parametrize(("km", "speeds"), [(12, 7), (20, 14), (28, 24), (40, 45), (60, 93)])
def test_track_speeds_of_table_6_10(km, speeds):
    states = solved_example("fork", ("12000", f"{km}000"))[1]["Fork"].states
    assert (len(states.occupancies), states.count) == (speeds, 196 * speeds)


@pytest.mark.parametrize(
    ("threshold", "speeds"),
    [(5, [80, 87, 94, 101, 109, 116, 120]), (10, [85, 97, 109, 119]), (20, [91, 112]), (40, [102])],
)
def test_aggregated_speeds_of_table_6_9(threshold, speeds):
    changes = (
        ("12000", "20000"),
        ("arrival_tracks", f"aggregation_kmh: {threshold}\narrival_tracks"),
    )
    states = solved_example("fork", *changes)[1]["Fork"].states
    found = sorted(20_000 / each.times[0] * 3.6 for (each,) in states.occupancies)
    assert found == pytest.approx(speeds, abs=1.6)


def test_decisions_of_table_6_3():
    """A cell counts the track speeds at which track 1 goes. Queues have their head on the right."""
    queues = ["P", "PP", "FP", "F", "PF", "FF"]
    printed = [  # For each queue on track 1: by queue on track 2, then y2, then y1.
        "7777 7707 0700 7706 7700 7700 7700",
        "7777 7707 7707 7777 7736 7702 7706",
        "7777 0701 0000 7707 7704 7700 7700",
        "7777 0707 0401 0703 7707 0700 0700",
        "7777 0707 0705 0707 7707 7707 7707",
        "7777 0707 0701 0707 7707 0700 7707",
    ]
    states, table, _ = solved_example("fork")[1]["Fork"]
    first_goes = (table.values[:, 0] <= table.values[:, 1] + 0.01).reshape(states.shape)
    agree = 0
    for (one, row), (column, other) in itertools.product(
        zip(queues, printed, strict=True), enumerate(queues, 1)
    ):
        for cell, (moves_2, moves_1) in zip(
            row.split()[column], itertools.product((0, 1), repeat=2), strict=True
        ):
            place = [
                states.queues[0].states.index(
                    Queue(tuple("PF".index(t) for t in queue[::-1]), 1 - moves, 0)
                )
                for queue, moves in ((one, moves_1), (other, moves_2))
            ]
            agree += first_goes[*place].sum() == int(cell)
    assert agree >= 0.85 * 144


def test_equal_tracks_are_treated_alike():
    states, table, _ = solved_example("fork")[1]["Fork"]
    values = table.values.reshape(*states.shape, -1)
    assert values[..., 0] == pytest.approx(values[..., 1].swapaxes(0, 1), abs=0.01)


def test_block_model_does_as_well_as_track_speeds():
    by_blocks = delays("fork", 300_000, ("arrival_tracks", "model: blocks\narrival_tracks"))
    assert by_blocks["smd"].mean.value == pytest.approx(
        delays("fork", 300_000)["smd"].mean.value, abs=3
    )


@FULL
def test_single_track_of_table_5_5(trains, slack):
    found = {rule: delay.mean.value for rule, delay in delays("two-way", trains).items()}
    expected = {
        "smd": 372.5,
        "follow": 409,
        "F-P-follow": 525.1,
        "P-F-follow": 553.3,
        "P-F": 734.7,
        "F-P": 1346,
    }
    assert sorted(expected, key=found.get) == list(expected)
    assert {rule: found[rule] for rule in expected} == pytest.approx(expected, rel=slack * 0.02)
    assert found["fcfs"] == math.inf


@pytest.mark.long
@pytest.mark.parametrize("name", ["three-forks", "seven-forks", "mixed-network"])
def test_table_leads_in_the_networks_of_chapter_7(name):
    found = {rule: delay.mean.value for rule, delay in delays(name, 60_000).items()}
    assert found["smd"] < found["follow"] < min(found["P-F"], found["F-P"]) <= found["fcfs"]


@pytest.mark.parametrize(
    ("name", "prototype"), [("fork", [180.9, 175.3]), ("two-way", [430, 385.9])]
)
def test_looking_ahead_closes_half_the_gap_to_hindsight(name, prototype):
    found = advisor_json("junction", name, "--look-ahead", "--simulate", 60_000)["mean_delay_s"]
    table, ahead, hindsight = (found[rule] for rule in ("smd", "look_ahead", "hindsight"))
    print(f"{name}: table {table:.1f} s, look-ahead {ahead:.1f} s, hindsight {hindsight:.1f} s")
    assert hindsight <= ahead <= (table + hindsight) / 2
    assert np.array([table, hindsight]) == pytest.approx(prototype, rel=0.04)


def test_case_file_is_read_as_it_is(shared):
    assert (
        advisor_json("junction", shared / "cases" / "fork-basic.yaml", "--simulate", 0)["states"]
        == 1372
    )
