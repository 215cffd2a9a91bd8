"""Has a worker plan the area with and without a dispatcher's command."""

from dataclasses import dataclass

from advisor.engine.jobs.charting import on_the_wire
from advisor.wire import Ack, Message
from offline.area import Schedule, Situation, TimedPath, plan_with_routes, planner_for, timed_paths
from offline.bundle import CompiledRailway
from offline.planning import NoPlanError

_EFFORT = 2.0
_TRIALS = 4
_SAME_S = 5.0
"""A path whose blocking times change by no more than this is left out of the answer."""


@dataclass(frozen=True)
class WhatIf:
    sender: str
    id: str
    before: Situation
    after: Situation
    plan: Schedule
    can_be_skipped = False

    def run(self, compiled: CompiledRailway) -> list[Message]:
        """The answer has every running train, and those to come whose delay changes."""
        try:
            before = _planned(compiled, self.before, self.plan)
            after = _planned(compiled, self.after, before)
        except NoPlanError:
            return self.failed("trains would then wait for each other for ever")
        running = {train.id: train for train in self.before.trains}
        changes = {}
        for name, old in before.runs.items():  # A train's last part comes last.
            new, train = after.runs.get(name, old), running.get(name[0])
            change = new.arrival - old.arrival if train and not train.run else new.delay - old.delay
            if change or (train and not train.is_finished):
                changes[name[0]] = round(change, 1)
        old_paths = _paths(compiled, self.before, before)
        paths = [
            path
            for name, path in _paths(compiled, self.after, after).items()
            if name not in old_paths or _differs(path, old_paths[name])
        ]
        shown = on_the_wire(compiled.railway.network, paths, self.after.now)
        return [Message(self.sender, Ack(id=self.id, accepted=True, what_if=changes, paths=shown))]

    def failed(self, cause: str) -> list[Message]:
        return [Message(self.sender, Ack(id=self.id, accepted=False, reason=cause))]


def _planned(compiled: CompiledRailway, situation: Situation, previous: Schedule) -> Schedule:
    """With the changes of route that the service would make by itself."""
    if compiled.railway.spec.rerouting != "automatic":
        return planner_for(compiled).solve(situation, previous, _EFFORT).outline()
    found = plan_with_routes(planner_for(compiled), situation, previous, _EFFORT, _TRIALS)
    return found.intended or found


def _paths(
    compiled: CompiledRailway, situation: Situation, plan: Schedule
) -> dict[object, TimedPath]:
    reading = planner_for(compiled).read(situation, plan)
    return {(path.train.id, path.train.run): path for path in timed_paths(reading)}


def _differs(one: TimedPath, other: TimedPath) -> bool:
    if one.train.route != other.train.route or one.blocking.shape != other.blocking.shape:
        return True
    return bool((abs(one.blocking - other.blocking) > _SAME_S).any())
