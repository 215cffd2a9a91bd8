"""Puts the trains that are coming to one junction to the search, and reads its answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from advisor.engine.trains import Turn
from offline.junctions import (
    FREE,
    MAX_TRAINS,
    ApproachingTrain,
    Junction,
    JunctionState,
    ValueTable,
    best_order,
    order_cost,
)
from offline.kernel import Records, records

CHANGE_COST_S = 15.0
"""What a change of order must gain, in seconds of delay."""
_FAR_S = 3600.0
"""Stands for a time that is not in view."""


@dataclass(frozen=True)
class Ordering:
    turns: list[Turn]
    """Those that had a choice, in their new order."""
    table: ValueTable
    jobs: Records
    start: JunctionState
    best: list[int]

    def swaps(self) -> list[tuple[float, list[Turn]]]:
        """The orders with two neighbours exchanged, each with the delay that it adds."""
        start, found = self.start._replace(change_cost=0.0), []
        lowest = order_cost(self.table, self.jobs, start, np.array(self.best, np.int64))
        for place in range(len(self.best) - 1):
            other, turns = list(self.best), list(self.turns)
            for each in (other, turns):
                each[place], each[place + 1] = each[place + 1], each[place]  # type: ignore[assignment]
            if (cost := order_cost(self.table, self.jobs, start, np.array(other))) < math.inf:
                found.append((max(cost - lowest, 0.0), turns))
        return sorted(found, key=lambda entry: entry[0])


def search(
    junction: Junction,
    table: ValueTable,
    ahead: Sequence[Turn],
    after: dict[Turn, set[Turn]],
    known: Sequence[str],
    now: float,
) -> Ordering:
    """`after` has each train to be ordered, with those it must follow. `known` is the last order.

    `ahead` are the trains that have the junction already, or have just had it.
    """
    free = _lined_up(after)
    coming = free[:MAX_TRAINS]
    jobs = records(
        ApproachingTrain, (_job(junction, turn, coming, after[turn], known, now) for turn in coming)
    )
    start = _situation(junction, ahead, now)
    needs = jobs["ready"][jobs["ready"] < now + _FAR_S]
    start = start._replace(horizon=needs.max(initial=start.horizon))
    best = best_order(table, jobs, start).tolist()
    turns = [coming[index] for index in best]
    return Ordering(turns + [turn for turn in free if turn not in turns], table, jobs, start, best)


def _lined_up(after: dict[Turn, set[Turn]]) -> list[Turn]:
    """Nearest first, as far as that lets each follow those that it must."""
    left = sorted(after, key=lambda turn: turn.movement.signal - turn.train.position)
    line: list[Turn] = []
    while left:
        line.append(next((turn for turn in left if after[turn].isdisjoint(left)), left[0]))
        left.remove(line[-1])
    return line


def _situation(junction: Junction, ahead: Sequence[Turn], now: float) -> JunctionState:
    start = JunctionState(
        now, -math.inf, FREE, -math.inf, 0, now + junction.spec.scope_s, CHANGE_COST_S, True
    )
    for turn in ahead:
        clear, exits, release = (
            min(turn.train.passes(position), now + _FAR_S)
            for position in (turn.movement.clear, turn.movement.exit, turn.movement.release)
        )
        busy = turn.train.position < turn.movement.clear
        start = start._replace(
            free_at=max(start.free_at, clear + turn.buffer * busy), last_exit=exits
        )
        if junction.merge.single_track:
            opens = release + turn.buffer
            start = start._replace(
                direction=turn.movement.direction, reopens_at=opens, last_exit=opens
            )
    return start


def _job(
    junction: Junction,
    turn: Turn,
    coming: list[Turn],
    after: set[Turn],
    known: Sequence[str],
    now: float,
) -> ApproachingTrain:
    train, movement = turn.train, turn.movement
    kind = junction.model.tracks[movement.approach].types[turn.kind]
    need, approach, run = train.needs(movement.signal), kind.approach_s, kind.run_s
    if need < math.inf:
        clear = train.passes(movement.clear, train.soonest) + train.held
        approach = clear - need + turn.buffer if need < clear < math.inf else approach
        if junction.merge.single_track:
            release = train.passes(movement.release, train.soonest) + train.held
            run = release - clear if release < math.inf else run
    earlier = coming[: coming.index(turn)]
    return ApproachingTrain(
        movement.approach,
        turn.kind,
        movement.direction,
        min(max(need, turn.room_at), now + _FAR_S),
        approach,
        kind.losses_s[-1],
        run,
        kind.headway_s,
        0.0 if junction.merge.single_track else math.inf,
        train.priority,
        train.slack,
        sum((other in after) << index for index, other in enumerate(earlier)),
        known.index(train.id) if train.id in known else -1,
    )
