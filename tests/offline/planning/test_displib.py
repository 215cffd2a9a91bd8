"""Real railways. The searches are bounded by work, so no result depends on the machine."""

import statistics
from concurrent.futures import ThreadPoolExecutor
from itertools import repeat

import pytest

from offline.formats.displib import read_problem, write_solution
from offline.planning import DEFAULT_WORK, Limit, find_plan
from tests.offline.planning.displib import Library


@pytest.fixture(scope="module")
def library(shared):
    return Library(shared)


@pytest.fixture
def verified_cost(library, tmp_path):
    def plan(name, work):
        problem = read_problem(library.path(name))
        found = find_plan(problem, Limit(work)).plan
        write_solution(tmp_path / f"{name}.json", problem, found)
        solution = library.load(tmp_path / f"{name}.json")
        assert library.cost(name, solution) == solution["objective_value"] == found.cost, name
        assert found.cost >= (library.known[name]["bound"] or 0), name
        return found.cost

    return plan


def side_by_side(verified_cost, names, work):
    with ThreadPoolExecutor(2) as cores:
        return dict(zip(names, cores.map(verified_cost, names, repeat(work)), strict=True))


@pytest.mark.parametrize("name", ["nor1_critical_1", "nor3_1", "smi_headway_9", "swi_2"])
def test_small_instance_gets_its_best_known_value(library, verified_cost, name):
    assert verified_cost(name, DEFAULT_WORK // 5) == library.known[name]["best"]


@pytest.mark.long
def test_every_plan_is_feasible_and_the_default_work_comes_near_the_best(library, verified_cost):
    ratios = []
    for name, cost in side_by_side(verified_cost, library.names, DEFAULT_WORK).items():
        best = library.known[name]["best"]
        assert best or cost == 0, name
        ratios += [cost / best] if best else []
    assert sum(ratio <= 1 for ratio in ratios) >= 2 / 3 * len(ratios) > 30
    assert statistics.geometric_mean(ratios) <= 1.02
    assert max(ratios) <= 1.25


@pytest.mark.long
def test_ten_times_the_work_leaves_none_of_the_hardest_family_far_off(library, verified_cost):
    names = [name for name in library.names if name.startswith("wab_small")]
    costs = side_by_side(verified_cost, names, 10 * DEFAULT_WORK)
    ratios = [cost / library.known[name]["best"] for name, cost in costs.items()]
    assert statistics.geometric_mean(ratios) <= 1
    assert max(ratios) <= 1.1
