"""Follower deadlines: a train that would make the one behind it late is asked to keep ahead.

Saving energy is free only while it delays nobody. So each train tells the trains ahead of it by
when it needs its signals, and they take those times as deadlines of their own. Nothing but the
adviser uses this module, and nothing here bears on safety.
"""

import math
from itertools import chain

from advisor.engine.prediction import Predictions, Target
from advisor.engine.tracking import TrackedTrain
from advisor.wire import Reason
from offline.driving import Kind, Window
from offline.kernel import Records
from offline.motion import SETBACK_M, reach_time, time_at

_LEAST_SHARE, _MOST_SHARE = 0.4, 0.7
"""The share of its spare time that a follower gives up at a near signal, and at its last one."""
_SLACK_S = 120.0
"""A deadline that the leader's trajectory keeps by more than this is left out."""


class FollowerDeadlines:
    def __init__(self, predictions: Predictions) -> None:
        self._predictions = predictions
        self._deadlines: dict[TrackedTrain, dict[TrackedTrain, list[Target]]] = {}
        """By leader, and then by the follower that has set them."""
        self._leaders: dict[TrackedTrain, list[TrackedTrain]] = {}

    def applied(self, train: TrackedTrain, targets: list[Target]) -> list[Target]:
        """A train's windows, with the deadlines that keep it out of its followers' way."""
        if not (asked := self._deadlines.get(train)):
            return targets
        ahead = (t for t in chain(*asked.values()) if t.window.position > train.position)
        return [self._making_room(train, target) for target in (*targets, *ahead)]

    def ask(
        self, train: TrackedTrain, targets: list[Target], unhindered: Records, stages: Records
    ) -> list[TrackedTrain]:
        """Set deadlines for a train's leaders. Returns those whose trajectories miss them.

        `unhindered` is the train's fastest run among its calls, with no other train about.
        """
        spare, due, too_slow = math.inf, math.inf, []
        for window, *_ in targets:
            if window.latest < math.inf:
                time = time_at(unhindered, window.position)
                if window.latest - time < spare:
                    spare, due = window.latest - time, time
        spare = max(spare, 0.0) if spare < math.inf else 0.0
        for window, at, reason, ahead in targets:
            if ahead is None or self._predictions.trajectory(ahead.train) is None:
                continue
            need = reach_time(unhindered, stages, window.position)
            share = min(max((need - train.t) / max(due - train.t, 1.0), _LEAST_SHARE), _MOST_SHARE)
            latest = need + share * spare - ahead.buffer
            if latest < window.earliest + _SLACK_S and latest < math.inf:
                leader = ahead.train
                why: Reason = "clear_junction" if reason == "yield" else "train_behind"
                if leader.path.terminates and ahead.clears >= leader.path.end:
                    latest = leader.layover.latest_arrival(latest)
                deadline = Window(min(ahead.clears, leader.path.end - 1), Kind.PASS, latest=latest)
                asked = self._deadlines.setdefault(leader, {}).setdefault(train, [])
                asked.append(Target(deadline, at, why))
                self._leaders.setdefault(train, []).append(leader)
                if self._predictions.passes(leader, deadline.position) > latest:
                    too_slow.append(leader)
        return too_slow

    def take_back(self, train: TrackedTrain) -> None:
        """End all deadlines that a train has set."""
        for leader in self._leaders.pop(train, ()):
            self._deadlines.get(leader, {}).pop(train, None)

    def forget(self, train: TrackedTrain) -> None:
        self.take_back(train)
        self._deadlines.pop(train, None)

    def _making_room(self, train: TrackedTrain, target: Target) -> Target:
        """A train is not paced for a signal while that keeps another from going its own way."""
        window, route = target.window, train.path.route
        if window.kind != Kind.SIGNAL or window.position <= train.position:
            return target
        pace = (window.earliest - train.t) / (window.position - train.position)
        guarded = route.blocks[route.block_at(window.position + 2 * SETBACK_M)]
        asked = self._deadlines[train].items()
        leaving = (own for other, own in asked if guarded not in other.path.route.index)
        for deadline, *_ in chain.from_iterable(leaving):
            paced = train.t + pace * (deadline.position - train.position)
            if train.position < deadline.position < window.position and paced > deadline.latest:
                return target._replace(window=window._replace(kind=Kind.HALT))
        return target
