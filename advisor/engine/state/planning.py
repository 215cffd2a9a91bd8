"""Keeps the area supplied with plans: orders them, puts them in force, and acts on proposals."""

import contextlib
import math
from collections.abc import Callable

from advisor.engine.instructions import RefusedError
from advisor.engine.jobs import Forecasts, Job, NewPlan, Replanning, published
from advisor.engine.state.areas import Area
from advisor.engine.state.commands import CommandHandler
from advisor.engine.state.saved import Saved
from advisor.engine.state.stages import Stages
from advisor.engine.state.store import StateStore
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Alert, Message

_PLAN = "plan"
"""The sender of the routes that the service sets by itself."""


class AreaPlanning:
    def __init__(
        self,
        stages: Stages,
        store: StateStore,
        area: Area,
        commands: CommandHandler,
        sets_routes: bool,
    ) -> None:
        self.replanning = Replanning(lambda now: stages.situations.at(now, area.watched))
        self.forecasts = Forecasts()
        self._plan, self._trains = stages.junctions.plan, stages.tracker.trains
        self._routes, self._guests = stages.instructions.routes, store.guests
        self._rejected = stages.instructions.rejected
        self._commands, self._sets_routes = commands, sets_routes
        self._has_warned = False

    def due(self, now: float) -> list[Job]:
        count = len(self._trains)
        return [*self.replanning.due(now, self._plan.latest, count)] if count else []

    def take(self, plan: NewPlan) -> tuple[list[Message], list[Job]] | None:
        """What is to be published, and the forecast that is due; None if it was not awaited."""
        if (job := self.replanning.take(plan)) is None:
            return None
        if plan.schedule is None:
            cause = "no plan is found: trains, orders or connections may wait for each other"
            return self._warning(cause, plan.t), []
        self._has_warned = False
        self._plan.put(plan.schedule)
        return self.state(plan.t), [*self.forecasts.due(job, plan.schedule, self._trains)]

    def state(self, now: float) -> list[Message]:
        """The plan as it is published, if one holds."""

        def proposes(name: str) -> bool:
            train = self._trains.get(name)
            is_open = train and name not in self._guests and self._proposed_for(train)
            return bool(train and is_open and not self._may_reroute(train))

        return [published(schedule, proposes)] if (schedule := self._plan.at(now)) else []

    def lapse(self, now: float) -> list[Message]:
        """The alert, if there has been a plan and the worker no longer renews it."""
        if self._plan.latest.t > -math.inf and self.replanning.is_unanswered(now):
            return self._warning("the worker has made no plan for a minute", now)
        return []

    def own_rerouting(
        self, train: TrackedTrain, now: float, journal: Callable[[Saved], object]
    ) -> Saved | None:
        """Under `rerouting: automatic`, accept the plan's proposal for a train that has moved."""
        tracks = self._proposed_for(train)
        if tracks and self._may_reroute(train) and self._plan.run_of(train, now):
            with contextlib.suppress(RefusedError, OSError):  # It keeps its route.
                change = self._commands.rerouting(_PLAN, train, tracks, now)
                journal(change)
                return change
        return None

    def _proposed_for(self, train: TrackedTrain) -> tuple[str, ...] | None:
        """A plan that was ordered before a route was rejected may still have that route."""
        for name, tracks, _, _ in self._plan.latest.proposals:
            if name == train.id and list(tracks) not in self._rejected.get(train, ()):
                return tracks
        return None

    def _may_reroute(self, train: TrackedTrain) -> bool:
        """Whether the service sets a train's route by itself. It never undoes a dispatcher's."""
        route = self._routes.get(train)
        is_free = route is None or route.sender == _PLAN
        return self._sets_routes and is_free and train.id not in self._guests

    def _warning(self, cause: str, now: float) -> list[Message]:
        """Once, until there is a plan again."""
        has_warned, self._has_warned = self._has_warned, True
        alert = Alert(t=now, code="no_plan", text=f"{cause}; the junctions' tables take over")
        return [] if has_warned else [Message("", alert)]
