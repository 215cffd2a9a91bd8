"""`advisor plan` on DISPLIB, beside a C++ prototype of its method and a plain CP-SAT model.

Each search has one core, and its plan is verified. A table by family goes to standard error.
"""

import dataclasses
import json
import math
import os
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import geometric_mean, mean
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rich.console import Console

from advisor.cli.terminal import table
from offline.formats.displib import read_problem
from offline.planning import DEFAULT_WORK, Limit, Previous, find_plan
from tests.benchmarks.scale import command
from tests.benchmarks.timing import Row
from tests.offline.planning.displib import Library

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
LATE_S, REPAIR = 60, Limit(seconds=0.04)


class Result(NamedTuple):
    cost: float
    first_plan_s: float = math.nan
    memory: float = math.nan


def ours(library, seconds, name):
    with TemporaryDirectory() as folder:
        solution = Path(folder, "plan.json")
        run = command("plan", library.path(name), "--seconds", seconds, "-o", solution)
        cost = library.cost(name, library.load(solution))
    return Result(cost, run.figures["first_plan_s"], run.memory)


def prototype(library, seconds, name):
    line = sys.executable, SHARED / "tools/planner-prototype/run.py", str(seconds)
    return Result(int(subprocess.check_output([*line, library.path(name)]).split()[1]))


def cp_sat(library, seconds, name):
    line = ROOT / ".venv/cpsat/bin/python", Path(__file__).with_name("cpsat.py"), str(seconds)
    solution = json.loads(subprocess.check_output([*line, library.path(name)]))
    return Result(library.cost(name, solution) if solution else math.inf)


SEARCHES = {
    "1 s": (ours, 1),
    "10 s": (ours, 10),
    "Prototype, 1 s": (prototype, 1),
    "Prototype, 10 s": (prototype, 10),
    "CP-SAT, 10 s": (cp_sat, 10),
}


def search_all(library, name):
    """One instance's searches run back to back, so that a busy host slows them alike."""
    found = {key: search(library, seconds, name) for key, (search, seconds) in SEARCHES.items()}
    print(name, *(result.cost for result in found.values()), file=sys.stderr)
    return found


def ratios(library, results, key, names):
    bests = {name: library.known[name]["best"] for name in names}
    return [results[name][key].cost / best for name, best in bests.items() if best]


def summary(library, results, key, names):
    """The geometric mean and the worst of cost / best known, and how many are at or below that."""
    costs = {name: results[name][key].cost for name in names}
    reached = sum(cost <= library.known[name]["best"] for name, cost in costs.items())
    found = [each for each in ratios(library, results, key, names) if each < math.inf]
    figures = f"{geometric_mean(found):.3f}, {max(found):.3f}, " if found else ""
    lacking = sum(cost == math.inf for cost in costs.values())
    return f"{figures}{reached}" + (f"; no plan for {lacking}" if lacking else "")


def print_families(library, results):
    families = {}
    for name in library.names:
        families.setdefault(name.rsplit("_", 1)[0] if "wab" in name else name[:4], []).append(name)
    families["All but swi"] = [name for name in library.names if library.known[name]["best"]]
    rows = [
        (
            family.strip("_"),
            str(len(names)),
            f"{1000 * max(results[name]['1 s'].first_plan_s for name in names):.0f} ms",
            *(summary(library, results, key, names) for key in SEARCHES),
        )
        for family, names in families.items()
    ]
    title = "Cost / best known: geometric mean, worst, and the count at or below 1"
    columns = "Family", ">Instances", ">First plan", *SEARCHES
    Console(width=170, stderr=True).print(table(title, columns, rows))
    for name, found in results.items():
        known = library.known[name]
        if found["10 s"].cost < min(known["site_2025"], known["best"]):
            print(f"Below both published values: {name} {found['10 s'].cost}", file=sys.stderr)


def memory(library):
    """This comes first, since a process's peak is never below its parent's size at its start."""
    names = sorted(library.names, key=lambda name: library.path(name).stat().st_size)
    least, most = (ours(library, 10, name).memory for name in (names[0], names[-1]))
    return Row(f"Memory on {names[-1]}", most, "under 500 MB", names[0], least, "B")


def made_late(problem, plan, train):
    """The problem in which a train can leave its entry only a minute later than planned."""
    entry, operations = problem.entries[train], problem.operations.copy()
    own = plan.events[operations["train"][plan.events["operation"]] == train]
    for successor in problem.moves["successor"][problem.moves["operation"] == entry]:
        earliest = operations["start_lb"][successor]
        operations["start_lb"][successor] = max(earliest, own["time"][1] + LATE_S)
    return dataclasses.replace(problem, operations=operations)


def timed(*arguments, **options):
    started = time.perf_counter()
    return find_plan(*arguments, **options).plan, time.perf_counter() - started


def repairs(library):
    """Five trains of each instance are made late, one at a time."""
    chance = random.Random(0)
    kept_s, repair_s, cold_s, changed, unprompted, gains = [], [], [], [], [], []
    for name in library.names:
        problem = read_problem(library.path(name))
        plan = find_plan(problem, Limit(DEFAULT_WORK)).plan
        previous = Previous(plan.events)
        for train in chance.choices(range(problem.train_count), k=5):
            late = made_late(problem, plan, train)
            kept, seconds = timed(late, Limit(0), previous=previous)
            assert kept.order_changes == kept.route_changes == 0
            kept_s.append(seconds)
            repaired, seconds = timed(late, REPAIR, train, previous)
            repair_s.append(seconds)
            changed.append(repaired.order_changes)
            gains.append(kept.cost - repaired.cost)
            unprompted.append(find_plan(problem, REPAIR, train, previous).plan.order_changes)
            cold_s.append(timed(late, Limit(0))[1])
    cold = "a first plan from nothing", max(cold_s)
    yield Row("Repair that keeps all orders, slowest", max(kept_s), "under 50 ms", *cold)
    yield Row("With 40 ms of search, slowest", max(repair_s), "under 50 ms", *cold)
    yield Row(
        "Its changes of order, mean", mean(changed), "", "no train late", mean(unprompted), "x"
    )
    print(
        f"Of {len(changed)} repairs, {changed.count(0)} change no order. The most is"
        f" {max(changed)}, and a change gains {sum(gains) / max(sum(changed), 1):.0f} on average.",
        file=sys.stderr,
    )


def measure():
    if not (SHARED / "data/displib").is_dir():
        return
    library = Library(SHARED)
    ours(library, 0, library.names[0])  # This compiles the kernels.
    yield memory(library)
    yield from repairs(library)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as cores:
        found = cores.map(partial(search_all, library), library.names)
        results = dict(zip(library.names, found, strict=True))
    print_families(library, results)
    for key, target in ("1 s", "1.02"), ("10 s", "1.00"):
        both = (
            ratios(library, results, each, library.names) for each in (key, f"Prototype, {key}")
        )
        own, other = map(geometric_mean, both)
        yield Row(f"Cost / best known after {key}", own, target, "the prototype", other, "x")
