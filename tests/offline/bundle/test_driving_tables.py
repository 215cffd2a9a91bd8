"""Driving tables are kept by leg, and packed."""

import importlib
import json
import math

import numpy as np
import pytest

from offline.driving import encoded, joined, legs_of, sweep, sweep_leg
from offline.driving.policies import look_up
from offline.motion import TrainPath
from tests.rigs import INTERCITY, bundle_of


def track(start, end, length, limit, **stops):
    return {
        "from": start,
        "to": end,
        "length_m": length,
        "speed_limits_kmh": [[0, limit]],
        "gradients_permille": [[0, 0], [length / 3, 4.1], [length / 2, -2.3], [length * 0.7, 0]],
        "signals_m": [length - 50],
        "stops_m": stops,
    }


def railway(rerouting="none"):
    """Two branches of odd lengths join before C. Both services call at C, D and E; D has a loop."""
    calls = [{"at": at, "arrive": f"08:{n}0"} for n, at in enumerate("CDE", start=1)]
    return json.dumps(
        {
            "format": 1,
            "name": "Legs",
            "rerouting": rerouting,
            "rolling_stock": {"train": INTERCITY},
            "tracks": {
                "a": track("A", "J", 3333.3, 140, A=0),
                "b": track("B", "J", 4712.9, 100, B=0),
                "c": track("J", "K", 6000, 120, C=1000),
                "main": track("K", "L", 900, 120, D=500),
                "loop": track("K", "L", 950, 60, D=500),
                "e": track("L", "E", 2000, 40, E=2000),
            },
            "routes": {
                "A": ["a", "c", "main", "e"],
                "B": ["b", "c", "main", "e"],
                "spare": ["a", "c", "loop", "e"],
            },
            "services": [
                {"id": at, "stock": "train", "route": at}
                | {"calls": [{"at": at, "depart": "08:00"}, *calls]}
                for at in "AB"
            ],
        }
    )


def driving_tables(bundle):
    return sum(name.startswith("driving") for name in bundle.tables)


def alternatives_with_tables(bundle):
    found = [a for service in bundle.compiled.paths for a in bundle.compiled.alternatives(service)]
    return [len(bundle.policies(alternative.path).levels) > 0 for alternative in found]


def test_services_share_the_tables_of_the_legs_that_they_share():
    assert driving_tables(bundle_of(railway())) == len(["AC", "BC", "CD", "DE"])


def test_path_of_no_service_has_a_table_if_all_its_legs_do():
    bundle = bundle_of(railway())
    path = next(iter(bundle.compiled.paths.values()))
    a, c, d, e = path.stops

    def levels(*stops):
        other = TrainPath(bundle.compiled.railway, "train", path.route, stops, True)
        return len(bundle.policies(other).levels)

    assert levels(a, c, d) > 0
    assert levels(a, c, e) == 0


def test_alternatives_add_only_the_legs_that_differ():
    bundle = bundle_of(railway("automatic"))
    assert alternatives_with_tables(bundle) == [True, True]
    assert driving_tables(bundle) == 4 + len(["C to the loop", "the loop to E"])


def test_alternatives_beyond_the_bound_have_no_tables(monkeypatch):
    build = importlib.import_module("offline.bundle.build")
    monkeypatch.setattr(build, "MOST_ALTERNATIVE_STAGES", 50)  # A leg has 40 stages or more.
    assert alternatives_with_tables(bundle_of(railway("automatic"))) == [False, False]


def test_bundle_gives_back_the_table_of_the_sweep(merge):
    for path in merge.compiled.paths.values():
        assert all(map(np.array_equal, merge.policies(path), sweep(path.train, path.stages)))


def test_tables_bytes_choose_a_command_that_is_next_to_the_cheapest(merge):
    """A byte keeps the cost of a change plus a difference to within an eighth."""
    random, regrets = np.random.default_rng(0), []
    for path in merge.compiled.paths.values():
        leg = legs_of(path.train, path.stages)[-1]
        exact = sweep_leg(leg)
        policies = joined(leg.stages, [leg], [encoded(leg, exact)])
        policies = policies._replace(rows=policies.rows.view(np.recarray))
        for _ in range(1000):
            level, index = random.integers(len(leg.levels)), random.integers(len(leg.rows))
            row = policies.rows[index]
            node, previous = random.integers(row.spans + 1), random.integers(3)
            command, _ = look_up(policies, level, index, row.top * node / row.spans, previous)
            costs = exact[level, row.first + node] + row.change * (np.arange(3) != previous)
            regrets.append((costs[command] - costs.min()) / row.change)
    assert max(regrets) < 2 / 8
    assert np.mean(regrets) < 0.01


def test_tables_take_a_sixth_of_the_room_of_their_costs_and_a_tenth_in_a_bundle(merge):
    paths = merge.compiled.paths.values()
    costs = sum(4 * math.prod(leg.shape) for p in paths for leg in legs_of(p.train, p.stages))
    assert sum(merge.policies(path).size for path in paths) < costs / 6
    assert sum(t.nbytes for name, t in merge.tables.items() if "driving" in name) < costs / 10


def test_slow_leg_of_a_fast_path_has_its_own_cruising_speeds():
    bundle = bundle_of(railway())
    levels = bundle.policies(next(iter(bundle.compiled.paths.values()))).levels
    # The lowest is a third of the leg's top speed, to the nearest 5 km/h, and at least 25.
    assert levels["cruise"][0] * 3.6 == pytest.approx([45, 40, 25], abs=5.1)
    assert levels["cruise"][-1, :2] * 3.6 == pytest.approx([140, 120])
