"""Driving tables are kept by leg, and packed."""

import importlib
import json
import math

import pytest

from offline.driving import NO_CONTROLS, Driver, State, Task, Window, guide, new_memory, sweep
from offline.kernel import records
from offline.motion import TrainPath, speed_at, time_at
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


def planned(path, policies, state, end, arrive):
    windows = records(Window, [Window.stop(end, arrive, 0, 0)])
    stages = path.stages[path.stages["end"] <= end]
    task = Task(path.train, stages, policies, windows, Driver(0.0, 0.0, 0.0))
    return guide(task, state, new_memory(path.train), NO_CONTROLS, math.inf).trajectory


@pytest.mark.parametrize("supplement", [1.04, 1.1, 1.25])
def test_packed_table_drives_on_the_energy_of_the_exact_one(merge, supplement):
    for path in merge.compiled.paths.values():
        exact, packed, (start, end) = (
            sweep(path.train, path.stages),
            merge.policies(path),
            path.stops,
        )
        arrive, state = path.running_time(start, end) * supplement, State(start, 0.0, 0.0, 0.0)
        run = planned(path, exact, state, end, arrive)
        states = [State(at, time_at(run, at), speed_at(run, at), 0.0) for at in (4321.0, 9876.0)]
        for each in (state, *states):
            ours, best = (planned(path, p, each, end, arrive)[-1] for p in (packed, exact))
            assert ours["time"] <= arrive + 0.5
            assert ours["work"] <= best["work"] + 0.005 * run["work"][-1]


def test_packed_tables_take_under_a_tenth_of_the_room(merge):
    packed = sum(table.nbytes for name, table in merge.tables.items() if "driving" in name)
    assert packed < sum(merge.policies(p).table.nbytes for p in merge.compiled.paths.values()) / 10


def test_slow_leg_of_a_fast_path_has_its_own_cruising_speeds():
    bundle = bundle_of(railway())
    levels = bundle.policies(next(iter(bundle.compiled.paths.values()))).levels
    # The lowest is a third of the leg's top speed, to the nearest 5 km/h, and at least 25.
    assert levels["cruise"][0] * 3.6 == pytest.approx([45, 40, 25], abs=5.1)
    assert levels["cruise"][-1, :2] * 3.6 == pytest.approx([140, 120])
