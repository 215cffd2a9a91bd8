"""Reads a plan back as what each train must do: its turns, its waits and its deadlines.

A train that follows another has the time between its earliest start of a step and the latest that
delays nobody. The two share that slack, and the leader's part of it sets the leader's deadline.
"""

import math
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from offline.area.problem import LAST_CALL_COST, AreaProblem
from offline.area.schedule import Deadline, PlannedConflict, PlannedRun, Schedule, Wait, name_of
from offline.area.stairway import Step, place_of
from offline.area.ways import Ways
from offline.kernel import Ints
from offline.motion import RELEASE_S, TrainPath
from offline.planning import Plan, latest_times

_LEADERS_SHARE = 0.5
_LOOSE_S = 900.0
"""A deadline that leaves more slack than this is left out."""


class Reading:
    def __init__(self, ways: Ways, area: AreaProblem, plan: Plan) -> None:
        self._ways, self.area, self.plan = ways, area, plan
        self.ranks = np.argsort(plan.events["operation"])
        self.times = plan.events["time"][self.ranks]
        steps = area.steps
        order = np.lexsort((self.ranks[steps.claimed], steps.resource))
        units = area.unit_of[steps.claimed[order]]
        follows = (np.diff(steps.resource[order]) == 0) & (np.diff(units) != 0)
        self.leading, self.following = order[:-1][follows], order[1:][follows]
        """Pairs of claims that follow each other on a resource."""

    @cached_property
    def latest(self) -> Ints:
        return np.asarray(latest_times(self.area.problem, self.plan)[self.ranks])

    def schedule(self) -> Schedule:
        outline, deadlines = self.outline(), self._deadlines()
        conflicts, waits = self._conflicts()
        runs = dict(outline.runs)
        for number in waits.keys() | deadlines.keys():
            name = name_of(self.area.ways[number])
            runs[name] = runs[name]._replace(
                deadlines=deadlines.get(number, ()), waits=waits.get(number, {})
            )
        return replace(outline, runs=runs, conflicts=conflicts)

    def outline(self) -> Schedule:
        """The turns and the arrivals alone, which are all that a trial needs."""
        area, steps, runs = self.area, self.area.steps, {}
        kept = np.flatnonzero((steps.kind != Step.RUN_ON) & (area.way_of >= 0))
        places = place_of(steps.position, steps.kind)
        kept = kept[np.lexsort((places[kept], area.way_of[kept]))]
        places, ranks = places[kept], self.ranks[kept].astype(float)
        bounds = np.searchsorted(area.way_of[kept], np.arange(len(area.ways) + 1)).tolist()
        costly = np.arange(len(self.times)) * (area.weights > 0)
        last = np.maximum(np.maximum.reduceat(costly, area.firsts), area.firsts)
        arrivals = area.now + self.times[last]
        delays = np.maximum(arrivals - steps.due[last], 0.0).tolist()
        for number, way in enumerate(area.ways):
            own = slice(*bounds[number : number + 2])
            runs[name_of(way)] = PlannedRun(
                way.train.route,
                places[own],
                ranks[own],
                float(arrivals[number]),
                delays[number] if way.train.run else 0.0,
            )
        return Schedule(area.now, runs, self.cost)

    @property
    def cost(self) -> float:
        return self.plan.cost / LAST_CALL_COST

    def _conflicts(self) -> tuple[list[PlannedConflict], dict[int, dict[float, Wait]]]:
        """For each pair of trains the longest wait, and for each train those for absent ones."""
        area, steps, times = self.area, self.area.steps, self.times
        unhindered = np.maximum(np.append(0, times[:-1] + area.durations[:-1]), area.earliest)
        step = steps.claimed[self.following]
        free_at = times[steps.freed[self.leading]] + area.releases[self.leading]
        binds = (free_at == times[step]) & (times[step] > unhindered[step])
        found: dict[tuple[int, int], PlannedConflict] = {}
        waits: dict[int, dict[float, Wait]] = {}
        for claim, at in zip(self.leading[binds].tolist(), step[binds].tolist(), strict=True):
            first, second = int(area.way_of[steps.freed[claim] - 1]), int(area.way_of[at])
            leader, until = area.ways[first], area.now + float(times[at])
            is_to_come = not leader.train.is_running or steps.claimed[claim] > area.firsts[first]
            if is_to_come or steps.kind[at] == Step.DEPARTURE:
                waits.setdefault(second, {})[float(steps.position[at])] = Wait(
                    leader.train.id, until
                )
            wait, known = float(times[at] - unhindered[at]), found.get((first, second))
            if known is None or wait > known.wait:
                found[first, second] = PlannedConflict(
                    name_of(leader),
                    name_of(area.ways[second]),
                    self._waited_for(second, at, int(steps.resource[claim])),
                    until - wait,
                    wait,
                    bool(self.latest[at] == times[at]),
                    self._ways.junction_at(area.ways[second].path, steps.position[at], leader.path),
                )
        return sorted(found.values(), key=lambda each: each.t), waits

    def _waited_for(self, number: int, step: int, resource: int) -> str:
        """The resource that a train waits for, or the stop at which it waits for a connection."""
        if self.area.steps.kind[step] != Step.DEPARTURE:
            return self._ways.name_of(resource)
        position = self.area.steps.position[step]
        return next(c.at for c in self.area.ways[number].train.calls if c.position == position)

    def _deadlines(self) -> dict[int, list[Deadline]]:
        """Those up to each running train's next stop."""
        area, steps, times = self.area, self.area.steps, self.times
        freed, step = steps.freed[self.leading], steps.claimed[self.following]
        owner, clears = area.way_of[freed - 1], steps.clears[self.leading]
        needed = times[step] + _LEADERS_SHARE * (self.latest[step] - times[step])
        slack = needed - times[freed] - area.releases[self.leading]
        stops = np.where(steps.kind == Step.ARRIVAL, steps.position, math.inf)
        next_stop = np.minimum.reduceat(stops, area.firsts)
        counts = area.is_running[owner] & (clears <= next_stop[owner]) & (slack < _LOOSE_S)
        found: dict[int, list[Deadline]] = {}
        for pair in np.flatnonzero(counts).tolist():
            number, claim, position = int(owner[pair]), self.leading[pair], float(clears[pair])
            path, follower = area.ways[number].path, area.ways[area.way_of[step[pair]]].path
            passes = times[freed[pair]] + max(steps.release[claim] - RELEASE_S, 0.0)
            if freed[pair] == area.ends[number]:  # It frees its platform a while after it arrives.
                passes = times[freed[pair]] - area.durations[freed[pair] - 1]
            junction = self._ways.junction_at(follower, steps.position[step[pair]], path)
            found.setdefault(number, []).append(
                Deadline(
                    min(position, path.end - 1),
                    area.now + float(passes + slack[pair]),
                    junction or self._ways.name_of(int(steps.resource[claim])),
                    parting(path, follower, position),
                    junction is not None,
                )
            )
        return {number: list(dict.fromkeys(own)) for number, own in found.items()}


@lru_cache(maxsize=100_000)
def parting(path: TrainPath, follower: TrainPath, position: float) -> float:
    """The start of the first block, from a train's tail on, that its follower does not use."""
    route = path.route
    ahead = range(route.block_at(position - path.length), len(route.blocks))
    apart = (route.starts[i] for i in ahead if route.blocks[i] not in follower.route.index)
    return next(apart, math.inf)
