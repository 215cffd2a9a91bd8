"""Joins the trains' stairways into one planning problem. Its times count from the present."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise, product

import numpy as np

from offline.area.schedule import PlannedRun, RunName, name_of
from offline.area.situation import Situation
from offline.area.stairway import Stairway, Step, place_of
from offline.area.units import Units
from offline.area.ways import AHEAD, Way, Ways
from offline.kernel import Floats, Ints, Records, columns
from offline.motion import BOARDING_S, LAYOVER_S, RELEASE_S, SIGHTING_S
from offline.planning import (
    NEVER,
    Event,
    FixedOrder,
    Operation,
    PlanningProblem,
    Term,
    Transition,
    Use,
)
from offline.units import DAY

LAST_CALL_COST = 100
"""Of a second's delay at a train's last call, with a priority of 1."""
_CALL_COST = 3
"""The same at a stop on the way, or at a dispatcher's window."""
_UNSEEN_WEIGHT = 0.5
"""The delay of a train that has yet to report counts for less: it may come at another time."""
_FLIGHT = 3
"""So many trains can follow each other over a diversion at once."""
_FURTHEST_S = 30 * DAY
_EMPTY_STEP = Stairway(
    kind=np.array([Step.START]),
    position=np.array([-math.inf]),
    running=np.zeros(1),
    dwell=np.zeros(1),
    earliest=np.array([-math.inf]),
    due=np.array([math.inf]),
    lead=np.zeros(1),
    resource=np.zeros(0, np.int64),
    claimed=np.zeros(0, np.int64),
    freed=np.zeros(0, np.int64),
    release=np.zeros(0),
    clears=np.zeros(0),
)
"""Stands before a unit's first train as its entry, and after its last as its exit."""


class AreaProblem:
    """`steps` is all stairways end to end. Each of its steps is one operation of `problem`."""

    def __init__(
        self, ways: Ways, units: Units, situation: Situation, by_unit: Sequence[Sequence[Way]]
    ) -> None:
        by_unit = by_unit or [[]]  # An empty railway has a plan too.
        self.now, self.by_unit = situation.now, by_unit
        self.margin = max(situation.buffer - RELEASE_S - SIGHTING_S, 0.0)
        """What the buffer adds to a blocking time."""
        self.ways = [way for unit in by_unit for way in unit]
        parts = [
            part
            for unit in by_unit
            for part in (_EMPTY_STEP, *(way.stairway for way in unit), _EMPTY_STEP)
        ]
        sizes = np.array([len(part.kind) for part in parts])
        firsts, is_way = np.cumsum(sizes) - sizes, np.array([p is not _EMPTY_STEP for p in parts])
        self.firsts, self.ends = firsts[is_way], (firsts + sizes)[is_way]
        """The range of each way's steps."""
        self.entries, self.exits = firsts[~is_way][::2], firsts[~is_way][1::2]
        self.way_of = np.repeat(np.where(is_way, np.cumsum(is_way) - 1, -1), sizes)
        self.unit_of = np.repeat(np.arange(len(by_unit)), self.exits + 1 - self.entries)
        steps = Stairway(*map(np.concatenate, zip(*parts, strict=True)))
        shift = np.repeat(firsts, [len(part.resource) for part in parts])
        self.steps = steps._replace(claimed=steps.claimed + shift, freed=steps.freed + shift)
        self.is_running = np.array([way.train.is_running for way in self.ways], bool)
        self._resources = (AHEAD + _FLIGHT) * len(ways.resources.all)
        self._share(len(ways.resources.all))
        self._lay_over(ways, units)
        self.waiting = self._stand()
        """The first steps of the trains that stand behind another one in their block."""
        orders = [*self._connect(), *self._imposed(ways, situation)]
        self.weights = self._weights(ways)
        self.problem = self._problem(orders)

    def events_of(self, previous: Mapping[RunName, PlannedRun]) -> Records:
        """The steps in the order of an earlier plan, for the units that keep their routes."""
        ranks = np.full(len(self.unit_of), math.nan)
        places = place_of(self.steps.position, self.steps.kind * (self.steps.kind != Step.RUN_ON))
        for way, first, end in zip(self.ways, self.firsts, self.ends, strict=True):
            if (run := previous.get(name_of(way))) and run.route == way.train.route:
                ranks[first:end] = np.interp(places[first:end], run.places, run.ranks)
                if way.train.is_running:
                    ranks[first] = (
                        ranks[first + 1 : end].min(initial=1e9) if first in self.waiting else -1
                    )
        ranks[self.entries] = -2
        ranks[self.exits] = ranks[self.steps.kind == Step.RUN_ON] = -1
        for entry, last in zip(self.entries, self.exits, strict=True):
            np.maximum.accumulate(ranks[entry : last + 1], out=ranks[entry : last + 1])
        known = np.flatnonzero(np.isfinite(ranks[self.exits])[self.unit_of])
        return columns(Event, known[np.argsort(ranks[known], kind="stable")], 0)

    def _share(self, count: int) -> None:
        """Turn each claim `AHEAD` into one of a few resources. All other users need them all."""
        steps = self.steps
        if not len(ahead := np.flatnonzero(steps.resource >= AHEAD * count)):
            return
        ahead = ahead[np.argsort(steps.resource[ahead], kind="stable")]
        wanted, pairs = steps.resource[ahead] % count, self.way_of[steps.claimed] * count
        is_sharing = np.isin(pairs + steps.resource, pairs[ahead] + wanted)
        others = np.flatnonzero(np.isin(steps.resource, wanted) & ~is_sharing)
        steps.resource[ahead] += np.arange(len(ahead)) % _FLIGHT * count
        rows = np.append(np.arange(len(pairs)), np.tile(others, _FLIGHT))
        resource = steps.resource[rows]
        resource[len(pairs) :] += np.repeat(AHEAD + np.arange(_FLIGHT), len(others)) * count
        self.steps = steps._replace(
            resource=resource,
            claimed=steps.claimed[rows],
            freed=steps.freed[rows],
            release=steps.release[rows],
            clears=steps.clears[rows],
        )

    def _lay_over(self, ways: Ways, units: Units) -> None:
        """Keep each unit at its platform for its turnaround, or until it is taken off."""
        steps, number = self.steps, 0
        for unit, last in zip(self.by_unit, self.exits, strict=True):
            for way in unit:
                train, end, service = way.train, self.ends[number], ways.service_of(way.train)
                if way is unit[0] and train.has_arrived and not train.is_running:
                    steps.dwell[self.firsts[number]] = BOARDING_S
                onward = units.next_run(train)
                if train.is_finished:
                    steps.earliest[end] = max(steps.earliest[end], train.ready)
                elif train.terminates:
                    steps.dwell[end - 1] = service.turnaround if service and onward else LAYOVER_S
                if end == last and onward:
                    steps.earliest[end] = max(steps.earliest[end], onward.start)
                number += 1

    def _stand(self) -> set[int]:
        """Have running trains hold from their entry on what they stand in or have been given.

        If two have one resource, the one that is nearer to freeing it has it first.
        """
        steps = self.steps
        owner = self.way_of[steps.claimed]
        is_there = self.is_running[owner] & (steps.claimed == self.firsts[owner])
        has = is_there.copy()
        for number, way in enumerate(self.ways):
            for signal in way.train.given:
                if (step := way.stairway.step_at(Step.SIGNAL, signal)) is not None:
                    has |= (owner == number) & (steps.claimed <= self.firsts[number] + step)
        held = np.flatnonzero(has)
        fronts = np.array([way.train.position for way in self.ways])[owner[held]]
        held = held[np.lexsort((np.nan_to_num(steps.clears[held] - fronts), ~is_there[held]))]
        first = held[np.unique(steps.resource[held], return_index=True)[1]]
        behind = np.setdiff1d(np.flatnonzero(is_there), first)
        steps.claimed[first] = self.entries[self.unit_of[steps.claimed[first]]]
        return set(steps.claimed[behind].tolist())

    def _connect(self) -> Iterator[FixedOrder]:
        """A feeder holds a resource until it arrives, which the other train needs to leave."""
        for number, way in enumerate(self.ways):
            for feeder, at, transfer in way.train.connections:
                leaves = self._call(number, at, Step.DEPARTURE)
                feeders = (n for n, other in enumerate(self.ways) if other.train.id == feeder)
                arrives = next(filter(None, (self._call(n, at, Step.ARRIVAL) for n in feeders)), 0)
                if leaves and arrives and self.unit_of[leaves] != self.unit_of[arrives]:
                    steps, lag = self.steps, max(transfer - self.margin, 0.0)
                    self.steps = steps._replace(
                        resource=np.append(steps.resource, [self._resources] * 2),
                        claimed=np.append(steps.claimed, [arrives - 1, leaves]),
                        freed=np.append(steps.freed, [arrives, leaves + 1]),
                        release=np.append(steps.release, [lag, 0.0]),
                        clears=np.append(steps.clears, [steps.position[arrives], math.nan]),
                    )
                    self._resources += 1
                    yield FixedOrder(arrives - 1, leaves)

    def _call(self, number: int, at: str, kind: Step) -> int | None:
        way = self.ways[number]
        steps = (way.stairway.step_at(kind, c.position) for c in way.train.calls if c.at == at)
        return next((int(self.firsts[number] + step) for step in steps if step), None)

    def _imposed(self, ways: Ways, situation: Situation) -> Iterator[FixedOrder]:
        """Each order, as one on a resource at which the second train enters the junction.

        A diverted train is given many junctions with one signal. So of the resources that both
        need, it is the one that the first train claims nearest to this junction.
        """
        steps, owners = self.steps, self.way_of[self.steps.claimed]
        running = {way.train.id: n for n, way in enumerate(self.ways) if way.train.is_running}
        coming = [
            n for n in self.way_of[self.entries + 1].tolist() if n >= 0 and not self.is_running[n]
        ]
        for junction, names, named in situation.orders:
            signals = {
                number: int(self.firsts[number] + step)
                for number in (*(running[name] for name in names if name in running), *coming)
                if (step := ways.step_into(self.ways[number], junction))
            }
            waiting = [number for number in signals if self.is_running[number]]
            last = [n for n in waiting if self.ways[n].train.id in names[:named]][-1:]
            for first, second in *pairwise(waiting), *product(last, signals.keys() - waiting):
                needed = steps.resource[steps.claimed == signals[second]]
                if len(own := steps.claimed[(owners == first) & np.isin(steps.resource, needed)]):
                    yield FixedOrder(int(own[abs(own - signals[first]).argmin()]), signals[second])

    def _weights(self, ways: Ways) -> Ints:
        """What a second's delay costs at each step."""
        stocks, due = ways.compiled.railway.spec.rolling_stock, np.isfinite(self.steps.due)
        weights = np.where(due & (self.steps.kind != Step.PASSAGE), float(_CALL_COST), 1.0 * due)
        last = np.maximum.reduceat(np.arange(len(due)) * due, self.firsts)
        weights[last[last >= self.firsts]] = LAST_CALL_COST
        priorities = np.array([stocks[way.train.stock].priority for way in self.ways], float)
        priorities *= np.where(self.is_running, 1.0, _UNSEEN_WEIGHT)
        return np.asarray(np.ceil(weights * np.append(priorities, 0.0)[self.way_of]), np.int64)

    def _seconds(self, times: Floats) -> Ints:
        return np.asarray(np.clip(np.rint(times - self.now), 0, _FURTHEST_S), np.int64)

    def _problem(self, orders: Sequence[FixedOrder]) -> PlanningProblem:
        steps, count = self.steps, len(self.unit_of)
        lasts = steps.running + steps.dwell
        # A train's report is a moment old. It has run on since.
        starts = self.firsts[self.is_running]
        lasts[starts] -= np.clip(self.now - steps.earliest[starts], 0.0, steps.running[starts])
        self.durations = np.diff(np.rint(np.cumsum(lasts)), prepend=0).astype(np.int64)
        self.earliest = self._seconds(steps.earliest)
        self.releases = np.rint(steps.release + self.margin * (steps.release > 0)).astype(np.int64)
        bounds = np.full(count, NEVER)
        bounds[self.entries[self.unit_of[self.firsts[self.is_running]]]] = 0
        moves, costly = np.delete(np.arange(count), self.exits), np.flatnonzero(self.weights)
        spans = steps.freed - steps.claimed
        ends = np.cumsum(spans)
        holding = np.arange(spans.sum()) + np.repeat(steps.freed - ends, spans)
        releases = np.zeros(len(holding), np.int64)
        releases[ends - 1] = self.releases
        used, numbers = np.unique(steps.resource, return_inverse=True)
        return PlanningProblem(
            columns(Operation, self.unit_of, self.durations, self.earliest, bounds),
            columns(Transition, moves, moves + 1),
            columns(Use, holding, np.repeat(numbers, spans), releases),
            columns(Term, costly, self._seconds(steps.due[costly]), self.weights[costly], 0),
            [""] * len(used),
            fixed_orders=orders,
        )
