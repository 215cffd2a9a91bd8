"""The problem, as plain arrays with DISPLIB's meaning. Times are whole seconds.

A train is a graph of *operations*. Its first is its entry and its last its exit, and every move
leads to a later one. A plan takes each train along one path from entry to exit. An *event* starts
an operation and ends the one before, and the plan is one list of all events. It is feasible if:

1. Times never fall along the list.
2. Each operation starts within its bounds, and lasts at least its `min_duration`.
3. Where two trains use a resource, the first one's end event stands before the second one's start
   in the list, and at least the first one's `release_time` earlier. An exit never ends.
4. It keeps the fixed decisions.

Its cost is the sum of the terms of the operations that it visits.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from offline.errors import InputError
from offline.kernel import Ints, Records

MOST_TRAINS = 10_000
MOST_OPERATIONS = 1_000_000
MOST_ROWS = 5_000_000
"""The most moves, uses or terms, and the most resources."""
LARGEST = 4_000_000_000
"""The largest time, duration or price. Unix seconds fit."""
NEVER = 10**12
"""Stands for no upper bound. Every event of a plan is earlier."""
MOST_COST = 10**15
"""No plan may be able to cost more, so that the search's sums fit 64 bits."""


class Operation(NamedTuple):
    """Operations are numbered through the whole problem, train after train."""

    train: int
    min_duration: int = 0
    start_lb: int = 0
    start_ub: int = NEVER


class Transition(NamedTuple):
    operation: int
    successor: int


class Use(NamedTuple):
    operation: int
    resource: int
    release_time: int = 0


class Term(NamedTuple):
    """A start at t >= threshold costs `coeff * (t - threshold) + increment`."""

    operation: int
    threshold: int = 0
    coeff: int = 0
    increment: int = 0


class FixedOrder(NamedTuple):
    """Two trains' operations that share a resource. If both are visited, `first` goes first."""

    first: int
    second: int


@dataclass(frozen=True, eq=False)
class PlanningProblem:
    """The first four fields are `records` of the types above. A malformed one is an InputError."""

    operations: Records
    moves: Records
    uses: Records
    terms: Records
    resources: Sequence[str] = field(repr=False)
    fixed_operations: Sequence[int] = ()
    """Operations that the plan must visit. To fix a time, give it as both bounds."""
    fixed_orders: Sequence[FixedOrder] = ()

    def __post_init__(self) -> None:
        self._check_numbering()
        self._check_numbers()
        self._check_graphs()
        self._check_fixed_orders()
        self._check_sums()

    @property
    def train_count(self) -> int:
        return int(self.operations["train"][-1]) + 1 if len(self.operations) else 0

    @cached_property
    def entries(self) -> Ints:
        """Each train's first operation, and then the number of operations."""
        return np.searchsorted(self.operations["train"], np.arange(self.train_count + 1))

    @cached_property
    def horizon(self) -> int:
        """No event need be later: by then all trains could have run one by one."""
        releases = np.zeros(len(self.operations), np.int64)
        np.maximum.at(releases, self.uses["operation"], self.uses["release_time"])
        busy = self.operations["min_duration"].sum() + releases.sum()
        return int(self.operations["start_lb"].max(initial=0) + busy)

    def describe(self, operation: int) -> str:
        """Name an operation by its train, and its number within that train."""
        train = self.operations["train"][operation]
        return f"train {train}, operation {operation - self.entries[train]}"

    def _refuse(self, operations: Ints, is_wrong: NDArray[np.bool_], cause: str) -> None:
        if is_wrong.any():
            raise InputError(f"{self.describe(operations[is_wrong.argmax()])}: {cause}")

    def _check_numbering(self) -> None:
        for noun, count, most in (
            ("trains", self.train_count, MOST_TRAINS),
            ("operations", len(self.operations), MOST_OPERATIONS),
            ("successors", len(self.moves), MOST_ROWS),
            ("uses of resources", len(self.uses), MOST_ROWS),
            ("resources", len(self.resources), MOST_ROWS),
            ("terms", len(self.terms), MOST_ROWS),
        ):
            if count > most:
                raise InputError(f"{count:,} {noun}, and the most for a problem is {most:,}")
        steps = np.diff(self.operations["train"], prepend=-1)
        if ((steps != 0) & (steps != 1)).any() or (steps[:1] != 1).any():
            raise InputError("operations must stand train after train, with trains counted from 0")
        for noun, named in (
            ("a move", self.moves["operation"]),
            ("a use", self.uses["operation"]),
            ("a term", self.terms["operation"]),
            ("a fixed decision", np.array([*self.fixed_operations, *np.ravel(self.fixed_orders)])),
        ):
            if len(unknown := named[(named < 0) | (named >= len(self.operations))]):
                raise InputError(f"{noun} names operation {unknown[0]}, which does not exist")
        used = self.uses["resource"]
        is_unknown = (used < 0) | (used >= len(self.resources))
        self._refuse(self.uses["operation"], is_unknown, "uses a resource that does not exist")

    def _check_numbers(self) -> None:
        every = np.arange(len(self.operations))
        for rows, owners, names in (
            (self.operations, every, ("min_duration", "start_lb", "start_ub")),
            (self.uses, self.uses["operation"], ("release_time",)),
            (self.terms, self.terms["operation"], ("threshold", "coeff", "increment")),
        ):
            for name in names:
                most = NEVER if name == "start_ub" else LARGEST
                is_wrong = (rows[name] < 0) | (rows[name] > most)
                self._refuse(owners, is_wrong, f"{name} must be from 0 to {most:,}")

    def _check_graphs(self) -> None:
        count, starts, ends = len(self.operations), self.moves["operation"], self.moves["successor"]
        is_wrong = (ends <= starts) | (ends >= self.entries[self.operations["train"][starts] + 1])
        self._refuse(starts, is_wrong, "a successor must be a later operation of the same train")
        for linked, exempt, cause in (
            (starts, self.entries[1:] - 1, "has no successor, and only the last may be an exit"),
            (ends, self.entries[:-1], "is nobody's successor, and only the first may be an entry"),
        ):
            is_loose = np.ones(count, np.bool_)
            is_loose[linked] = is_loose[exempt] = False
            self._refuse(np.arange(count), is_loose, cause)

    def _check_fixed_orders(self) -> None:
        held: dict[int, set[int]] = {each: set() for order in self.fixed_orders for each in order}
        for operation, resource, _ in self.uses[np.isin(self.uses["operation"], list(held))]:
            held[operation].add(resource)
        trains = self.operations["train"]
        for first, second in self.fixed_orders:
            if trains[first] == trains[second] or held[first].isdisjoint(held[second]):
                raise InputError(
                    f"{self.describe(first)}: its order before {self.describe(second)} cannot be"
                    " fixed, as they are not two trains on one resource"
                )

    def _check_sums(self) -> None:
        if self.horizon >= NEVER:
            raise InputError(f"the times add up to {self.horizon:,} s, and the most is {NEVER:,}")
        late = np.maximum(self.horizon - self.terms["threshold"], 0).astype(float)
        worst = late * self.terms["coeff"] + self.terms["increment"]
        if worst.sum() > MOST_COST:
            raise InputError(
                f"{self.describe(self.terms['operation'][worst.argmax()])}: with its coeff a plan"
                f" could cost more than {MOST_COST:,}; scale the objective down"
            )
