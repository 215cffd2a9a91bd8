"""Has the planner choose each train's route, and so its platforms, among those it could take.

On each route a train has the blocking times of its undisturbed run. These become a chain of
operations, one from each moment at which the train takes or frees something to the next. The chains
of a train lie side by side, and those of the trains that one unit works lie end to end. A plan pays
for the routes that it takes, and much more for each second that a train has to wait.

Days are planned one by one, the fullest first. A train keeps the route that it first got.
"""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from offline.blocking import timetabled_profile
from offline.bundle import CompiledRailway
from offline.bundle.resources import Resources
from offline.checking import kinds_of_day
from offline.checking.days import day_span
from offline.kernel import Records, records
from offline.motion import LAYOVER_S, UnrunnableError
from offline.planning import Limit, Operation, PlanningProblem, Term, Transition, Use, find_plan
from offline.railway import Railway, Run
from offline.railway.schema import CallSpec
from offline.railway.services import read_service
from offline.units import HOUR

_WAIT_COST, _SHUNT_COST = 20, 3000
"""Of a second's wait, and of a unit's change of platform. A second of a route's cost is 1."""
_BUFFER_S = 10
"""Trains are kept this much further apart than their blocking times ask."""
_NEAR_S = 120
"""A resource is planned for a train only if another unit may need it within this time."""
_WORK_A_TRAIN, _MOST_WORK = 300_000, 200_000_000
_MOST_DAYS, _ANY_DAY = 20, date(2026, 3, 4)


class Choice(NamedTuple):
    """A route of the file that a service could take, and what that costs in seconds."""

    route: str
    cost: float
    calls: list[CallSpec]


class _Way(NamedTuple):
    """A service on one of its routes."""

    choice: int
    times: Records
    """Its `BlockingTime` records, from its first departure."""
    held: np.ndarray
    """Which of them it still holds at its last stop."""
    ends: tuple[str, str]
    """The rails on which it begins and ends."""


def choose_routes(compiled: CompiledRailway, choices: Sequence[Sequence[Choice]]) -> list[int]:
    """For each service of the file, the index of the one of its `choices` that it is to take."""
    railway, resources, chosen = compiled.railway, Resources(compiled), dict[int, int]()
    timetable = railway.timetable

    @cache
    def ways(index: int) -> list[_Way]:
        return list(_ways(compiled, resources, index, choices[index]))

    def runs_around(day: date) -> list[Run]:
        start, end = day_span(day, timetable.zone)
        return [run for run in timetable.runs(start - HOUR, end + HOUR) if not run.service.since]

    days = [runs_around(day) for day in days_to_plan(railway)]
    for _ in days:
        runs = max(days, key=lambda own: len({_index(run) for run in own} - chosen.keys()))
        if {_index(run) for run in runs} <= chosen.keys():
            break
        day = _Day(
            {
                run: [w for w in ways(_index(run)) if chosen.get(_index(run), w.choice) == w.choice]
                for run in runs
            },
            {run: timetable.next_run(timetable.parts(run)[-1]) for run in runs},
            choices,
        )
        for run, choice in day.planned():
            chosen.setdefault(_index(run), choice)
    return [chosen.get(index, 0) for index in range(len(choices))]


def days_to_plan(railway: Railway) -> list[date]:
    """The busiest day and other kinds of day. They do not depend on the date of the import."""
    busiest = railway.timetable.busiest_day(_ANY_DAY)
    return [*dict.fromkeys([busiest, *kinds_of_day(railway, busiest)])][:_MOST_DAYS]


def _index(run: Run) -> int:
    return int(run.service.key[1])


def _ways(
    compiled: CompiledRailway, resources: Resources, index: int, choices: Sequence[Choice]
) -> Iterator[_Way]:
    """Those of its choices that a service's train can run."""
    spec, network = compiled.railway.spec, compiled.railway.network
    for number, choice in enumerate(choices):
        entry = spec.services[index].model_copy(
            update={"route": choice.route, "calls": choice.calls}
        )
        parts, pieces = read_service(("services", index), entry, spec, network)[0], list[Records]()
        try:
            paths = [compiled.path_of(part) for part in parts]
        except UnrunnableError:
            continue
        for part, path in zip(parts, paths, strict=True):
            times = resources.blocking_times(path, timetabled_profile(part, path))
            times = times[times["direction"] == 0]
            times["begin"] += part.since
            times["end"] += part.since + _BUFFER_S
            held = times["to_m"] + path.length > part.calls[-1].position
            if part is not parts[-1]:
                times["end"][held] = part.since + part.calls[-1].depart
            pieces.append(times)
        if parts:
            ends = next(iter(parts[0].route.tracks)), next(reversed(parts[-1].route.tracks))
            held = np.append(np.zeros(sum(map(len, pieces[:-1])), bool), held)
            yield _Way(number, np.concatenate(pieces), held, (*map(network.rails, ends),))  # type: ignore[arg-type]


class _Day:
    """The planning problem of some runs, each with its ways and with what its unit works next."""

    def __init__(
        self,
        ways: dict[Run, list[_Way]],
        onward: dict[Run, Run | None],
        choices: Sequence[Sequence[Choice]],
    ) -> None:
        self._choices, self._epoch = choices, min(run.start for run in ways) - HOUR
        self._operations, self._moves = list[Operation](), list[Transition]()
        self._uses, self._terms = list[Use](), list[Term]()
        self._firsts: dict[int, tuple[Run, int]] = {}
        """The run and the choice that each chain stands for, by its first operation."""
        units, self._runs = list[list[Run]](), len(ways)
        expected: dict[Run | None, list[Run]] = {}
        for run in ways:
            if (unit := expected.pop(run, None)) is None:
                units.append(unit := [])
            unit.append(run)
            expected.setdefault(onward[run], unit)
        claims = {run: [self._claims(run, way, onward[run]) for way in ways[run]] for run in ways}
        is_contested = _contests([[each for run in unit for each in claims[run]] for unit in units])
        for train, unit in enumerate(units):
            lasts: dict[int, str | None] = {self._add(Operation(train), []): None}
            for run in unit:
                shunt, ends = self._add(Operation(train), [*lasts]), dict[int, str | None]()
                self._terms += [Term(shunt, increment=_SHUNT_COST)] * (run is not unit[0])
                for way, own in zip(ways[run], claims[run], strict=True):
                    before = [shunt, *(last for last in lasts if lasts[last] == way.ends[0])]
                    last = self._chain(train, run, way, own[next(is_contested)], before)
                    ends[last] = way.ends[1]
                lasts = ends or {shunt: None}
            self._add(Operation(train), [*lasts])

    def planned(self) -> Iterator[tuple[Run, int]]:
        problem = PlanningProblem(
            records(Operation, self._operations),
            records(Transition, self._moves),
            records(Use, self._uses),
            records(Term, self._terms),
            [""] * (1 + max((use.resource for use in self._uses), default=0)),
        )
        plan = find_plan(problem, Limit(min(_WORK_A_TRAIN * self._runs, _MOST_WORK))).plan
        yield from filter(None, map(self._firsts.get, plan.events["operation"].tolist()))

    def _claims(self, run: Run, way: _Way, onward: Run | None) -> np.ndarray:
        """Rows of resource, begin and end, in whole seconds of the problem."""
        begin, end = (way.times[key] + run.start - self._epoch for key in ("begin", "end"))
        if onward:
            end[way.held] = np.maximum(onward.start - self._epoch - LAYOVER_S, begin[way.held] + 1)
        return np.column_stack([way.times["resource"], np.floor(begin), np.ceil(end)]).astype(int)

    def _chain(self, train: int, run: Run, way: _Way, claims: np.ndarray, before: list[int]) -> int:
        """Add a way's operations, and return its last."""
        first = last = self._add(Operation(train), before)
        self._firsts[first] = run, way.choice
        self._terms.append(
            Term(first, increment=round(self._choices[_index(run)][way.choice].cost))
        )
        moments = np.unique(claims[:, 1:]).clip(0).tolist()
        for start, end in zip(moments, moments[1:] + moments[-1:], strict=True):
            last = self._add(Operation(train, end - start, start), [last])
            held = claims[(claims[:, 1] <= start) & (start < claims[:, 2]), 0]
            self._uses += [Use(last, resource) for resource in {*held.tolist()}]
        self._terms += [Term(last, moment, _WAIT_COST) for moment in moments[-1:]]
        return last

    def _add(self, operation: Operation, before: Sequence[int]) -> int:
        self._moves += [Transition(each, len(self._operations)) for each in before]
        self._operations.append(operation)
        return len(self._operations) - 1


def _contests(units: Sequence[Sequence[np.ndarray]]) -> Iterator[np.ndarray]:
    """For each table of claims in turn, which of them come near to a claim of another unit."""
    tables = [each for unit in units for each in unit]
    if not tables:
        return
    owners = np.repeat(range(len(units)), [sum(map(len, unit)) for unit in units])
    resource, begin, end = np.concatenate(tables).T
    lane = resource * (end.max() - begin.min() + 2 * _NEAR_S)
    order = np.argsort(lane + begin, kind="stable")
    # Claims of a resource that follow each other without a gap form a group.
    reached = np.maximum.accumulate((lane + end + _NEAR_S)[order])
    group = np.cumsum((lane + begin)[order] > np.append(-np.inf, reached[:-1]))
    firsts = np.flatnonzero(np.diff(group, prepend=0))
    is_shared = np.minimum.reduceat(owners[order], firsts) < np.maximum.reduceat(
        owners[order], firsts
    )
    contested = np.empty(len(order), bool)
    contested[order] = is_shared[group - 1]
    yield from np.split(contested, np.cumsum([len(table) for table in tables])[:-1])
