"""Small problems in DISPLIB's JSON, and the planner's answers in the same terms."""

import dataclasses
import json
import random
from pathlib import Path
from tempfile import TemporaryDirectory

from offline.formats.displib import read_problem
from offline.kernel import records
from offline.planning import Event, FixedOrder, Limit, Previous, find_plan

LIMIT = Limit(2_000_000)


def step(*resources, takes=0, release=0, then=None, **bounds):
    held = [{"resource": name, "release_time": release} for name in resources]
    return {"min_duration": takes, "resources": held, "successors": then} | bounds


def train(*steps):
    """These operations and an exit. Each leads to the next, unless it has a `then`."""
    chain = [s | {"successors": s["successors"] or [n + 1]} for n, s in enumerate(steps)]
    return [*chain, {"min_duration": 0, "successors": []}]


def term(train, operation, **prices):
    return {"type": "op_delay", "train": train, "operation": operation} | prices


def railway(*trains, weights=None):
    """Each train pays for every second until its exit."""
    weighted = enumerate(zip(trains, weights or [1] * len(trains), strict=True))
    terms = [term(n, len(each) - 1, coeff=weight) for n, (each, weight) in weighted]
    return {"trains": list(trains), "objective": terms}


def read(problem, visits=(), orders=()):
    with TemporaryDirectory() as folder:
        (path := Path(folder, "problem.json")).write_text(json.dumps(problem))
        whole = read_problem(path)
    return dataclasses.replace(
        whole,
        fixed_operations=[whole.entries[t] + op for t, op in visits],
        fixed_orders=[FixedOrder(*(whole.entries[t] + op for t, op in pair)) for pair in orders],
    )


def listed(problem, plan, times=None):
    """A plan's events as (time, train, operation)."""
    operations = plan.events["operation"]
    trains = problem.operations["train"][operations]
    columns = (
        plan.events["time"] if times is None else times,
        trains,
        operations - problem.entries[trains],
    )
    return list(zip(*(column.tolist() for column in columns), strict=True))


def solve(problem, visits=(), orders=(), start=None, price=30, limit=LIMIT, seed=0):
    """The outcome, and its events."""
    whole = read(problem, visits, orders)
    events = [Event(whole.entries[t] + op, time) for time, t, op in start or ()]
    previous = None if start is None else Previous(records(Event, events), price, price)
    outcome = find_plan(whole, limit, seed, previous)
    return outcome, listed(whole, outcome.plan)


def tangle(seed, trains=(2, 3), operations=(1, 5), resources=4, bounded=0.1):
    """Any graphs, with all that the format allows: bounds anywhere, trains on the line, exits that
    hold resources, resources listed twice or taken again, steps, and several terms at once."""
    chance, made, terms = random.Random(seed), [], []
    for number in range(chance.randint(*trains)):
        count, steps = chance.randint(*operations), []
        for n in range(count):
            is_exit = n == count - 1
            held = chance.choice([0] * 9 + [1] if is_exit else [0, 1, 1, 1, 2])
            each = {
                "min_duration": chance.choice([0, 0, 1, 3, 7, 12]),
                "start_lb": chance.choice([0, 0, 0, chance.randint(0, 15)]),
                "resources": [
                    {"resource": f"r{chance.randrange(resources)}", "release_time": wait}
                    for wait in chance.choices([0, 0, 0, 1, 4, 15], k=held)
                ],
                "successors": [
                    m for m in range(n + 1, count) if m == n + 1 or chance.random() < 0.5 / (m - n)
                ],
            }
            if chance.random() < (4 * bounded if n == 0 else bounded):
                each["start_ub"] = each["start_lb"] + chance.choice([0, 3, 10, 25]) + 4 * n
            steps.append(each)
            for _ in range(chance.choice([1, 1, 2] if is_exit else [0, 0, 0, 1])):
                prices = {
                    "coeff": chance.choice([0, 1, 1, 5]),
                    "increment": chance.choice([0, 0, 9]),
                }
                terms.append(term(number, n, threshold=chance.randint(0, 20), **prices))
        made.append(steps)
    return {"trains": made, "objective": terms}


def single_line(seed, trains=12, loops=6):
    """Trains both ways over a single track, with loops of two tracks."""
    chance, made = random.Random(seed), []
    for _ in range(trains):
        pace, places = chance.randint(100, 260), range(loops)[:: chance.choice([1, -1])]
        steps = [step(start_lb=chance.randrange(400 * trains))]
        for place in places:
            n = len(steps)
            steps[-1]["successors"] = [n, n + 1]
            steps.append(step(f"main {place}", takes=30, release=20, then=[n + 2]))
            steps.append(step(f"loop {place}", takes=50, release=20, then=[n + 2]))
            if place != places[-1]:
                steps.append(
                    step(f"line {min(place, place + places.step)}", takes=pace, release=20)
                )
        made.append(train(*steps))
    problem = railway(*made)
    for each, steps in zip(problem["objective"], made, strict=True):
        each["threshold"] = (
            steps[0]["start_lb"] + 30 * loops + steps[3]["min_duration"] * (loops - 1)
        )
    return problem
