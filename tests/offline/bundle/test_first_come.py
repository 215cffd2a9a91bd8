"""A junction that can have no table gets a warning, and serves its trains as they come."""

import importlib
import json
import math
from functools import partial

import pytest

from offline.junctions import FREE, ApproachingTrain, JunctionState, best_order, first_come, solve
from offline.kernel import records
from tests.rigs import INTERCITY, MERGE, advisor, advisor_json, bundle_of

OVERLOADED = MERGE + "junctions: {J: {stock: {intercity: {trains_per_hour: 40}}}}\n"


def star(branches, steep=False):
    """Branches that all join at J. A `steep` one more has no service, and no train can climb it."""
    track = {"to": "J", "length_m": 3000, "speed_limits_kmh": [[0, 100]], "signals_m": [2900]}
    tracks = {f"b{n}": track | {"from": f"B{n}", "stops_m": {"A": 0}} for n in range(branches)}
    services = [
        {"id": name, "stock": "ic", "route": name}
        | {
            "calls": [
                {"at": "A", "depart": f"{8 + n // 10}:{n % 10 * 5:02}"},
                {"at": "E", "arrive": f"{8 + n // 10}:{n % 10 * 5 + 7:02}"},
            ]
        }
        for n, name in enumerate(tracks)
    ]
    if steep:
        tracks["wall"] = track | {"from": "W", "gradients_permille": [[0, 95]]}
    main = track | {"from": "J", "to": "E", "signals_m": [1000], "stops_m": {"E": 3000}}
    return json.dumps(
        {
            "format": 1,
            "name": "Star",
            "rolling_stock": {"ic": INTERCITY},
            "tracks": tracks | {"main": main},
            "routes": {name: [name, "main"] for name in tracks},
            "services": services,
        }
    )


FAULTS = {
    "is overloaded": OVERLOADED,
    "is too large for a table": star(20),
    "has an approach, wall, on which no train can run": star(2, steep=True),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_every_command_warns_and_goes_on(tmp_path, fault):
    (path := tmp_path / "r.yaml").write_text(FAULTS[fault])
    for command, *options in (
        ["build", "-o", tmp_path / "r.bundle"],
        ["check"],
        ["junction", "--simulate", 500, "--rules", "--look-ahead"],
    ):
        code, out, err = advisor(command, path, *options)
        said = " ".join((out + err).split())
        assert code == 0, said
        assert f"junction J {fault}" in said
        assert "first come, first served" in said
    figures = advisor_json("junction", path, "--simulate", 500)
    assert figures["states"] == 0
    assert figures["mean_delay_s"]["smd"] == figures["mean_delay_s"]["fcfs"]


def test_junction_whose_solver_fails_is_served_first_come(monkeypatch):
    for module in ("offline.bundle.build", "offline.junctions.comparison"):
        monkeypatch.setattr(importlib.import_module(module), "solve", partial(solve, max_sweeps=1))
    bundle = bundle_of(MERGE)
    assert ["junction J has no table" in warning for warning in bundle.warnings] == [True]
    assert order(bundle.value_table(bundle.compiled.junctions[0]), slow(0), quick(5)) == [0, 1]
    code, _, err = advisor("junction", "merge", "--simulate", 0)
    assert (code, "junction J has no table" in err) == (0, True)


def slow(ready, **fields):
    return ApproachingTrain(0, 0, 0, ready, 300, 20, 900, 300, math.inf, 1)._replace(**fields)


def quick(ready, **fields):
    return ApproachingTrain(1, 0, 0, ready, 60, 20, 200, 60, math.inf, 5)._replace(**fields)


def order(table, *trains):
    start = JunctionState(0.0, -math.inf, FREE, -math.inf, 0, 600.0, 15.0, True)
    return best_order(table, records(ApproachingTrain, trains), start).tolist()


def test_without_a_table_the_first_to_come_goes_first_whatever_it_costs(merge):
    (junction,) = merge.compiled.junctions
    table = first_come(junction.model)
    assert order(merge.value_table(junction), slow(0), quick(5)) == [1, 0]
    assert order(table, slow(0), quick(5)) == [0, 1]
    assert order(table, slow(9), quick(5)) == [1, 0]
    assert order(table, slow(9), quick(5, after=0b1)) == [0, 1]
    assert order(table, slow(0, after=0b10), quick(5, after=0b1)) == []


def test_first_come_order_changes_only_for_a_clear_lead(merge):
    table = first_come(merge.compiled.junctions[0].model)
    assert order(table, slow(14, rank=0), quick(0, rank=1)) == [0, 1]
    assert order(table, slow(16, rank=0), quick(0, rank=1)) == [1, 0]


def test_simulator_without_a_table_is_first_come_and_the_service_is_safe(tmp_path):
    (path := tmp_path / "r.yaml").write_text(OVERLOADED)

    def simulated(railway, rule, *options):
        return advisor_json("simulate", railway, "--dispatch", rule, *options)

    many = "--driving", "fastest", "--runs", 1, "--hours", 16
    smd, fcfs = (simulated(path, rule, *many)["mean_delay_s"] for rule in ("smd", "fcfs"))
    assert smd == fcfs != simulated("merge", "smd", *many)["mean_delay_s"]
    assert simulated(path, "advisor", "--runs", 1, "--hours", 1)["unsafe_advice"] == 0
