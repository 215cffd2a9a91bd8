"""The planner's baseline: DISPLIB as a plain model for OR-Tools' CP-SAT, on one thread.

    python cpsat.py SECONDS PROBLEM.json.gz

It prints the best solution, or null. The seconds leave out building the model. There is a choice
for each move, and one for each pair of operations that share a resource. An event has a time and a
place in the list, so that no two trains can swap places within a second.
"""

import gzip
import itertools
import json
import math
import sys
from collections import defaultdict
from typing import NamedTuple

from ortools.sat.python import cp_model

MOST_PAIRS = 500_000
"""A larger model takes over a gigabyte. It is not built, and counts as unsolved."""


class Visit(NamedTuple):
    is_made: cp_model.IntVar
    start: cp_model.IntVar
    end: cp_model.IntVar
    start_place: cp_model.IntVar
    end_place: cp_model.IntVar


def add_train(model, train, horizon, places):
    visits, arrivals = [], defaultdict(list)
    for each in train:
        bounds = each.get("start_lb", 0), min(each.get("start_ub", horizon), horizon)
        ranges = bounds, (0, horizon), (0, places), (0, places)
        visits.append(Visit(model.new_bool_var(""), *(model.new_int_var(*r, "") for r in ranges)))
    for index, (each, visit) in enumerate(zip(train, visits, strict=True)):
        model.add(visit.is_made == (sum(arrivals[index]) if index else 1))
        model.add(visit.end >= visit.start + each.get("min_duration", 0))
        model.add(visit.end_place > visit.start_place)
        moves = {successor: model.new_bool_var("") for successor in each["successors"]}
        if moves:
            model.add(sum(moves.values()) == visit.is_made)
        for successor, move in moves.items():
            arrivals[successor].append(move)
            model.add(visits[successor].start == visit.end).only_enforce_if(move)
            model.add(visits[successor].start_place == visit.end_place).only_enforce_if(move)
    return visits


def add_choice(model, one, other):
    """Each is a visit with its release time. If both are made, one goes first."""
    is_first, both = model.new_bool_var(""), (one[0].is_made, other[0].is_made)
    for (a, release), (b, _), choice in (one, other, is_first), (other, one, ~is_first):
        model.add(b.start >= a.end + release).only_enforce_if(choice, *both)
        if not release:
            model.add(b.start_place > a.end_place).only_enforce_if(choice, *both)


def solve(problem, seconds):
    model, users, costs, trains = cp_model.CpModel(), defaultdict(list), [], problem["trains"]
    horizon = 86_400 + max(each.get("start_lb", 0) for train in trains for each in train)
    visits = [add_train(model, train, horizon, sum(map(len, trains))) for train in trains]
    for number, train in enumerate(trains):
        for each, visit in zip(train, visits[number], strict=True):
            for use in each.get("resources", []):
                users[use["resource"]].append((number, (visit, use.get("release_time", 0))))
    if sum(math.comb(len(uses), 2) for uses in users.values()) > MOST_PAIRS:
        return None
    for uses in users.values():
        for (train, one), (rival, other) in itertools.combinations(uses, 2):
            if train != rival:
                add_choice(model, one, other)
    for term in problem["objective"]:
        visit, threshold = visits[term["train"]][term["operation"]], term.get("threshold", 0)
        late, is_late = model.new_int_var(0, horizon, ""), model.new_bool_var("")
        model.add(late >= visit.start - threshold).only_enforce_if(visit.is_made)
        model.add(visit.start < threshold).only_enforce_if(visit.is_made, ~is_late)
        costs.append(term.get("coeff", 0) * late + term.get("increment", 0) * is_late)
    model.minimize(sum(costs))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 1
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    events = sorted(
        (solver.value(visit.start), solver.value(visit.start_place), train, index)
        for train, own in enumerate(visits)
        for index, visit in enumerate(own)
        if solver.value(visit.is_made)
    )
    return {"events": [{"time": t, "train": train, "operation": n} for t, _, train, n in events]}


if __name__ == "__main__":
    with gzip.open(sys.argv[2]) as file:
        print(json.dumps(solve(json.load(file), float(sys.argv[1]))))
