"""Lays a problem out in the search's arrays, with no train planned."""

import numpy as np

from offline.kernel import Ints, Records
from offline.planning.problem import NEVER, PlanningProblem
from offline.planning.search import state
from offline.planning.search.free_run import run_freely
from offline.planning.search.state import ABSENT, SearchState

_LEAST_LABELS, _LABELS_AN_OPERATION = 100_000, 8


def lay_out(problem: PlanningProblem, seed: int) -> SearchState:
    count, train_count = len(problem.operations), problem.train_count
    dawn, doom = count + train_count, count + train_count + 1
    events: Records = np.zeros(doom + 1, state.EVENT)
    operations: Records = np.zeros(doom + 1, state.OPERATION)
    events["train"] = np.r_[problem.operations["train"], np.arange(train_count + 2)]
    events["duration"][:count] = problem.operations["min_duration"]
    events["earliest"][:count] = problem.operations["start_lb"]
    events["key"][dawn:] = state.DAWN_KEY, state.DOOM_KEY
    events["next"] = operations["published_next"] = doom
    operations["start_ub"] = NEVER
    operations["start_ub"][:count] = problem.operations["start_ub"]
    events["is_timed"] = operations["start_ub"] < NEVER
    events["is_timed"][problem.terms["operation"]] = True

    moves = _grouped(_open_moves(problem), operations, "moves")
    terms = _grouped(problem.terms, operations, "terms")
    fixed = _grouped(_fixed(problem), operations, "fixed")
    uses = _orders(problem, _grouped(problem.uses, events, "uses"), dawn, doom)

    trains: Records = np.zeros(train_count, state.TRAIN)
    trains["entry"], trains["exit"] = problem.entries[:-1], problem.entries[1:] - 1
    trains["stand_in"], trains["kept"] = count + np.arange(train_count), dawn
    entries = events[trains["entry"]]
    is_bound = operations["start_ub"][trains["entry"]] < NEVER
    trains["is_standing"] = is_bound & (entries["uses_to"] > entries["uses_from"])

    totals: Records = np.zeros(1, state.TOTALS)
    totals["best_score"] = state.UNBOUNDED
    totals["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    labels = _LEAST_LABELS + _LABELS_AN_OPERATION * int(np.diff(problem.entries).max(initial=0))
    s = SearchState(
        events=events,
        operations=operations,
        successors=moves["successor"].astype(np.uint32),
        terms=terms,
        fixed=fixed,
        uses=uses,
        trains=trains,
        inversions=np.zeros(len(problem.resources), np.int64),
        labels=np.zeros(labels, state.LABEL),
        charges=np.zeros(2 * labels, state.CHARGE),
        queue=np.zeros(max(2 * labels, doom) + 2, state.ENTRY),
        stale=np.zeros(doom + 1, np.uint32),
        logged=np.zeros(doom + 1, state.LOGGED),
        moved=np.zeros(train_count, np.uint32),
        totals=totals,
        dawn=dawn,
        doom=doom,
    )
    run_freely(s)
    return s


def _grouped(rows: Records, owners: Records, name: str) -> Records:
    """Sort rows by their operations, and give each operation the range of its own."""
    counts = np.bincount(rows["operation"], minlength=len(owners))
    owners[f"{name}_to"] = ends = counts.cumsum()
    owners[f"{name}_from"] = ends - counts
    return rows.take(np.argsort(rows["operation"], kind="stable"))


def _open_moves(problem: PlanningProblem) -> Records:
    """A route visits a fixed operation just if none of its moves leads from before it to after."""
    fixed: Ints = np.sort(np.array(problem.fixed_operations, np.int64))
    passed = np.searchsorted(fixed, problem.moves["operation"], "right")
    return problem.moves.compress(passed == np.searchsorted(fixed, problem.moves["successor"]))


def _fixed(problem: PlanningProblem) -> Records:
    rows = [(first, second, False) for first, second in problem.fixed_orders]
    return np.array(rows + [(second, first, True) for first, second, _ in rows], state.FIXED)


def _orders(problem: PlanningProblem, given: Records, dawn: int, doom: int) -> Records:
    """The problem's uses, and after them the two ends of each resource's empty order."""
    count, resources = len(given), len(problem.resources)
    uses: Records = np.zeros(count + 2 * resources, state.USE)
    own, heads, tails = uses[:count], uses[count : count + resources], uses[count + resources :]
    own["start"], own["resource"] = given["operation"], given["resource"]
    own["release"] = given["release_time"]
    own["train"] = problem.operations["train"][given["operation"]]
    own["before"] = count + resources + given["resource"]
    uses["rank"] = ABSENT
    heads["start"] = heads["end"] = dawn
    tails["start"] = tails["end"] = doom
    heads["train"], tails["train"] = problem.train_count, problem.train_count + 1
    heads["before"] = heads["after"] = count + resources + np.arange(resources)
    tails["before"] = tails["after"] = count + np.arange(resources)
    heads["is_linked"] = tails["is_linked"] = True
    return uses
