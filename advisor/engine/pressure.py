"""A train that would make the one behind it late is asked to keep out of its way.

Saving energy is free only while it delays nobody. So each train tells the trains ahead of it by
when it needs its signals, and they take those times as deadlines of their own.
"""

import math
from itertools import chain

from advisor.engine.trains import LiveTrain, Target
from advisor.wire import Reason
from offline.driving import Kind, Window
from offline.kernel import Records
from offline.motion import LAYOVER_S, SETBACK_M, reach_time, time_at

_LEAST_SHARE, _MOST_SHARE = 0.4, 0.7
"""Of its spare time, what a train gives up at a signal close by, and at the last one."""
_SLACK_S = 120.0
"""A deadline that the leader's plan keeps by more than this is left out."""


def press(train: LiveTrain, found: list[Target], unhindered: Records) -> None:
    """`unhindered` is the train's fastest run among its calls, with no other train about."""
    train.pressed_at, spare, due = train.t, math.inf, math.inf
    for window, *_ in found:
        if window.latest < math.inf:
            time = time_at(unhindered, window.position)
            if window.latest - time < spare:
                spare, due = window.latest - time, time
    spare = max(spare, 0.0) if spare < math.inf else 0.0
    for window, at, reason, ahead in found:
        if ahead is None or ahead.train.trajectory is None:
            continue
        need = reach_time(unhindered, train.stages, window.position)
        share = min(max((need - train.t) / max(due - train.t, 1.0), _LEAST_SHARE), _MOST_SHARE)
        latest = need + share * spare - ahead.buffer
        if latest < window.earliest + _SLACK_S and latest < math.inf:
            leader = ahead.train
            why: Reason = "clear_junction" if reason == "yield" else "train_behind"
            if leader.path.terminates and ahead.clears >= leader.path.end:
                latest -= LAYOVER_S
            deadline = Window(min(ahead.clears, leader.path.end - 1), Kind.PASS, latest=latest)
            leader.pressed.setdefault(train, []).append(Target(deadline, at, why))
            train.presses.append(leader)
            if leader.passes(deadline.position) > latest:
                leader.renewable = None


def making_room(train: LiveTrain, target: Target) -> Target:
    """A train is not paced for a signal while that keeps another from going its own way."""
    window, route = target.window, train.path.route
    if window.kind != Kind.SIGNAL or window.position <= train.position:
        return target
    pace = (window.earliest - train.t) / (window.position - train.position)
    guarded = route.blocks[route.block_at(window.position + 2 * SETBACK_M)]
    leaving = (own for other, own in train.pressed.items() if guarded not in other.path.route.index)
    for deadline, *_ in chain.from_iterable(leaving):
        paced = train.t + pace * (deadline.position - train.position)
        if train.position < deadline.position < window.position and paced > deadline.latest:
            return target._replace(window=window._replace(kind=Kind.HALT))
    return target


def relent(train: LiveTrain) -> None:
    """Take back all that a train has asked."""
    for leader in train.presses:
        leader.pressed.pop(train, None)
    train.presses, train.pressed_at = [], -math.inf
