"""Tries every list of events for a few trains. It proves that they have no plan, or no cheaper one.

The walk is depth first. A step starts one train's next operation, as early as the steps so far
allow. A step that would be earlier than the last is left out: the list that takes it sooner is also
walked. A position that was already reached at no more cost is not followed again.

When any plan will do and no train has an upper bound ahead, times cannot matter. Then a position is
only where the trains are, which makes a proof of deadlock short.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from offline.planning.problem import NEVER
from offline.planning.search.state import ABSENT, UNBOUNDED, SearchState

_WORK_A_STEP, _WORK_A_TRAIN = 300, 70
"""A step runs in Python. It counts as so much of the kernels' work, and more for each train."""
_MOST_POSITIONS = 300_000
"""This bounds the memory. It is less in proportion where there are more than four trains."""


class WalkResult(NamedTuple):
    operations: list[int] | None
    """The best list that was found."""
    is_complete: bool
    """Whether the walk ended by itself."""


class _Operation(NamedTuple):
    earliest: int
    latest: int
    duration: int
    successors: list[int]
    releases: dict[int, int]
    """For each of its resources, the release time."""
    terms: list[tuple[int, int, int]]
    hinge: tuple[int, int, int]
    must_precede: frozenset[int]
    must_follow: bool

    def cost(self, time: int) -> int:
        return sum(rate * (time - due) + step for due, rate, step in self.terms if time >= due)

    def cost_ahead(self, time: int) -> int:
        base, due, rate = self.hinge
        return base + rate * max(0, time - due)


class _Position(NamedTuple):
    at: tuple[int, ...]
    """Each train's operation, or ABSENT before its entry."""
    ready: tuple[int, ...]
    """When each train may take its next step."""
    releases: frozenset[tuple[int, int, int]]
    """Resources that are still being released: each with its train, and when it is free."""
    passed: frozenset[int]
    """The visited operations that are second in a fixed order."""
    clock: int


class _Step(NamedTuple):
    least_cost: int
    """No plan that goes on from here costs less."""
    time: int
    operation: int
    cost: int
    position: _Position


def find_any(s: SearchState, trains: Sequence[int], may_go_on: Callable[[], bool]) -> WalkResult:
    """Any plan for these trains, as if there were no others."""
    return _Walk(s, trains, None).run(may_go_on)


def find_cheaper(s: SearchState, cost: int, may_go_on: Callable[[], bool]) -> WalkResult:
    """The cheapest plan for all trains, if it is below that cost."""
    return _Walk(s, range(len(s.trains)), cost).run(may_go_on)


class _Walk:
    def __init__(self, s: SearchState, trains: Sequence[int], to_beat: int | None) -> None:
        self._s, self._wants_any = s, to_beat is None
        self._to_beat = UNBOUNDED if to_beat is None else to_beat
        self._entries = [int(s.trains[train]["entry"]) for train in trains]
        self._exits = tuple(int(s.trains[train]["exit"]) for train in trains)
        self._last_bounded = [
            max(
                (n for n in range(first, last + 1) if s.operations["start_ub"][n] < NEVER),
                default=-2,
            )
            for first, last in zip(self._entries, self._exits, strict=True)
        ]
        self._operation = cache(self._read)

    def run(self, may_go_on: Callable[[], bool]) -> WalkResult:
        count = len(self._entries)
        start = _Position((ABSENT,) * count, (0,) * count, frozenset(), frozenset(), 0)
        reached: dict[object, int] = {}
        best, path, choices = None, list[int](), [self._choices(start, 0)]
        while choices:
            if not choices[-1]:
                del choices[-1], path[-1:]
                continue
            step = choices[-1].pop()
            position = step.position
            seen = position if self._is_timed(position) else (position.at, position.passed)
            if step.least_cost >= self._to_beat or reached.get(seen, UNBOUNDED) <= step.cost:
                continue
            reached[seen] = 0 if self._wants_any else step.cost
            if position.at == self._exits:
                best, self._to_beat = [*path, step.operation], step.cost
                if self._wants_any:
                    break
            elif len(reached) * max(count, 4) < 4 * _MOST_POSITIONS and may_go_on():
                path.append(step.operation)
                choices.append(self._choices(position, step.cost))
            else:
                return WalkResult(best, False)
        return WalkResult(best, True)

    def _is_timed(self, position: _Position) -> bool:
        pairs = zip(position.at, self._last_bounded, strict=True)
        return not self._wants_any or any(at < last for at, last in pairs)

    def _choices(self, position: _Position, cost: int) -> list[_Step]:
        """The steps from a position, the most promising last."""
        steps = sorted(self._steps(position, cost), key=lambda step: step[:3], reverse=True)
        work = _WORK_A_STEP + _WORK_A_TRAIN * len(position.at)
        self._s.totals["work"] += work * (1 + len(steps))
        return steps

    def _steps(self, position: _Position, cost: int) -> Iterator[_Step]:
        held = {
            resource: train
            for train, at in enumerate(position.at)
            if at != ABSENT
            for resource in self._operation(at).releases
        }
        is_timed = self._is_timed(position)
        for train in range(len(position.at)):
            for number in self._next_of(position, train):
                operation = self._operation(number)
                if operation.must_precede & position.passed or any(
                    held.get(resource, train) != train for resource in operation.releases
                ):
                    continue
                time = max(position.ready[train], operation.earliest)
                for resource, holder, free in position.releases:
                    if holder != train and resource in operation.releases:
                        time = max(time, free)
                if not is_timed or position.clock <= time <= operation.latest:
                    after = self._after(position, train, number, time)
                    paid = cost + operation.cost(time)
                    yield _Step(paid + self._cost_ahead(after), time, number, paid, after)

    def _next_of(self, position: _Position, train: int) -> list[int]:
        at = position.at[train]
        return [self._entries[train]] if at == ABSENT else self._operation(at).successors

    def _after(self, position: _Position, train: int, number: int, time: int) -> _Position:
        at, ready, operation = list(position.at), list(position.ready), self._operation(number)
        ended = {} if at[train] == ABSENT else self._operation(at[train]).releases
        releases = [*position.releases, *((r, train, time + wait) for r, wait in ended.items())]
        at[train], ready[train] = number, time + operation.duration if operation.successors else 0
        return _Position(
            tuple(at),
            tuple(max(each, time) for each in ready),
            frozenset(each for each in releases if each[2] > time),
            position.passed | {number} if operation.must_follow else position.passed,
            time,
        )

    def _cost_ahead(self, position: _Position) -> int:
        """The least that is still to pay; UNBOUNDED or more if a train has missed a bound."""
        total = 0
        for train, (at, ready) in enumerate(zip(position.at, position.ready, strict=True)):
            if at != self._exits[train]:
                least = UNBOUNDED
                for operation in map(self._operation, self._next_of(position, train)):
                    if (time := max(ready, operation.earliest)) <= operation.latest:
                        least = min(least, operation.cost(time) + operation.cost_ahead(time))
                total += least
        return total

    def _read(self, number: int) -> _Operation:
        s = self._s
        event, at = s.events[number], s.operations[number]
        releases: dict[int, int] = {}
        uses = s.uses[event["uses_from"] : event["uses_to"]]
        for resource, release in uses[["resource", "release"]].tolist():
            releases[resource] = max(release, releases.get(resource, 0))
        successors = s.successors[at["moves_from"] : at["moves_to"]].tolist()
        fixed = s.fixed[at["fixed_from"] : at["fixed_to"]]
        return _Operation(
            int(event["earliest"]),
            int(at["latest"]),
            int(event["duration"]),
            [each for each in successors if s.operations[each]["latest"] != ABSENT],
            releases,
            s.terms[at["terms_from"] : at["terms_to"]][
                ["threshold", "coeff", "increment"]
            ].tolist(),
            (int(at["base"]), int(at["due"]), int(at["rate"])),
            frozenset(fixed["other"][~fixed["is_ahead"]].tolist()),
            bool(fixed["is_ahead"].any()),
        )
