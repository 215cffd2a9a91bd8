"""The plan in force. Junctions take their orders from it, and advice its deadlines."""

import math

from advisor.engine.tracking import TrackedTrain
from offline.area import PlannedRun, Schedule

STALE_S = 60.0
"""A plan that has not been renewed for this long no longer holds, and the tables decide alone."""


class PlanInForce:
    def __init__(self) -> None:
        self.latest = Schedule(-math.inf, {})
        """The last one that was made, however old."""

    def put(self, schedule: Schedule) -> None:
        self.latest = schedule

    def at(self, now: float) -> Schedule | None:
        return self.latest if abs(now - self.latest.t) <= STALE_S else None

    def run_of(self, train: TrackedTrain, now: float) -> PlannedRun | None:
        """None if no plan holds, or it lacks the train, or has it on another route."""
        schedule, route = self.at(now), train.path.route
        run = schedule.runs.get((train.id, route.begins_at)) if schedule else None
        return run if run and run.route == route.id else None
