"""Runs the search: a first plan at once, then better ones until the work or the time is used up."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numba
import numpy as np

from offline.cluster import workers
from offline.errors import InputError
from offline.kernel import Ints, Records, records
from offline.planning.plan import Event, NoPlanError, Plan, Previous, event_costs
from offline.planning.problem import (
    LARGEST,
    MOST_COST,
    NEVER,
    Operation,
    PlanningProblem,
    Term,
    Transition,
    Use,
)
from offline.planning.search.changes import remember
from offline.planning.search.construction import in_the_way, places_of, restore
from offline.planning.search.exhaustive import find_cheaper
from offline.planning.search.first_plan import first_plan
from offline.planning.search.improvement import save_best
from offline.planning.search.layout import lay_out
from offline.planning.search.population import Population
from offline.planning.search.state import ABSENT, TICK_BITS, SearchState, listed

DEFAULT_WORK = 100_000_000
"""About a second on one core."""
_SLICE = 100_000
"""The work between two looks at the clock."""
_FIRST_PLAN_GRACE = 30_000_000
"""The search for a first plan may do this much work, whatever the limit."""
_SMALL = 100_000
"""A problem is also searched exhaustively if its trains can stand in at most so many ways."""
_WALK_AFTER, _WALK_SHARE = 500_000, 0.7
"""That begins after so much work, and ends at the latest at this share of the limit."""

Watcher = Callable[[float], bool]
"""Is told the share of the limit that is used. It stops the search by returning False."""


@dataclass(frozen=True)
class Limit:
    """The search ends at whichever comes first. With work alone, a seed fixes the plan."""

    work: float = math.inf
    seconds: float = math.inf


class Milestone(NamedTuple):
    seconds: float
    score: int
    """The best plan's cost, with the price of its changes."""


@dataclass(frozen=True, eq=False)
class Outcome:
    plan: Plan
    seed: int
    lower_bound: int
    """No plan costs less. It is the plan's own cost if that is proven to be the least."""
    milestones: list[Milestone]
    """The first plan, and each gain after it."""
    seconds: float
    work: int


def find_plan(
    problem: PlanningProblem,
    limit: Limit = Limit(DEFAULT_WORK),
    seed: int = 0,
    previous: Previous | None = None,
    watch: Watcher = lambda _: True,
) -> Outcome:
    """The best plan that is found within the limit. Without any, this raises NoPlanError."""
    load_kernels()
    return _Search(problem, limit, seed, watch).run(previous)


def best_of_seeds(
    search: Callable[..., Outcome],
    seeds: Sequence[int],
    done: Callable[[int], None] = lambda _: None,
) -> Outcome:
    """Call `search(seed=...)` for each seed, on all cores or on the cluster, and keep the best."""
    outcomes, failures = [], []
    with workers(partial(ThreadPoolExecutor, numba.config.NUMBA_NUM_THREADS)) as executor:
        futures = {executor.submit(search, seed=seed): seed for seed in seeds}
        for future in as_completed(futures):
            done(futures[future])
        for future in futures:
            try:
                outcomes.append(future.result())
            except NoPlanError as failure:
                failures.append(failure)
    if not outcomes:
        raise max(failures, key=lambda failure: failure.is_proven)
    return min(outcomes, key=lambda outcome: outcome.milestones[-1].score)


class _Search:
    def __init__(self, problem: PlanningProblem, limit: Limit, seed: int, watch: Watcher) -> None:
        self._started = time.perf_counter()
        self._problem, self._limit, self._seed, self._watch = problem, limit, seed, watch
        self._s = lay_out(problem, seed)
        self._totals = self._s.totals[0]
        self._milestones: list[Milestone] = []
        self._is_stopped = False

    def run(self, previous: Previous | None) -> Outcome:
        s, totals = self._s, self._totals
        places = _start_from(s, self._problem, previous) if previous else places_of(s, [])
        first_plan(s, places, self._may_go_on, partial(self._soften, previous))
        self._save()
        bound = int(s.trains["free_cost"].sum())
        if previous is None and math.prod(np.diff(self._problem.entries).tolist()) <= _SMALL:
            self._anneal(bound, totals["work"] + _WALK_AFTER)
            bound = self._search_through(bound)
        self._anneal(bound, math.inf)
        plan = self._best_plan()
        return Outcome(
            plan, self._seed, bound, self._milestones, self._seconds(), int(totals["work"])
        )

    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _used(self) -> float:
        """The share of the limit that is used up."""
        pairs = (
            (int(self._totals["work"]), self._limit.work),
            (self._seconds(), self._limit.seconds),
        )
        share = max(used / most if used < most else 1.0 for used, most in pairs)
        self._is_stopped |= not self._watch(share)
        return 1.0 if self._is_stopped else share

    def _may_go_on(self) -> bool:
        """Whether to go on looking for a first plan."""
        is_allowed = self._used() < 1 or self._totals["work"] < _FIRST_PLAN_GRACE
        return bool(is_allowed and not self._is_stopped)

    def _soften(self, previous: Previous | None, work: int) -> Ints | None:
        soft = _with_bounds_as_costs(self._problem, self._s.trains)
        if not len(soft.terms) or not self._may_go_on():
            return None
        before = int(self._totals["work"])

        def watch(_: float) -> bool:
            self._totals["work"] = before + search._totals["work"]
            return self._may_go_on()

        search = _Search(soft, Limit(work), int(self._totals["random"]) + before, watch)
        try:
            plan = search.run(previous and Previous(previous.events, 0, 0)).plan
        except NoPlanError:
            return None
        return None if plan.cost else plan.events["operation"]

    def _save(self) -> None:
        save_best(self._s)
        self._note()

    def _note(self) -> None:
        score = int(self._totals["best_score"])
        if not self._milestones or score < self._milestones[-1].score:
            self._milestones.append(Milestone(self._seconds(), score))

    def _anneal(self, bound: int, until_work: float) -> None:
        totals, limit = self._totals, self._limit
        plans = Population(self._s, min(limit.work, limit.seconds * DEFAULT_WORK))
        while totals["best_score"] > bound and totals["work"] < until_work:
            if (used := self._used()) >= 1:
                return
            plans.improve(int(min(totals["work"] + _SLICE, limit.work + 1)), used)
            self._note()

    def _search_through(self, bound: int) -> int:
        """Look at all plans of a small problem. Return the lower bound that holds after that."""
        s, totals = self._s, self._totals
        verdict = find_cheaper(s, int(totals["best_score"]), lambda: self._used() < _WALK_SHARE)
        if verdict.operations:
            restore(s, verdict.operations)
            self._save()
        return int(totals["best_score"]) if verdict.is_complete else bound

    def _best_plan(self) -> Plan:
        keys = self._s.operations["best_key"][: len(self._problem.operations)]
        visited = listed(keys, keys != ABSENT)
        events = np.empty(len(visited), records(Event, []).dtype)
        events["operation"], events["time"] = visited, keys[visited] >> TICK_BITS
        return Plan(
            events,
            int(event_costs(self._problem, events).sum()),
            int(self._totals["best_order_changes"]),
            int(self._totals["best_route_changes"]),
        )


def _with_bounds_as_costs(problem: PlanningProblem, trains: Records) -> PlanningProblem:
    """A problem whose only cost is the seconds by which upper bounds are missed. Standing trains
    stay where they are."""
    operations = problem.operations.copy()
    is_soft = operations["start_ub"] <= LARGEST
    is_soft[trains["entry"][trains["is_standing"]]] = False
    soft = np.flatnonzero(is_soft)[: MOST_COST // (problem.horizon + 1)]
    terms = records(Term, (Term(each, operations["start_ub"][each], 1) for each in soft))
    operations["start_ub"][soft] = NEVER
    return replace(problem, operations=operations, terms=terms)


def _start_from(s: SearchState, problem: PlanningProblem, previous: Previous) -> Ints:
    """Make changes of the previous plan cost their price. Return its operations' places."""
    visited = previous.events["operation"]
    if ((visited < 0) | (visited >= len(problem.operations))).any():
        raise InputError("the previous plan names an operation that does not exist")
    if not all(0 <= price <= LARGEST for price in (previous.order_price, previous.route_price)):
        raise InputError(f"the price of a change must be from 0 to {LARGEST:,}")
    trains = problem.operations["train"][visited]
    by_train = visited[np.argsort(trains.astype(np.uint16), kind="stable")]
    if len(backward := by_train[1:][np.diff(by_train) <= 0]):
        raise InputError(
            f"{problem.describe(backward[0])}: the previous plan has it twice, or after a later one"
        )
    s.totals["has_previous"] = True
    s.totals["order_price"], s.totals["route_price"] = previous.order_price, previous.route_price
    costs = np.bincount(trains, event_costs(problem, previous.events), problem.train_count)
    s.trains["usual_cost"] = np.maximum(costs, s.trains["free_cost"])
    remember(s, places := places_of(s, visited))
    return places


@cache
def load_kernels() -> None:
    """Compile or load every kernel, so that the search's clock does not count that."""
    one = records(Operation, [Operation(0)])
    problem = PlanningProblem(
        one, records(Transition, []), records(Use, []), records(Term, []), resources=[]
    )
    s = _Search(problem, Limit(0), 0, lambda _: True)._s
    first_plan(
        s, _start_from(s, problem, Previous(records(Event, []))), lambda: True, lambda _: None
    )
    in_the_way(s, 0)
    save_best(s)
    Population(s, math.inf).improve(0, 0.0)
